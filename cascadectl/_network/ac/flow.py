"""The AC flow of a circuit, island by island."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cascadectl._arrays import Bools, Complexes, Floats, Ints
from cascadectl._network.ac import newton
from cascadectl._network.ac.circuit import Circuit
from cascadectl._network.ac.equations import Equations

IslandStatus = Literal["converged", "not_converged", "no_voltage_source", "solver_error"]

_MOST_BUSES_LOST = 15  # an island that has lost more does not reuse its factorisation
_LEAST_LIMIT_MVA = 1e-3  # a limit of 0, which --min-limit allows, must not make rounding overload


@dataclass(frozen=True)
class Island:
    buses: Ints
    status: IslandStatus
    anchor: int | None = None  # the bus that its angles are measured from
    error: str = ""  # why the solver broke down
    solution: newton.Solution | None = None
    numbering: Ints | None = None  # the buses of the solution's equations; it may have lost some


@dataclass(frozen=True)
class AcFlow:
    """By the case's rows, and NaN outside the islands that have a solution."""

    circuit: Circuit
    islands: tuple[Island, ...]  # those that draw power
    voltage_pu: Floats
    angle_rad: Floats
    extra_mw: Floats  # what each bus supplies beyond the state's, to cover the losses
    reactive_mvar: Floats  # of all that controls each bus's voltage
    at_limit: Ints  # -1 where that is at its lower reactive limit, 1 at its upper, else 0

    @property
    def converged(self) -> bool:
        return all(island.status == "converged" for island in self.islands)

    @property
    def solved(self) -> Bools:
        return ~np.isnan(self.voltage_pu)

    @cached_property
    def voltage(self) -> Complexes:
        return self.voltage_pu * np.exp(1j * self.angle_rad)

    @cached_property
    def end_mva(self) -> Complexes:
        """Shape (2, branches): what enters at the from and the to end. NaN in open branches."""
        circuit = self.circuit
        power = circuit.end_power(self.voltage) * circuit.grid.case.base_mva
        return np.where(circuit.state.closed, power, np.nan)

    @cached_property
    def carried(self) -> Floats:
        """Shape (2, branches): the flow at each end, in the measure of `Grid.limit_mw`."""
        circuit, branches = self.circuit, self.circuit.data.branches
        if circuit.grid.options.headroom is not None:  # a DC flow stands for the mean of the ends
            return np.tile(np.abs(self.end_mva[0].real - self.end_mva[1].real) / 2, (2, 1))
        per_volt = np.where(branches.limits_current, self.voltage_pu[circuit.ends], 1.0)
        carried: Floats = np.abs(self.end_mva) * branches.end_weight.T / per_volt
        return carried

    @cached_property
    def losses_mw(self) -> Floats:
        """By bus: those of the branches that start there, and of its shunt if that is no load."""
        circuit, count = self.circuit, len(self.voltage_pu)
        in_branches = np.nan_to_num(self.end_mva.real.sum(axis=0))
        in_shunts = circuit.data.buses.shunt_mva.real * self.voltage_pu**2
        losses: Floats = np.bincount(circuit.ends[0], in_branches, count) + in_shunts
        return losses

    @property
    def loading(self) -> Floats:
        """By branch, at its worse end. 1 is the limit."""
        limit = np.maximum(self.circuit.grid.limit_mw, _LEAST_LIMIT_MVA)
        loading: Floats = self.carried.max(axis=0) / limit
        return loading


def ac_flow(circuit: Circuit, start: AcFlow | None, swing: bool = False) -> AcFlow:
    """Plants share the losses by their output, or with `swing` the reference buses take them."""
    grid, state = circuit.grid, circuit.state
    number = grid.network.islands(state.closed)
    islands = tuple(
        _solved(circuit, np.flatnonzero(number == each), start, swing)
        for each in np.flatnonzero(np.bincount(number, state.drawn_mw) > 0)
    )
    magnitude, angle, extra, reactive = np.full((4, len(number)), np.nan)
    at_limit = np.zeros(len(number), dtype=np.int64)
    for island in islands:
        if solution := island.solution:
            equations, unknowns, rows = solution.equations, solution.unknowns, island.buses
            own = np.flatnonzero(equations.energised)
            added = equations.added_power(unknowns)[own] * grid.case.base_mva
            magnitude[rows], angle[rows] = equations.magnitudes(unknowns)[own], unknowns[own]
            extra[rows] = np.where(equations.shares[own].any(axis=1), added.real, 0.0)
            reactive[rows] = np.where(np.isnan(equations.setpoint[own]), 0.0, added.imag)
            at_limit[rows] = equations.at_limit[own]
    return AcFlow(circuit, islands, magnitude, angle, extra, reactive, at_limit)


