"""The changes to a plan's trips and openings that look worth trying, ranked by shadow prices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.multistage import StagedPlan
from cascadectl._control.plan.switching import Switch, Switching

# Branches whose LODF are worked out, and how many of them each ranking puts forward.
_SCREENED, _RANKED = 80, 20
# A branch is likely to go with its neighbour if it is loaded nearly as much.
_ALIKE = 0.95
# The most branches that one move lets trip as a result of another.
_FOLLOWING = 4
_PRICED = 1e-6


class Move(NamedTuple):
    score: float  # good only for ranking
    change: tuple[tuple[int, Switch | None], ...]  # by branch row; None keeps it closed

    def applied(self, switching: Switching) -> Switching:
        changed = {**switching, **dict(self.change)}
        return {row: switch for row, switch in sorted(changed.items()) if switch is not None}


class _Outages(NamedTuple):
    """The last stage's flows after the outage of each of some branches, with no more shed."""

    rows: Ints
    flow_mw: Floats  # a column for each of `rows`
    merit: Floats  # Σ price · relief on the binding limits / (1 + the worst overload, in MW)


def moves(problem: PlanProblem, plan: StagedPlan) -> list[Move]:
    outages, found = _outages(problem, plan), list(_reversals(problem, plan))
    if not problem.rules.no_trips:
        found += _trips(problem, plan, outages)
    if problem.rules.open:
        found += _openings(problem, plan, outages)
    return found


def _ranked(scores: Floats, most: int = _RANKED) -> list[int]:
    places = np.flatnonzero(scores > _PRICED)
    return places[np.argsort(-scores.flat[places], kind="stable")[:most]].tolist()


def _outages(problem: PlanProblem, plan: StagedPlan) -> _Outages:
    gone, flow, dual = list(plan.switching), plan.flow_mw[-1], plan.dual.sum(axis=0)
    price = plan.price.clip(0.0).sum(axis=0)
    # PSDF are symmetric, so one flow gives Σ dual · PSDF for every branch at once.
    priced = problem.factors.flows(np.zeros(0), dual) * problem.network.reactance
    relief = priced * flow / (1.0 + np.abs(flow)) + price
    price[gone] = relief[gone] = 0.0
    rows = np.array(_ranked(relief, _SCREENED), dtype=np.int64)
    psdf, earlier = (problem.angle_factors(each, slice(None)) for each in (rows.tolist(), gone))
    if gone:
        psdf = psdf - earlier @ (np.linalg.pinv(earlier[gone], 1e-9) @ psdf[gone])
    own = psdf[rows, np.arange(len(rows))]
    in_loop = np.abs(own) > 1e-9
    rows, change = (
        rows[in_loop],
        psdf[:, in_loop] * (-flow[rows] / np.where(in_loop, own, 1))[in_loop],
    )
    after = flow[:, None] + change
    overload = (np.abs(after) - problem.limits.final[:, None]).max(axis=0, initial=0.0)
    return _Outages(rows, after, -(np.sign(flow) * price) @ change / (1.0 + overload))


def _trips(problem: PlanProblem, plan: StagedPlan, outages: _Outages) -> Iterator[Move]:
    flow, price = plan.flow_mw[: problem.steps], plan.price.clip(0.0)
    # A limit that binds at a stage is also out of the way if the branch trips before.
    binding = (0.6 * price + 0.4 * price[::-1].cumsum(axis=0)[::-1])[: problem.steps]
    binding[:, list(plan.switching)] = 0.0
    # A branch that does not bind may be overloaded on purpose, if it is near its limit.
    within_reach = np.zeros(flow.shape)
    lacking = (problem.limits.trip - np.abs(flow))[:, outages.rows]
    within_reach[:, outages.rows] = outages.merit / (1.0 + lacking) ** 2
    offered = set()
    for scores, weight in ((binding, 1.0), (within_reach, 0.3)):
        places = [place for place in _ranked(scores) if place not in offered]
        offered.update(places)
        for rank, place in enumerate(places):
            (stage, row), score = divmod(place, flow.shape[1]), weight / (2 + rank)
            trip = _trip(row, stage, flow[stage])
            yield Move(score, (trip,))
            if others := _alike(problem, plan, row, stage):
                yield Move(score * 0.4, (trip, *others))
            if following := _following_trips(problem, plan, outages, row, stage + 1):
                yield Move(score * 0.4, (trip, *following))
            if problem.limits.trip[row] < 0.1 * plan.use.sum():
                yield Move(score * 0.1, (_trip(row, stage, -flow[stage]),))


def _trip(row: int, stage: int, flow_mw: Floats) -> tuple[int, Switch]:
    return row, Switch(stage, -1 if flow_mw[row] < 0 else 1)


def _alike(
    problem: PlanProblem, plan: StagedPlan, row: int, stage: int
) -> list[tuple[int, Switch]]:
    """The trips of the neighbours that are loaded nearly as much."""
    flow, safe = plan.flow_mw[stage], problem.limits.safe
    least = _ALIKE * abs(flow[row]) / safe[row]
    near = (other for other in problem.neighbours(row) if other not in plan.switching)
    return [_trip(other, stage, flow) for other in near if abs(flow[other]) > least * safe[other]]


def _following_trips(
    problem: PlanProblem, plan: StagedPlan, outages: _Outages, row: int, stage: int
) -> list[tuple[int, Switch]]:
    """The trips of the weak branches that the loss of another would overload most."""
    if stage >= problem.steps or not len(place := np.flatnonzero(outages.rows == row)):
        return []
    flow, trip = outages.flow_mw[:, place[0]], problem.limits.trip
    excess = (np.abs(flow) / trip - 1.1) * (trip <= 1.5 * trip[row])
    return [_trip(other, stage, flow) for other in sorted(_ranked(excess, _FOLLOWING))]


def _openings(problem: PlanProblem, plan: StagedPlan, outages: _Outages) -> Iterator[Move]:
    opened = [row for row, switch in plan.switching.items() if not switch.sign]
    rules, last = problem.rules, min(len(plan.flow_mw), problem.steps) - 1
    # With all openings spent, a new one takes the place of an old one.
    room = [()] if len(opened) < rules.open else [((row, None),) for row in opened]
    weight = 1.0 if len(opened) < rules.open else 0.3
    for rank, place in enumerate(_ranked(outages.merit, 2 * _RANKED)):
        row, score = int(outages.rows[place]), weight / (2 + rank)
        for freed in room:
            yield Move(score, ((row, Switch(0, 0)), *freed))
            if last:
                yield Move(score / 3, ((row, Switch(last, 0)), *freed))
            if not rules.no_trips and (
                following := _following_trips(problem, plan, outages, row, 0)
            ):
                yield Move(score / 3, ((row, Switch(0, 0)), *freed, *following))
    for row, switch in plan.switching.items():
        if switch.sign and plan.price[switch.stage, row] < -_PRICED:
            yield from (Move(0.1 * weight, ((row, Switch(0, 0)), *freed)) for freed in room)


def _reversals(problem: PlanProblem, plan: StagedPlan) -> Iterator[Move]:
    """Keep a branch after all, or let it go at another step."""
    for row, switch in plan.switching.items():
        is_forced = switch.sign and plan.price[switch.stage, row] < -_PRICED
        score = 0.2 if is_forced else 0.03
        yield Move(score, ((row, None),))
        for stage in (switch.stage - 1, switch.stage + 1):
            if 0 <= stage < problem.steps and not problem.rules.no_trips:
                yield Move(score, ((row, Switch(stage, switch.sign)),))
