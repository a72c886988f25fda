"""The changes to a plan's trips and openings that its LP's prices make look worth trying."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.setting import Setting
from cascadectl._control.plan.staged import Staged
from cascadectl._control.plan.switching import Switch, Switching

# Branches whose loss is worked out, and how many of them each ranking puts forward.
_SCREENED, _RANKED = 80, 20
# A branch is likely to go with its neighbour if it is loaded nearly as much.
_ALIKE = 0.95
# The most branches that one move lets trip in the wake of another.
_WAKE = 4
_PRICED = 1e-6


class Move(NamedTuple):
    promise: float  # good only for ranking
    change: tuple[tuple[int, Switch | None], ...]  # by branch row; None keeps it closed

    def applied(self, switching: Switching) -> Switching:
        changed = {**switching, **dict(self.change)}
        return {row: switch for row, switch in sorted(changed.items()) if switch is not None}


class _Losses(NamedTuple):
    """What the loss of each of some branches would do to the last stage, with no more shed."""

    rows: Ints
    flow_mw: Floats  # by branch and by lost branch
    merit: Floats  # the relief of binding limits, at their prices, over the worst new overload


def moves(setting: Setting, plan: Staged) -> list[Move]:
    losses, found = _losses(setting, plan), list(_retreats(setting, plan))
    if not setting.rules.no_trips:
        found += _trips(setting, plan, losses)
    if setting.rules.open:
        found += _openings(setting, plan, losses)
    return found


def _ranked(scores: Floats, most: int = _RANKED) -> list[int]:
    places = np.flatnonzero(scores > _PRICED)
    return places[np.argsort(-scores.flat[places], kind="stable")[:most]].tolist()


def _losses(setting: Setting, plan: Staged) -> _Losses:
    gone, flow, dual = list(plan.switching), plan.flow_mw[-1], plan.dual.sum(axis=0)
    price = plan.price.clip(0.0).sum(axis=0)
    # Shift factors are symmetric, so one flow gives the answer of all priced rows to every gap.
    answer = setting.factors.flows(np.zeros(0), dual) * setting.network.reactance
    relief = answer * flow / (1.0 + np.abs(flow)) + price
    price[gone] = relief[gone] = 0.0
    rows = np.array(_ranked(relief, _SCREENED), dtype=np.int64)
    loops, earlier = (setting.loops(each, slice(None)) for each in (rows.tolist(), gone))
    if gone:
        loops = loops - earlier @ (np.linalg.pinv(earlier[gone], 1e-9) @ loops[gone])
    own = loops[rows, np.arange(len(rows))]
    in_loop = np.abs(own) > 1e-9
    rows, change = (
        rows[in_loop],
        loops[:, in_loop] * (-flow[rows] / np.where(in_loop, own, 1))[in_loop],
    )
    after = flow[:, None] + change
    overload = (np.abs(after) - setting.limits.final[:, None]).max(axis=0, initial=0.0)
    return _Losses(rows, after, -(np.sign(flow) * price) @ change / (1.0 + overload))


def _trips(setting: Setting, plan: Staged, losses: _Losses) -> Iterator[Move]:
    flow, price = plan.flow_mw[: setting.steps], plan.price.clip(0.0)
    # A limit that binds at a stage is also out of the way if the branch trips before.
    binding = (0.6 * price + 0.4 * price[::-1].cumsum(axis=0)[::-1])[: setting.steps]
    binding[:, list(plan.switching)] = 0.0
    within_reach = np.zeros(flow.shape)
    lacking = (setting.limits.trip - np.abs(flow))[:, losses.rows]
    within_reach[:, losses.rows] = losses.merit / (1.0 + lacking) ** 2
    offered = set()
    for scores, weight in ((binding, 1.0), (within_reach, 0.3)):
        places = [place for place in _ranked(scores) if place not in offered]
        offered.update(places)
        for rank, place in enumerate(places):
            (stage, row), promise = divmod(place, flow.shape[1]), weight / (2 + rank)
            trip = _trip(row, stage, flow[stage])
            yield Move(promise, (trip,))
            if others := _alike(setting, plan, row, stage):
                yield Move(promise * 0.4, (trip, *others))
            if wake := _wake(setting, plan, losses, row, stage + 1):
                yield Move(promise * 0.4, (trip, *wake))
            if setting.limits.trip[row] < 0.1 * plan.pulled.sum():
                yield Move(promise * 0.1, (_trip(row, stage, -flow[stage]),))


def _trip(row: int, stage: int, flow_mw: Floats) -> tuple[int, Switch]:
    return row, Switch(stage, -1 if flow_mw[row] < 0 else 1)


def _alike(setting: Setting, plan: Staged, row: int, stage: int) -> list[tuple[int, Switch]]:
    flow, hold = plan.flow_mw[stage], setting.limits.hold
    least = _ALIKE * abs(flow[row]) / hold[row]
    near = (other for other in setting.neighbours(row) if other not in plan.switching)
    return [_trip(other, stage, flow) for other in near if abs(flow[other]) > least * hold[other]]


def _wake(
    setting: Setting, plan: Staged, losses: _Losses, row: int, stage: int
) -> list[tuple[int, Switch]]:
    """The trips of the weak branches that the loss of another would overload most."""
    if stage >= setting.steps or not len(place := np.flatnonzero(losses.rows == row)):
        return []
    flow, trip = losses.flow_mw[:, place[0]], setting.limits.trip
    excess = (np.abs(flow) / trip - 1.1) * (trip <= 1.5 * trip[row])
    return [_trip(other, stage, flow) for other in sorted(_ranked(excess, _WAKE))]


def _openings(setting: Setting, plan: Staged, losses: _Losses) -> Iterator[Move]:
    opened = [row for row, switch in plan.switching.items() if not switch.sign]
    rules, last = setting.rules, min(len(plan.flow_mw), setting.steps) - 1
    # With all openings spent, a new one takes the place of an old one.
    room = [()] if len(opened) < rules.open else [((row, None),) for row in opened]
    weight = 1.0 if len(opened) < rules.open else 0.3
    for rank, place in enumerate(_ranked(losses.merit, 2 * _RANKED)):
        row, promise = int(losses.rows[place]), weight / (2 + rank)
        for freed in room:
            yield Move(promise, ((row, Switch(0, 0)), *freed))
            if last:
                yield Move(promise / 3, ((row, Switch(last, 0)), *freed))
            if not rules.no_trips and (wake := _wake(setting, plan, losses, row, 0)):
                yield Move(promise / 3, ((row, Switch(0, 0)), *freed, *wake))
    for row, switch in plan.switching.items():
        if switch.sign and plan.price[switch.stage, row] < -_PRICED:
            yield from (Move(0.1 * weight, ((row, Switch(0, 0)), *freed)) for freed in room)


def _retreats(setting: Setting, plan: Staged) -> Iterator[Move]:
    """Keep a branch after all, or let it go at another step."""
    for row, switch in plan.switching.items():
        is_forced = switch.sign and plan.price[switch.stage, row] < -_PRICED
        promise = 0.2 if is_forced else 0.03
        yield Move(promise, ((row, None),))
        for stage in (switch.stage - 1, switch.stage + 1):
            if 0 <= stage < setting.steps and not setting.rules.no_trips:
                yield Move(promise, ((row, Switch(stage, switch.sign)),))
