"""Bounding a box of schedules, and deciding what to do with it.

A box gives each step a range of scales. Its bound is the wait-and-see relaxation: every scenario
takes its own best interval in the box, and an unsolved interval counts as if all its connected
demand were served. The bound can be too high for two reasons. Where intervals are unsolved, the
trees must grow. Where the scenarios want different schedules, the box must be split between them.
"""

from typing import Any

import numpy as np

from cascadectl._arrays import Ints, Records
from cascadectl._cascade.noise import trips
from cascadectl._control.uniform.incumbent import TIE
from cascadectl._control.uniform.walk import BOUNDED, EXACT, STALE, ActiveBoxes, walk
from cascadectl._jit import compiled, inner

BELOW_TARGET, SOLVED, GROW, SPLIT = range(4)

DECISION = np.dtype(
    [(name, "i4") for name in ("box", "action", "step", "intervals")]
    + [("at", "f8"), ("total", "f8")]
)


_FIRST_SAMPLE = 4  # scenarios that are grown while none is exact
_MANY_INTERVALS = 8  # with more unsolved intervals than this a scenario, splitting is cheaper
# A split of a later step counts for less, since both halves walk all the earlier ones again.
_LATER_STEP, _LEAST_WEIGHT = 0.75, 0.25


@compiled
def bound_boxes(
    intervals: Records,
    active: ActiveBoxes,
    target: float,
    cutoff: float,
    levels: Records,
    decisions: Records,
    wanted: Ints,
) -> int:
    """Tighten the bound of each decision's box, and say how to bring it down to `target`.

    A box is pruned once its bound is down to `cutoff`.
    A GROW leaves its intervals in its row of `wanted`; a SOLVED leaves its schedule in the box's
    `high`. Returns the number of nodes entered, a measure of work.
    """
    scenarios = active.value.shape[1]
    for index in range(len(decisions)):
        box = decisions[index].box
        decisions[index].total = _narrow(active, box) if active.bound[box] > cutoff else -np.inf
    for scenario in range(scenarios):  # outermost, so that one tree stays in the processor's cache
        for index in range(len(decisions)):
            decision, box = decisions[index], decisions[index].box
            # A stale value is still a bound, so the walks end once the box can be pruned.
            if active.status[box, scenario] == STALE and decision.total / scenarios > cutoff:
                decision.total -= active.value[box, scenario]
                walk(intervals, active, box, scenario, levels, -1.0, wanted[0], -1)
                decision.total += active.value[box, scenario]
    entered = _reset(levels)
    for index in range(len(decisions)):
        decision, box = decisions[index], decisions[index].box
        total, exact = _tighten(active, box)
        if active.bound[box] <= target:
            decision.action = BELOW_TARGET
        elif exact < scenarios:
            excess = total - target * scenarios
            _choose_growth(intervals, active, levels, excess, exact, wanted[index], decision)
        elif not _split_conflict(active, decision):
            decision.action, active.bound[box] = SOLVED, total / scenarios
            for scenario in range(scenarios):
                for step in range(len(levels)):
                    active.high[box, step] = min(
                        active.high[box, step], active.most[box, scenario, step]
                    )
        entered += _reset(levels)
    return entered


@inner
def _narrow(active: ActiveBoxes, box: int) -> float:
    """Mark as stale each best interval that a split has cut off. Returns the bounds' sum."""
    total = 0.0
    for scenario in range(active.value.shape[1]):
        total += active.value[box, scenario]
        for step in range(active.low.shape[1] if active.status[box, scenario] != STALE else 0):
            most = min(active.most[box, scenario, step], active.high[box, step])
            active.most[box, scenario, step] = most
            if (most < active.least[box, scenario, step]) | trips(active.low[box, step], most):
                active.status[box, scenario] = STALE
    return total


@inner
def _reset(levels: Records) -> int:
    entered = 0
    for step in range(len(levels)):
        level = levels[step]
        entered += level.nodes
        level.edge_sum, level.edges, level.nodes = 0.0, 0, 0
    return entered


