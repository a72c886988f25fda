"""The AC flow near one point, as a linear function of the search's variables.

The variables are the changes in each lever's use, in each plant's set-point, and in the Mvar of
each plant that is at a reactive limit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._network.ac import sensitivities
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.sensitivities import Sensitivities


class Prediction(NamedTuple):
    change: Floats
    flow: AcFlow  # only its voltages and what its branches carry are predicted
    setpoint: Floats  # by plant, as are the rest
    plant_mvar: Floats
    leaves_limit: Bools


class Linear:
    def __init__(self, controls: Controls, point: Point) -> None:
        self.controls, self.point, self.flow = controls, point, point.flow
        flow, plants = point.flow, controls.plants
        self.size = len(point.use) + 2 * len(point.setpoint)
        is_holding = plants.members @ (flow.at_limit == 0) > 0
        self.is_holding = flow.solved[plants.bus] & is_holding
        self.at_limit = np.where(is_holding, 0, flow.at_limit[plants.bus])
        self.plant_mvar = plants.members @ flow.reactive_mvar
        self._injection, self._shifted = controls.injections.near(flow)
        self._shifters = controls.injections.shifters
        self._per_mw, self._per_mvar = (
            sparse.csr_array(part.T, copy=True)
            for part in (self._injection.real, self._injection.imag)
        )

    def unmoved(self) -> Prediction:
        stays = np.zeros(len(self.at_limit), dtype=bool)
        return Prediction(
            np.zeros(self.size), self.flow, self.point.setpoint, self.plant_mvar, stays
        )

    def predicted(self, change: Floats) -> Prediction:
        plants, flow = self.controls.plants, self.flow
        use, setpoint, mvar = self.split(change)
        injected = self._injection @ use
        injected[plants.bus] += 1j * mvar
        found = sensitivities.response(flow, injected, setpoint @ plants.members)
        end_mva = flow.end_mva + found.end_mva
        if self._shifted is not None:
            end_mva += self._shifted * use[self._shifters].sum()
        voltage, angle = flow.voltage_pu + found.voltage_pu, flow.angle_rad + found.angle_rad
        moved = replace(flow, voltage_pu=voltage, angle_rad=angle)
        vars(moved)["end_mva"] = end_mva  # in place of what these voltages would give
        plant_mvar = self.plant_mvar + mvar + plants.members @ found.reactive_mvar
        setpoint = self.point.setpoint + setpoint
        return Prediction(change, moved, setpoint, plant_mvar, np.abs(mvar) > 1e-9)

    def split(self, change: Floats) -> list[Floats]:
        levers = len(self.point.use)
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
        plants = self.controls.plants
        on_levers = self._per_mw @ found.per_mw.T + self._per_mvar @ found.per_mvar.T
        on_setpoints = plants.members @ found.per_setpoint.T
        return np.hstack([on_levers.T, on_setpoints.T, found.per_mvar[:, plants.bus]])
