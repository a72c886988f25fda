"""An upper bound on the worth of any plan that is secure in AC, from a transport relaxation.

Only active power is kept, and it may take any path within the limits. Each part of the grid may
lose as much as its branches would at their limits, and any plant may add what it likes to cover
losses. Branches that are not given are unlimited: their buses are merged into one part.
"""

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats
from cascadectl._control.ac_plan.problem import AcProblem
from cascadectl._control.plan.constraints import rows_of
from cascadectl._control.plan.levers import Levers, by_island
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.ac.circuit import Circuit
from cascadectl._network.ac.security import ROOM
from cascadectl._network.highs import Solver, Status, Stop, row_entries
from cascadectl._network.state import LEVELS


def most_worth(
    problem: AcProblem, rules: PlanRules, circuit: Circuit, limited: Bools, stop: Stop
) -> float:
    """Valid for any choice of `limited` branches. The floors hold as `rules` allow."""
    state, network = problem.state, problem.ac.grid.network
    levers, worth = Levers.of(state, rules), rules.worth(state.demand_mw)
    capacity = _most_entering(problem)
    part = network.islands(state.closed & ~(limited & np.isfinite(capacity)))
    arcs = np.flatnonzero(state.closed & (part[network.from_bus] != part[network.to_bus]))
    if not len(arcs):
        return worth
    summing = sparse.csr_array((np.ones(len(part)), (part, np.arange(len(part)))))
    leaving = summing @ network.incidence(np.isin(np.arange(len(capacity)), arcs))
    most_lost, most_gained = _losses(problem)

    def injections(demand: Floats, supply: Floats) -> tuple[sparse.csc_array, Floats]:
        """By bus, with these factors on demand and supply: for each unit used, and without any."""
        factor = np.ones(len(levers))
        for level, by_bus in ("demand_mw", demand), ("supply_mw", supply):
            own = levers.quantity == LEVELS.index(level)
            factor[own] = by_bus[levers.row[own]]
        start = state.injection_mw + (supply - 1) * state.supply_mw - (demand - 1) * state.demand_mw
        return sparse.csc_array(levers.injection @ sparse.diags_array(factor)), start

    # A plant gives less than its supply if the losses fall, but by no more than all of them.
    ones, kept = np.ones(len(part)), 1.0 / np.maximum(problem.ac.loss_factor, 1.0)
    other_feed = (
        state.fed_mw + state.ramp_mw - (state.supply_mw + state.ramp_mw) * circuit.has_plant
    )
    spared = np.bincount(problem.island, (1.0 - kept) * other_feed + most_gained)
    spared = spared[problem.island[np.unique(part, return_index=True)[1]]]
    has_plant = summing @ (circuit.has_plant | circuit.is_source) > 0

    least, least_start = injections(ones, kept)
    most, most_start = injections(ones, ones)
    balance = by_island(injections(problem.ac.loss_factor, ones)[0], problem.island)
    family, zeros = rows_of(levers, rules), np.zeros(balance.shape[0])
    matrix = sparse.block_array(
        [
            [summing @ least, -leaving],  # what a part must export
            [-(summing @ most), leaving],  # what one without a plant must import
            [sparse.csr_array(balance), None],
            [sparse.csr_array(family.matrix), None],
        ],
        format="csr",
    )
    exported = summing @ (most_lost - least_start) + np.where(has_plant, spared, 0.0)
    imported = np.where(has_plant, np.inf, summing @ (most_gained + most_start))
    low = np.r_[np.full(2 * len(has_plant), -np.inf), zeros, family.low]
    high = np.r_[exported, imported, zeros, family.high]
    loss = np.r_[levers.loss, np.zeros(len(arcs))]
    bounds = np.r_[0.0 * levers.most, -capacity[arcs]], np.r_[levers.most, capacity[arcs]]
    solver = Solver(strategy="network")
    solver.load(loss, *bounds, low, high, row_entries(matrix))
    if solver.run(stop) != Status.OPTIMAL:
        return worth
    # This holds at any prices, so it does not rest on HiGHS's verdict.
    ends = np.where(solver.duals() > 0, low, high)
    duals = np.where(np.isfinite(ends), solver.duals(), 0.0)
    reduced = loss - duals @ matrix
    least_loss = duals @ np.nan_to_num(ends) + reduced @ np.where(reduced > 0, *bounds)
    return worth - levers.worth_unit * max(float(least_loss), 0.0)


def _voltages(problem: AcProblem) -> Floats:
    """Shape (2, buses): the lowest and the highest that are secure."""
    return (problem.band + np.array([-ROOM, ROOM])).clip(0.0).T


def _end_limits(problem: AcProblem) -> Floats:
    """Shape (2, branches), in the measure of each limit."""
    with np.errstate(divide="ignore"):
        return (1.0 + ROOM) * problem.divisor_mw / problem.ac.data.branches.end_weight.T


def _most_entering(problem: AcProblem) -> Floats:
    """The MW through each branch: at its from end, or under --headroom the mean of its ends."""
    grid, branches = problem.ac.grid, problem.ac.data.branches
    if grid.options.headroom is not None:
        return (1.0 + ROOM) * problem.divisor_mw
    highest = _voltages(problem)[1, grid.network.from_bus]
    return _end_limits(problem)[0] * np.where(branches.limits_current, highest, 1.0)


def _losses(problem: AcProblem) -> Floats:
    """Shape (2, buses): the most MW lost there, and the most gained from negative resistance.

    A branch counts at the end where its flow is not measured.
    """
    grid, data, closed = problem.ac.grid, problem.ac.data, problem.state.closed
    branches, base, network = data.branches, grid.case.base_mva, grid.network
    start, end, (lowest, highest) = network.from_bus, network.to_bus, _voltages(problem)
    is_mean = grid.options.headroom is not None  # which bounds no current
    with np.errstate(divide="ignore", invalid="ignore"):
        current = _end_limits(problem)[1] / np.where(branches.limits_current, 1.0, lowest[end])
        series = current / base + _times(np.abs(branches.shunt[:, 1]), highest[end])
        squares = np.full(len(end), np.inf) if is_mean else series**2
        terms = [
            _times(branches.impedance.real, squares),
            _times(branches.shunt[:, 0].real, (highest[start] / branches.ratio) ** 2),
            _times(branches.shunt[:, 1].real, highest[end] ** 2),
        ]
    of_branches = base * np.array([(way * np.array(terms)).clip(0.0).sum(0) for way in (1, -1)])
    if branches.reverse_impedance is not None:
        of_branches[:, branches.reverse_impedance != branches.impedance] = np.inf
    of_branches = np.where(closed, of_branches, 0.0)
    by_bus = np.array(
        [
            sum(np.bincount(at, each, len(lowest)) for at in (end, start)[: 1 + is_mean])
            for each in of_branches
        ]
    )
    shunt = _times(data.buses.shunt_mva.real, highest**2)
    swing = _times(np.abs(data.buses.impedance_load_mw), np.maximum(highest**2 - 1, 1 - lowest**2))
    of_buses = np.array([shunt, -shunt]).clip(0.0) + swing
    return by_bus + np.where(grid.case.buses.in_service, of_buses, 0.0)


def _times(factor: Floats, size: Floats) -> Floats:
    """0 times an unlimited size is 0."""
    return factor * np.where(factor == 0, 0.0, size)
