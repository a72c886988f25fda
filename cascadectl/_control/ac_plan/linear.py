"""The AC flow near one point, as a linear function of the search's variables.

The variables are the changes in each lever's use, in each plant's set-point, and in the Mvar of
each plant that is at a reactive limit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cascadectl._arrays import Complexes, Floats, Ints
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._network.ac import sensitivities
from cascadectl._network.ac.circuit import Circuit, circuit_of
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.sensitivities import Sensitivities
from cascadectl._network.state import GridState

_NUDGE = 1e-6  # for finite differences, as a share


class Prediction(NamedTuple):
    flow: AcFlow  # only what its branches carry and its voltages are predicted
    plant_mvar: Floats


class Linear:
    def __init__(self, controls: Controls, point: Point, slopes: "PowerSlopes") -> None:
        self.controls, self.flow, plants = controls, point.flow, controls.plants
        flow, levers = point.flow, controls.levers
        is_solved = flow.solved[plants.bus]
        is_holding = plants.members @ (flow.at_limit == 0) > 0
        self.is_holding = is_solved & is_holding
        self.at_limit = np.where(is_holding, 0, flow.at_limit[plants.bus])
        self.plant_mvar = plants.members @ flow.reactive_mvar
        # Buses by levers' columns: the MVA injected for each unit used.
        self._injection = slopes.injection(flow)
        self._shifted: Complexes | None = None  # what the branch ends gain without any shift
        if len(shifters := np.flatnonzero(levers.quantity < 0)):
            self._shifted = _eased(flow, controls)
            drawn = np.zeros(len(flow.voltage_pu), dtype=complex)
            np.add.at(drawn, flow.circuit.ends, self._shifted)
            place = np.repeat(shifters, len(drawn))
            entries = -drawn, (np.arange(len(drawn)), place)
            self._injection += sparse.csc_array(entries, self._injection.shape)
        self._shifters = shifters

    def predicted(self, change: Floats) -> Prediction:
        plants, flow = self.controls.plants, self.flow
        use, setpoint, mvar = self.split(change)
        injected = self._injection @ use
        injected[plants.bus] += 1j * mvar
        voltage, end_mva, reactive = sensitivities.response(
            flow, injected, setpoint @ plants.members
        )
        if self._shifted is not None:
            end_mva = end_mva + self._shifted * use[self._shifters].sum()
        moved = replace(flow, voltage_pu=flow.voltage_pu + voltage)
        vars(moved)["end_mva"] = flow.end_mva + end_mva
        return Prediction(moved, self.plant_mvar + mvar + plants.members @ reactive)

    def split(self, change: Floats) -> list[Floats]:
        levers = len(self.controls.levers)
        return np.split(change, [levers, levers + len(self.at_limit)])

    def of_voltages(self, buses: Ints) -> Floats:
        return self._rows(sensitivities.of_voltages(self.flow, buses))

    def of_plant_mvar(self, plants: Ints) -> Floats:
        members = self.controls.plants.members[plants]
        rows = self._rows(sensitivities.of_reactive_output(self.flow, members.indices))
        return np.add.reduceat(rows, members.indptr[:-1])

    def of_carried(self, ends: Ints, branches: Ints, toward: AcFlow) -> tuple[Floats, Floats]:
        """The tangents to their limits where `toward` has its flows: values now, and slopes."""
        flow, circuit = self.flow, self.flow.circuit
        if circuit.grid.options.headroom is not None:
            direction = np.sign((toward.end_mva[0] - toward.end_mva[1]).real[branches]) + 0j
            along = np.array([direction, -direction]) / 2
        else:
            is_current = circuit.data.branches.limits_current[branches]
            weight = circuit.data.branches.end_weight[branches, ends]
            weight = weight / np.where(is_current, flow.voltage_pu[circuit.ends[ends, branches]], 1)
            direction = np.exp(-1j * np.angle(toward.end_mva[ends, branches]))
            along = np.array([ends == 0, ends == 1]) * weight * direction
        rows = self._rows(sensitivities.of_carried(flow, ends, branches, direction))
        if self._shifted is not None:
            rows[:, self._shifters] += (along * self._shifted[:, branches]).real.sum(0)[:, None]
        return (along * flow.end_mva[:, branches]).real.sum(axis=0), rows

    def _rows(self, found: Sensitivities) -> Floats:
        plants, injection = self.controls.plants, self._injection
        on_levers = injection.real.T @ found.per_mw.T + injection.imag.T @ found.per_mvar.T
        on_setpoints = plants.members @ found.per_setpoint.T
        return np.hstack([on_levers.T, on_setpoints.T, found.per_mvar[:, plants.bus]])


class PowerSlopes:
    """How each bus's injection and shunt follow its demand and its supply."""

    def __init__(self, controls: Controls, circuit: Circuit) -> None:
        self.controls, state, base = controls, circuit.state, circuit.grid.case.base_mva
        self._power, self._shunt = np.zeros((2, len(controls.levers)), dtype=complex)
        for level in ("demand_mw", "supply_mw"):
            mw, own = getattr(state, level), controls.acts_on(level)
            halved = _circuit(controls, replace(state, **{level: mw / 2}))
            per_mw = np.divide(2 * base, mw, out=np.zeros(len(mw)), where=mw > 0)
            power = (circuit.power - halved.power) * per_mw
            shunt = (circuit.admittance.diagonal() - halved.admittance.diagonal()) * per_mw
            lowers = own & (controls.levers.sign < 0)
            self._power[lowers], self._shunt[lowers] = (
                -each[controls.bus[lowers]] for each in (power, shunt)
            )
        self._is_plain = (controls.levers.sign > 0) | controls.acts_on("link_mw")

    def injection(self, flow: AcFlow) -> sparse.csc_array:
        controls, state, island = self.controls, flow.circuit.state, self.controls.problem.island
        bus, plain = controls.bus, controls.levers.injection
        column = np.repeat(np.arange(len(bus)), np.diff(plain.indptr))
        own = self._power - self._shunt.conj() * np.nan_to_num(flow.voltage_pu[bus]) ** 2
        values = np.where(self._is_plain[column], plain.data, own[column])
        # A plant's share of the losses follows its output.
        output = np.bincount(island, state.supply_mw * flow.circuit.has_plant)
        extra = np.bincount(island, np.nan_to_num(flow.extra_mw))
        share = np.divide(extra, output, out=np.zeros(len(extra)), where=output > 0)[island]
        is_plant = controls.acts_on("supply_mw") & flow.circuit.has_plant[bus]
        values = values + plain.data * (share[bus] * is_plant)[column]
        return sparse.csc_array((values, plain.indices, plain.indptr), plain.shape)


def _circuit(controls: Controls, state: GridState) -> Circuit:
    ac = controls.problem.ac
    return circuit_of(ac.grid, ac.data, ac.state, state, controls.problem.event.generators, {})


def _eased(flow: AcFlow, controls: Controls) -> Complexes:
    """The MVA that enters each branch end for each unit of the shifters' lever."""
    circuit, full = flow.circuit, controls.problem.state.shift
    nudged = _circuit(controls, replace(circuit.state, shift=circuit.state.shift - _NUDGE * full))
    change = nudged.end_power(flow.voltage) - circuit.end_power(flow.voltage)
    return np.nan_to_num(change) * circuit.grid.case.base_mva / _NUDGE