@inner
def _tighten(active: ActiveBoxes, box: int) -> tuple[float, int]:
    """Returns the sum of the scenarios' bounds, and how many of them are exact."""
    total, exact_total, exact = 0.0, 0.0, 0
    for scenario in range(active.value.shape[1]):
        total += active.value[box, scenario]
        if active.status[box, scenario] == EXACT:
            exact_total += active.value[box, scenario]
            exact += 1
    active.bound[box] = min(active.bound[box], total / active.value.shape[1])
    if exact:
        active.estimate[box] = exact_total / exact
    return total, exact


@inner
def _choose_growth(
    intervals: Records,
    active: ActiveBoxes,
    levels: Records,
    excess: float,
    exact: int,
    wanted: Ints,
    decision: Any,
) -> None:
    """Grow just enough scenarios to remove the excess, unless a split promises to be cheaper.

    Always the first ones, so that neighbouring boxes share their power flows.
    """
    box, estimate = decision.box, active.estimate[decision.box]
    within_reach = 0.0
    for scenario in range(active.value.shape[1]):
        if active.status[box, scenario] == BOUNDED:
            within_reach += max(0.0, active.value[box, scenario] - estimate)
    if excess > within_reach and _split_conflict(active, decision):
        return
    count = grown = 0
    for scenario in range(active.value.shape[1]):
        if active.status[box, scenario] == BOUNDED:
            value = active.value[box, scenario]
            # Solve only intervals whose bound is above `halfway`: the rest may never matter.
            halfway = min(value, (estimate + value) / 2) - 3 * TIE
            count = walk(intervals, active, box, scenario, levels, halfway, wanted, count)
            active.status[box, scenario] = STALE
            excess -= value - halfway
            grown += 1
            if excess <= 0.0 or count > len(wanted) or grown >= _FIRST_SAMPLE + 2 * exact:
                break
    decision.action, decision.intervals = GROW, min(count, len(wanted))
    if count > len(wanted) and count > _MANY_INTERVALS * grown:
        _split_densest(levels, decision)


@inner
def _split_conflict(active: ActiveBoxes, decision: Any) -> bool:
    """Split where the most scenarios want to be on either side, if any two disagree."""
    box = decision.box
    status, least, most = active.status[box], active.least[box], active.most[box]
    most_pairs, weight = 0.0, 1.0
    for step in range(least.shape[1]):
        start, stop = np.inf, 0.0
        for scenario in range(len(status)):
            if status[scenario] == EXACT:
                start, stop = min(start, most[scenario, step]), max(stop, least[scenario, step])
        at = start
        for _ in range(8 if start < stop else 0):  # bisection
            under, over, edge = 0, 0, 0.0
            for scenario in range(len(status)):
                exact = status[scenario] == EXACT
                is_under = exact & (most[scenario, step] <= at)
                under += is_under
                over += exact & (least[scenario, step] > at)
                edge = max(edge, most[scenario, step] * is_under)
            if weight * min(under, over) > most_pairs:
                most_pairs = weight * min(under, over)
                decision.action, decision.step, decision.at = SPLIT, step, edge
            start, stop = (at, stop) if under < over else (start, at)
            at = 0.5 * (start + stop)
        weight = max(weight * _LATER_STEP, _LEAST_WEIGHT)
    return most_pairs > 0


@inner
def _split_densest(levels: Records, decision: Any) -> None:
    """Split the step whose nodes have the most intervals in the box, if any has several."""
    densest, weight = 0.0, 1.0
    for step in range(len(levels)):
        level = levels[step]
        if weight * level.edges > densest * level.nodes:
            densest = weight * level.edges / level.nodes
            decision.action, decision.step, decision.at = SPLIT, step, level.edge_sum / level.edges
        weight = max(weight * _LATER_STEP, _LEAST_WEIGHT)