def _solved(circuit: Circuit, buses: Ints, start: AcFlow | None, swing: bool) -> Island:
    if not circuit.is_source[buses].any():
        return Island(buses, "no_voltage_source")
    numbering, factors = _reusable(buses, start)
    equations = _equations(circuit, buses, numbering, swing)
    island = Island(buses, "not_converged", int(numbering[equations.anchors[0]]))
    for unknowns, at_limit in _starts(circuit, equations, numbering, start):
        try:
            solution = newton.solve(replace(equations, at_limit=at_limit), unknowns, factors)
        except newton.NoConvergence:
            factors = None
        except newton.SolverError as error:
            island, factors = replace(island, status="solver_error", error=str(error)), None
        else:
            return Island(buses, "converged", island.anchor, "", solution, numbering)
    return island


def _reusable(buses: Ints, start: AcFlow | None) -> tuple[Ints, newton.Factors | None]:
    """The numbering and the factors of an earlier island that had nearly the same buses."""
    for earlier in start.islands if start else ():
        if earlier.solution and earlier.numbering is not None:
            lost = len(earlier.numbering) - len(buses)
            fits = 0 <= lost <= _MOST_BUSES_LOST and len(earlier.solution.equations.anchors) == 1
            if fits and np.isin(buses, earlier.numbering).all():
                return earlier.numbering, earlier.solution.factors
    return buses, None


def _equations(circuit: Circuit, buses: Ints, numbering: Ints, swing: bool) -> Equations:
    case_buses, energised = circuit.grid.case.buses, np.isin(numbering, buses)
    sources = circuit.is_source[numbering] & energised
    references = np.flatnonzero(sources & case_buses.is_reference[numbering])
    output = (circuit.state.supply_mw * circuit.has_plant)[numbering] * energised
    if swing:
        anchors = references if len(references) else np.flatnonzero(sources)[:1]
        shares = np.equal.outer(np.arange(len(numbering)), anchors).astype(float)
    else:
        largest = np.argmax(np.where(sources, output, -1.0), keepdims=True)
        anchors = references[:1] if len(references) else largest
        weights = output if output.sum() > 0 else sources
        shares = (weights / weights.sum())[:, None]
    is_whole = len(numbering) == len(circuit.power)
    return Equations(
        circuit.admittance if is_whole else circuit.admittance[numbering][:, numbering],
        energised,
        circuit.power[numbering],
        np.where(energised, circuit.setpoint[numbering], np.nan),
        circuit.reactive_range[numbering],
        np.zeros(len(numbering), dtype=np.int64),
        shares,
        anchors,
        np.radians(np.nan_to_num(case_buses.angle_deg[numbering[anchors]])),
    )


def _starts(
    circuit: Circuit, equations: Equations, numbering: Ints, start: AcFlow | None
) -> Iterator[tuple[Floats, Ints]]:
    """Unknowns and reactive limits to start from, best first. No one start suits every grid."""
    energised, node = equations.energised, circuit.node[numbering]
    controlled = ~np.isnan(equations.setpoint)

    def unknowns(magnitude: Floats, angle: Floats, at_limit: Ints) -> tuple[Floats, Ints]:
        held, holding = np.full(len(circuit.node), np.nan), controlled & (at_limit == 0)
        held[node[holding]] = equations.setpoint[holding]
        magnitude = np.where(np.isnan(held[node]), magnitude, held[node])
        angle = angle - angle[equations.anchors[0]] + equations.anchor_angles[0]
        parts = np.where(energised, angle, 0.0), np.where(energised, magnitude, 1.0)
        return np.concatenate([*parts, np.zeros(len(equations.anchors))]), at_limit

    if start and start.solved[numbering[energised]].all():
        at_limit, (low, high) = start.at_limit[numbering] * controlled, equations.reactive_range.T
        at_limit[np.isinf(np.where(at_limit > 0, high, low))] = 0
        yield unknowns(start.voltage_pu[numbering], start.angle_rad[numbering], at_limit)
    else:
        stored = circuit.data.buses
        magnitude, angle = stored.voltage_pu[numbering], np.radians(stored.angle_deg[numbering])
        if (np.abs(magnitude - 1) < 0.5)[energised].all() and 0 < np.ptp(angle[energised]) < np.inf:
            yield unknowns(magnitude, angle, equations.at_limit)
    flat = np.ones(equations.size)
    yield unknowns(flat, _dc_angles(circuit, equations, numbering), equations.at_limit)


def _dc_angles(circuit: Circuit, equations: Equations, numbering: Ints) -> Floats:
    """A lossless flow, which above all turns the angles behind phase-shifting transformers."""
    closed, free = circuit.state.closed, equations.energised.copy()
    free[equations.anchors] = False
    incidence = circuit.grid.network.incidence(closed)[numbering]
    weighted = incidence @ sparse.diags_array(np.abs(circuit.two_ports[0, 1, closed]))
    laplacian, power = (weighted @ incidence.T).tocsr(), equations.power.real * equations.energised
    power = power - equations.shares.mean(axis=1) * power.sum()
    angle = np.zeros(equations.size)
    angle[equations.anchors] = equations.anchor_angles
    wanted = power + weighted @ circuit.state.shift[closed] - laplacian @ angle
    if free.any():
        angle[free] = splu(laplacian[free][:, free].tocsc()).solve(wanted[free])
    return angle
