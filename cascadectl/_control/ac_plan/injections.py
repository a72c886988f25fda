"""The active and reactive power that each lever injects in AC."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cascadectl._arrays import Complexes, ratio
from cascadectl._control.ac_plan.problem import AcProblem
from cascadectl._control.plan.levers import Levers
from cascadectl._network.ac.circuit import Circuit, circuit_of
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.state import LEVELS, GridState

_NUDGE = 1e-6  # of the shifters' angles, for a finite difference


class Injections:
    """A bus's power and shunt are linear in its demand and its supply, so two circuits tell all."""

    def __init__(self, problem: AcProblem, levers: Levers, circuit: Circuit) -> None:
        self._problem, self._plain = problem, levers.injection
        self.shifters = np.flatnonzero(levers.quantity < 0)
        # By the entries of the levers' matrix:
        column, bus = (
            np.repeat(np.arange(len(levers)), np.diff(self._plain.indptr)),
            self._plain.indices,
        )
        self._power, self._shunt = (
            self._plain.data.astype(complex),
            np.zeros(len(bus), dtype=complex),
        )
        self._is_plant = (levers.quantity[column] == LEVELS.index("supply_mw")) & circuit.has_plant[
            bus
        ]
        for level in ("demand_mw", "supply_mw"):
            own = ((levers.quantity == LEVELS.index(level)) & (levers.sign < 0))[column]
            mw = getattr(circuit.state, level)
            halved = self._circuit(replace(circuit.state, **{level: mw / 2}))
            per_mw = 2 * circuit.grid.case.base_mva / mw[bus[own]]
            shunt = halved.admittance.diagonal() - circuit.admittance.diagonal()
            self._power[own] = (halved.power - circuit.power)[bus[own]] * per_mw
            self._shunt[own] = shunt[bus[own]] * per_mw

    def near(self, flow: AcFlow) -> tuple[sparse.csc_array, Complexes | None]:
        """Buses by the levers' columns, in MVA for each unit used.

        The second result is what the shifters' lever adds at each branch end, at fixed voltages.
        """
        circuit, island, plain = flow.circuit, self._problem.island, self._plain
        bus = plain.indices
        values = self._power - self._shunt.conj() * np.nan_to_num(flow.voltage_pu[bus]) ** 2
        # A plant's share of the losses follows its output.
        output = np.bincount(island, circuit.state.supply_mw * circuit.has_plant)
        extra = np.bincount(island, np.nan_to_num(flow.extra_mw))
        share = ratio(extra, output)
        values += plain.data * share[island[bus]] * self._is_plant
        matrix = sparse.csc_array((values, bus, plain.indptr), plain.shape)
        if not len(self.shifters):
            return matrix, None
        shift = circuit.state.shift - _NUDGE * self._problem.state.shift
        nudged = self._circuit(replace(circuit.state, shift=shift))
        at_ends = nudged.end_power(flow.voltage) - circuit.end_power(flow.voltage)
        at_ends = np.nan_to_num(at_ends) * circuit.grid.case.base_mva / _NUDGE
        ends, rows = np.nonzero(at_ends)
        places = circuit.ends[ends, rows], np.repeat(self.shifters, len(rows))
        return matrix - sparse.csc_array((at_ends[ends, rows], places), matrix.shape), at_ends

    def _circuit(self, state: GridState) -> Circuit:
        ac = self._problem.ac
        return circuit_of(ac.grid, ac.data, ac.state, state, self._problem.event.generators, {})
