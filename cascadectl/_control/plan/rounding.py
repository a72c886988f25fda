"""Short figures for people, which can be typed back: the same trips, and the same yield shown.

An optimum sits on its limits, so plain rounding would cross some. The figures are first moved a
little way inside, by an LP, and a replay decides whether the rounded ones will do.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._control.plan.margins import Rehearsed, rehearse
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.corrective import live_factors
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.highs import Solver, Status, never, row_entries
from cascadectl._network.state import Action, GridState

_DECIMALS = range(2, 8)
# Room kept from each limit, in root sums of squares of what a unit of each figure does to it.
_ROOMS = (0.0, 0.2, 0.5, 1.0)
_MOST_MOVE_MW = 0.15


class _Figure(NamedTuple):
    step: int  # counted from 0
    kind: str
    bus: int
    level: float
    least: float
    most: float
    until: int  # the step at which the bus is named again


def rounded_actions(
    model: Model,
    state: GridState,
    first_step: int,
    actions: Sequence[Action],
    rules: PlanRules | None = None,
) -> tuple[Action, ...]:
    """As few decimals as will do, two at least. A plan whose trips hang on noise is unchanged."""
    if all(replace(action, opened=()) == Action() for action in actions):
        return tuple(actions)
    problem = PlanProblem(
        model, state, first_step, rules or PlanRules(), live_factors(model, state)
    )
    if (exact := rehearse(problem, actions)) is None:
        return tuple(actions)
    figures = list(_figures(problem, actions, exact))
    for decimals in _DECIMALS:
        for levels in _moved(problem, exact, figures, 10.0**-decimals):
            short = _with_levels(actions, figures, levels, decimals)
            played = rehearse(problem, short)
            if played and _shown(problem, played) == _shown(problem, exact):
                return short
    return tuple(actions)


def _shown(problem: PlanProblem, played: Rehearsed) -> object:
    found, _, flow = played.moments[-1]
    left = 1.0 / max(1.0, float((np.abs(flow) / problem.limits.final).max(initial=0.0)))
    served, worth = left * found.served_mw, left * float(problem.weight @ found.demand_mw)
    shares = served / problem.model.demand_mw, worth / (problem.whole_worth or 1.0)
    return played.trips, [f"{share:.2%}" for share in shares]


def _figures(
    problem: PlanProblem, actions: Sequence[Action], exact: Rehearsed
) -> Iterator[_Figure]:
    for step, (action, (found, _, _)) in enumerate(zip(actions, exact.moments, strict=False)):
        for kind in ("demand_mw", "supply_mw"):
            later = [getattr(each, kind) for each in actions[step + 1 :]]
            for bus, level in getattr(action, kind).items():
                least, most = 0.0, action.factor * getattr(found, kind)[bus]
                halfway = (level + most) / 2  # no action dwindles to nothing
                if kind == "supply_mw" and level > most:
                    least, most = halfway, most + found.reserve_mw[bus]
                else:
                    most = halfway
                if kind == "demand_mw" and level >= (1.0 - 1e-9) * problem.floor_mw[bus]:
                    least = problem.floor_mw[bus]
                until = next((t for t, named in enumerate(later) if bus in named), len(later) + 1)
                yield _Figure(step, kind, bus, level, least, most * (level > 0), step + 1 + until)


def _moved(
    problem: PlanProblem, exact: Rehearsed, figures: list[_Figure], unit: float
) -> Iterator[Floats]:
    """Levels as near the exact ones as can be, with more and more room from the limits."""
    if not figures:
        yield np.zeros(0)
        return
    level, least, most = np.array([figure[3:6] for figure in figures]).T / unit
    low = np.maximum(np.ceil(least - 1e-6) - level, -_MOST_MOVE_MW / unit)
    high = np.minimum(np.floor(most + 1e-6) - level, _MOST_MOVE_MW / unit)
    if (low > high).any():
        return
    sensitivities, spare, balances = _near_limits(problem, exact, figures, unit)
    # Columns: moves up, then down. The last MW that will not balance is left to rebalancing.
    matrix, slack = np.vstack([sensitivities, balances]), np.full(len(balances), 0.5)
    columns = np.ones(2 * len(level)), np.r_[low, -high].clip(0.0), np.r_[high, -low].clip(0.0)
    solver = Solver()
    for room in _ROOMS:
        kept = spare - room * np.linalg.norm(sensitivities[:, high > low], axis=1)
        rows = np.r_[np.full(len(kept), -np.inf), -slack], np.r_[kept, slack]
        solver.load(*columns, *rows, row_entries(np.hstack([matrix, -matrix])))
        if solver.run(never) == Status.OPTIMAL:
            up, down = solver.values().reshape(2, -1)
            yield unit * (level + up - down)


def _near_limits(
    problem: PlanProblem, exact: Rehearsed, figures: list[_Figure], unit: float
) -> tuple[Floats, Floats, Floats]:
    """How far each figure takes each flow towards a limit close by, how far off that is, and
    what it adds to each island's balance."""
    limits, bus = problem.limits, np.array([figure.bus for figure in figures])
    sensitivities, spare, balances = [], [], []
    for step, (_, factors, flow) in enumerate(exact.moments):
        sign = np.array(
            [(f.step <= step < f.until) * (1.0 if f.kind == "supply_mw" else -1.0) for f in figures]
        )
        size, is_last = np.abs(flow), step == problem.steps
        trips = (size > limits.safe) & (not is_last)
        ceiling = np.maximum(limits.final, size) if is_last else limits.safe
        off = np.where(trips, size - limits.trip, ceiling - size) / unit
        rows = np.flatnonzero(factors.closed & (off * unit < 3 * _MOST_MOVE_MW))
        towards = np.sign(flow[rows]) * np.where(trips[rows], -1.0, 1.0)
        sensitivities.append(towards[:, None] * factors.ptdf(rows)[:, bus] * sign)
        spare.append(off[rows])
        islands = factors.island[bus]
        balances.append((np.unique(islands)[:, None] == islands) * sign)
    return np.vstack(sensitivities), np.concatenate(spare), np.vstack(balances)


def _with_levels(
    actions: Sequence[Action], figures: list[_Figure], levels: Floats, decimals: int
) -> tuple[Action, ...]:
    def down(share: float) -> float:
        scale = 10 ** (decimals + 4)
        return float(np.floor(share * scale) / scale)

    short = [Action(down(each.factor), down(each.shift), {}, {}, each.opened) for each in actions]
    for figure, level in zip(figures, levels.tolist(), strict=True):
        getattr(short[figure.step], figure.kind)[figure.bus] = round(level, decimals) + 0.0
    return tuple(short)
