"""Short set-points for people, which give the same trips and the same yield when typed back.

An optimum sits on its limits, so plain rounding would cross some. An LP first moves the set-points
a little way inside, and a replay decides whether the rounded ones will do.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.stepwise import Visit
from cascadectl._control.plan.margins import clear_of_noise, trips_of
from cascadectl._control.plan.problem import PlanProblem, factors_of
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.highs import Solver, Status, never, row_entries
from cascadectl._network.state import IDLE, LEVELS, Action, GridState

_DECIMALS = range(2, 8)
# The distances from each limit that are tried, in units of √Σ(flow per last digit)² over the
# set-points. Rounding errors are independent, so that is about how far they move a flow.
_CLEARANCES = (0.0, 0.2, 0.5, 1.0)
_MOST_MOVE_MW = 0.15


class _SetPoint(NamedTuple):
    stage: int
    quantity: str
    row: int
    level: float
    least: float
    most: float
    until: int  # the stage at which the same element is named again


def rounded_actions(
    model: Model,
    state: GridState,
    first_step: int,
    actions: Sequence[Action],
    rules: PlanRules | None = None,
) -> tuple[Action, ...]:
    """As few decimals as will do, two at least. A plan whose trips hang on noise is unchanged."""
    if all(replace(action, opened=()) == IDLE for action in actions):
        return tuple(actions)
    problem = PlanProblem(model, state, first_step, rules or PlanRules())
    if (exact := clear_of_noise(problem, actions)) is None:
        return tuple(actions)
    points = list(_set_points(problem, actions, exact))
    constraints = _near_limits(problem, exact, points)
    for decimals in _DECIMALS:
        for levels in _moved_inside(points, *constraints, 10.0**-decimals):
            short = _with_levels(actions, points, levels, decimals)
            played = clear_of_noise(problem, short)
            if played and _as_reported(problem, played) == _as_reported(problem, exact):
                return short
    return tuple(actions)


def _as_reported(problem: PlanProblem, visits: list[Visit]) -> object:
    """The trips, whether PMIN is broken, and the yield and the worth in a report's digits."""
    model, rules, end = problem.model, problem.rules, visits[-1]
    left = 1.0 / max(1.0, float((np.abs(end.flow_mw) / problem.limits.final).max(initial=0.0)))
    whole = rules.worth(model.grid.dispatch.demand()) or 1.0
    shares = end.found.served_mw / model.demand_mw, rules.worth(end.found.demand_mw) / whole
    units = rules.units
    below = units.are_below_minimum(units.outputs(end.found.supply_mw)).any() if units else False
    return trips_of(visits), below, [f"{left * share:.2%}" for share in shares]


def _set_points(
    problem: PlanProblem, actions: Sequence[Action], exact: list[Visit]
) -> Iterator[_SetPoint]:
    floors = {"demand_mw": problem.rules.protected_mw(problem.state)}
    if units := problem.rules.units:
        floors["supply_mw"] = np.bincount(units.bus, units.min_mw, len(units.bus_supply_mw))
    for stage, (action, visit) in enumerate(zip(actions, exact, strict=False)):
        for quantity in LEVELS:
            later = [getattr(each, quantity) for each in actions[stage + 1 :]]
            for row, level in getattr(action, quantity).items():
                least, most = 0.0, action.factor * getattr(visit.found, quantity)[row]
                halfway = (level + most) / 2  # so that no action dwindles to nothing
                if quantity == "supply_mw" and level > most:
                    least, most = halfway, most + visit.found.ramp_mw[row]
                else:
                    most = halfway
                if quantity in floors and level >= (1.0 - 1e-9) * floors[quantity][row]:
                    least = max(least, floors[quantity][row])
                wait = next((t for t, named in enumerate(later) if row in named), len(later) + 1)
                most *= level > 0
                yield _SetPoint(stage, quantity, row, level, least, most, stage + 1 + wait)


def _near_limits(
    problem: PlanProblem, exact: list[Visit], points: list[_SetPoint]
) -> tuple[Floats, Floats, Floats]:
    """For each stage's flows that are near a limit: the MW towards it for each MW more of each
    set-point, and the MW to spare. Then, for each stage's islands, what each set-point injects."""
    limits, factors = problem.limits, problem.factors
    quantity = np.array([LEVELS.index(each.quantity) for each in points], dtype=int)
    row = np.array([each.row for each in points], dtype=int)
    towards, spare, balances, solved = [], [], [], problem.state
    for stage, visit in enumerate(exact):
        if visit.controlled is not solved:
            solved = visit.controlled
            factors = factors_of(replace(problem.model, factors=factors), solved)
        in_force = np.array([1.0 * (each.stage <= stage < each.until) for each in points])
        injection = problem.state.injections(quantity, row, in_force)
        size, is_last = np.abs(visit.flow_mw), stage == problem.steps
        trips = (size > limits.safe) & (not is_last)
        ceiling = np.maximum(limits.final, size) if is_last else limits.safe
        distance = np.where(trips, size - limits.trip, ceiling - size)
        near = np.flatnonzero(factors.closed & (distance < 3 * _MOST_MOVE_MW))
        sign = np.sign(visit.flow_mw[near]) * np.where(trips[near], -1.0, 1.0)
        towards.append(sign[:, None] * (factors.ptdf(near) @ injection))
        spare.append(distance[near])
        islands = np.unique(factors.island[injection.indices])
        balances.append((islands[:, None] == factors.island) @ injection)
    return np.vstack(towards), np.concatenate(spare), np.vstack(balances)


def _moved_inside(
    points: list[_SetPoint], towards: Floats, spare_mw: Floats, balances: Floats, unit: float
) -> Iterator[Floats]:
    """Levels as near the exact ones as can be, at each clearance. `unit` is the last digit."""
    if not points:
        yield np.zeros(0)
        return
    level, least, most = np.array([(p.level, p.least, p.most) for p in points]).T / unit
    low = np.maximum(np.ceil(least - 1e-6) - level, -_MOST_MOVE_MW / unit)
    high = np.minimum(np.floor(most + 1e-6) - level, _MOST_MOVE_MW / unit)
    if (low > high).any():
        return
    # Columns: moves up, then down. Half a digit of imbalance is left to rebalancing.
    matrix, slack = np.vstack([towards, balances]), np.full(len(balances), 0.5)
    columns = np.ones(2 * len(level)), np.r_[low, -high].clip(0.0), np.r_[high, -low].clip(0.0)
    solver = Solver()
    for clearance in _CLEARANCES:
        kept = spare_mw / unit - clearance * np.linalg.norm(towards[:, high > low], axis=1)
        rows = np.r_[np.full(len(kept), -np.inf), -slack], np.r_[kept, slack]
        solver.load(*columns, *rows, row_entries(np.hstack([matrix, -matrix])))
        if solver.run(never) == Status.OPTIMAL:
            up, down = solver.values().reshape(2, -1)
            yield unit * (level + up - down)


def _with_levels(
    actions: Sequence[Action], points: list[_SetPoint], levels: Floats, decimals: int
) -> tuple[Action, ...]:
    def down(share: float) -> float:
        scale = 10 ** (decimals + 4)
        return float(np.floor(share * scale) / scale)

    short = [Action(down(each.factor), down(each.shift), opened=each.opened) for each in actions]
    for point, level in zip(points, levels.tolist(), strict=True):
        getattr(short[point.stage], point.quantity)[point.row] = round(level, decimals) + 0.0
    return tuple(short)
