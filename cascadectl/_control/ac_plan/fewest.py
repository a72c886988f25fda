"""Plans with fewer actions. They are chosen on the linear model, and then the search descends."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.ac_plan.columns import Region
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._control.ac_plan.descent import Descent, descend
from cascadectl._control.ac_plan.linear import Linear
from cascadectl._control.ac_plan.programme import Programme
from cascadectl._control.plan.levers import shed, shed_below_floor, stop_pumps
from cascadectl._network.ac.newton import NoConvergence, SolverError
from cascadectl._network.highs import Solver, Stop, row_entries

_ROUNDS = 4
_CANDIDATES = 15  # columns beside those in use, by each ranking
_MOST_NODES, _QUICK_NODES = 400, 30
# As shares of the cost of shedding everything: what an action must buy, and the most that a plan
# gives up to be shorter.
_PER_ACTION, _MOST_GIVEN_UP = 2e-5, 2e-4
_MOST_SHORTENED = 25  # actions; with more, the choice takes far longer than the search


def shortened(controls: Controls, free: Descent, stop: Stop) -> Descent:
    """Without the actions that buy next to nothing. Pumps still go first, and floors last."""
    count, loss = free.point.step.count, controls.cost - controls.charge
    if not 2 < count <= _MOST_SHORTENED:
        return free
    found = _descended(controls, free.point, count, _QUICK_NODES, stop)
    if found is None or not found.point.is_secure or found.point.step.count >= count:
        return free
    before, after = loss @ free.point.use, loss @ found.point.use
    pumps, customers, floors = (
        controls.levers.columns(lever) for lever in (stop_pumps, shed, shed_below_floor)
    )
    change = found.point.use - free.point.use
    spares_pumps = change @ pumps < -1e-6 and found.point.use @ customers > 0
    if spares_pumps or change @ floors > 0:
        return free
    is_as_good = after <= before + _MOST_GIVEN_UP * controls.scale * (before > 0)
    return Descent(found.point, free.prices) if is_as_good else free


def within(controls: Controls, start: Point, free: Descent, most: int, stop: Stop) -> Descent:
    """The best with at most so many actions, or else the one with the fewest that it finds.

    `free` is the secure plan without a count, which was found from `start`.
    """

    def rank(found: Descent) -> tuple[int, float]:
        return max(found.point.step.count, most), found.point.cost

    best = free
    for point in (free.point, start):
        for _ in range(_ROUNDS):
            if (found := _descended(controls, point, most, _MOST_NODES, stop)) is None:
                break
            if found.point.is_secure:
                best = min(best, found, key=rank)
            if abs(found.point.cost - point.cost) < _PER_ACTION * controls.scale:
                break
            point = found.point
    return best


def _descended(
    controls: Controls, point: Point, most: int, nodes: int, stop: Stop
) -> Descent | None:
    """With only the actions that the linear model near this point chooses."""
    choice = None
    with suppress(NoConvergence, SolverError):  # the Jacobian is singular
        choice = _chosen(Linear(controls, point), most, nodes, stop)
    if choice is None or choice[0].violation == np.inf:
        return None
    return descend(controls, *choice, stop)


def _chosen(linear: Linear, most: int, nodes: int, stop: Stop) -> tuple[Point, Region] | None:
    """A first point, and a region that rules out all other actions."""
    controls, point, region = linear.controls, linear.point, Region.of(linear.controls)
    region.plant[:] = np.ptp(controls.plants.normal, axis=0)
    programme = Programme(linear, region)
    if programme.solve([], stop) is None:
        return None
    levers = controls.levers
    of_lever = np.unique(np.c_[levers.quantity, levers.row], axis=0, return_inverse=True)[1].ravel()
    of_plant = len(levers) + np.arange(len(point.setpoint))
    solved = _integer_optimum(programme, np.r_[of_lever, of_plant, of_plant], most, nodes, stop)
    if solved is None:
        return None
    used, is_named = solved
    move = programme.move(used, linear.predicted(programme.change(used)))
    may_use, may_move = is_named[of_lever] | (levers.quantity < 0), is_named[of_plant]
    setpoint = np.where(may_move, move.setpoint, controls.plants.setpoint)
    return controls.played(move.use * may_use, setpoint), Region.of(controls, may_use, may_move)


def _candidates(programme: Programme, is_moved: Bools) -> Ints:
    """The columns in use, the cheapest others, and the cheapest for their size."""
    columns, lp = programme.columns, programme.lp
    is_elastic, reduced = columns.sign == 0, lp.reduced.clip(0.0) + 1e-9
    is_kept = (
        is_moved[columns.variable] & ~is_elastic | (lp.use > 0) | is_elastic & lp.matrix.any(axis=0)
    )
    is_lever = ~is_elastic & (columns.variable < len(programme.linear.point.use))
    for sign in (-1.0, 1.0):  # both what draws less and what feeds less
        own = np.flatnonzero(is_lever & (sign * columns.injection.sum(axis=0) >= 0))
        for score in (reduced, reduced / columns.most**2):
            is_kept[own[np.argsort(score[own], kind="stable")[:_CANDIDATES]]] = True
    own = np.flatnonzero(~is_lever & ~is_elastic)
    is_kept[own[np.argsort(reduced[own], kind="stable")[:_CANDIDATES]]] = True
    return np.flatnonzero(is_kept)


def _integer_optimum(
    programme: Programme, element: Ints, most: int, nodes: int, stop: Stop
) -> tuple[Floats, Bools] | None:
    """The use of the columns, and which elements are named. `element` is by variable.

    Its variables are the columns, a yes or no for each element, and the count beyond `most`.
    """
    linear, columns, lp = programme.linear, programme.columns, programme.lp
    controls, point = linear.controls, linear.point
    # How far each variable is from naming nothing. A plant's Mvar can only move away from that.
    now = np.r_[point.use, point.setpoint - controls.plants.setpoint, 0.0 * point.setpoint]
    kept = _candidates(programme, now != 0)
    sign, reach = columns.sign[kept], columns.most[kept]
    counted = np.flatnonzero(sign != 0)
    variables, place = np.unique(columns.variable[kept[counted]], return_inverse=True)
    elements, owner = np.unique(element[variables], return_inverse=True)
    change = sparse.csr_array((sign[counted], (place, counted)), (len(variables), len(kept)))
    highest = (now[variables] + change.maximum(0) @ reach).clip(0.0)
    lowest = (now[variables] + change.minimum(0) @ reach).clip(max=0.0)
    naming = np.equal.outer(owner, np.arange(len(elements)))

    # A plant that is not named switches at its reactive limits, so its row must not hold it.
    rows, freed = lp.matrix[:, kept], np.zeros((len(lp.matrix), len(elements)))
    low, high = lp.ranges.copy()
    for row, limit in enumerate(programme.limits):
        if limit and limit.kind == "plant":
            room = max(rows[row].clip(0.0) @ reach - high[row], 0.0)
            freed[row], high[row] = (
                room * (elements == len(point.use) + limit.row),
                high[row] + room,
            )
    is_action = ~np.isin(elements, element[controls.injections.shifters])
    balance = columns.balance(controls.problem.island)[:, kept]
    matrix = sparse.block_array(
        [
            [sparse.csr_array(balance), None, None],
            [sparse.csr_array(rows), freed, None],
            [change, -highest[:, None] * naming, None],
            [-change, lowest[:, None] * naming, None],
            [None, 1.0 * is_action[None], -np.ones((1, 1))],
        ],
        format="csr",
    )
    zeros, unbounded = np.zeros(balance.shape[0]), np.full(2 * len(variables) + 1, -np.inf)
    too_many = controls.cost @ controls.levers.most
    cost = np.r_[columns.loss[kept], np.full(len(elements), _PER_ACTION * controls.scale), too_many]
    solver = Solver()
    solver.load(
        cost,
        np.zeros(len(cost)),
        np.r_[reach, np.ones(len(elements)), len(elements)],
        np.r_[zeros, low, unbounded],
        np.r_[zeros, high, -now[variables], now[variables], most],
        row_entries(matrix),
    )
    solver.run_integer(
        np.arange(len(kept), len(cost)),
        lambda: stop() or solver.work.power_flows > nodes,
        0.5 * _PER_ACTION * controls.scale,
    )
    if not solver.has_solution:
        return None
    used, is_named = np.zeros(len(columns)), np.zeros(element.max() + 1, dtype=bool)
    used[kept], is_named[elements] = (
        solver.values()[: len(kept)],
        solver.values()[len(kept) : -1] > 0.5,
    )
    return used, is_named
