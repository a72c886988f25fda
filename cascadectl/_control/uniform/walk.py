"""Depth-first search of one scenario tree, for its best interval inside a box of schedules."""

from typing import Any, NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.noise import trips
from cascadectl._cascade.prefetch import prefetch
from cascadectl._control.uniform.incumbent import TIE
from cascadectl._control.uniform.intervals import LEAF, UNSOLVED
from cascadectl._jit import inner
from cascadectl._network.grid import HOLDS

_ACTIVE_BYTES = 32 * 2**20
_SHORT = 12  # so few intervals are scanned instead of bisected

# The walk's place at one step, and the edges between intervals that walks have seen at that step.
LEVEL = np.dtype(
    [("top", "f8"), ("least", "f8"), ("edge_sum", "f8")]
    + [(name, "i4") for name in ("first", "interval", "edges", "nodes")]
)

# A scenario's value in a box: an old bound, a bound from an unsolved interval, or a leaf's yield.
STALE, BOUNDED, EXACT = range(3)


class ActiveBoxes(NamedTuple):
    """The boxes being worked on, and each scenario's best interval in each of them."""

    low: Floats  # by box and step; neither rises from one step to the next
    high: Floats
    bound: Floats  # by box
    estimate: Floats  # by box: the likely yield of a scenario that is not yet exact
    status: Ints  # by box and scenario
    value: Floats
    least: Floats  # by box, scenario and step: the scales at which it gets that value
    most: Floats


def new_active_boxes(scenarios: int, steps: int) -> ActiveBoxes:
    slots = int(np.clip(_ACTIVE_BYTES // (16 * steps * scenarios), 1, 4096))
    low, high = np.empty((2, slots, steps))
    bound, estimate = np.empty((2, slots))
    least, most = np.empty((2, slots, scenarios, steps))
    status = np.empty((slots, scenarios), dtype=np.int8)
    value = np.empty((slots, scenarios))
    return ActiveBoxes(low, high, bound, estimate, status, value, least, most)


@inner
def _enter(intervals: Records, level: Any, parent: int, top: float) -> None:
    """Start on a node at the interval that holds the scale `top`."""
    first, last = intervals[parent].first, intervals[parent].stop - 1
    while last - first > _SHORT:
        middle = (first + last) >> 1
        if trips(top, intervals[middle].top):
            first = middle + 1
        else:
            last = middle
    found = first
    for index in range(first, last):  # unlike bisection, these loads do not wait for each other
        found += trips(top, intervals[index].top)
    level.first, level.interval, level.top = intervals[parent].first, found, top
    level.nodes += 1


@inner
def _best_yield(intervals: Records, parent: int, low: float, high: float) -> float:
    """A bound on a node of the last step, which is quicker than entering it and mostly enough."""
    most, reached = 0.0, True
    for index in range(intervals[parent].first, intervals[parent].stop):
        interval = intervals[index]
        inside = reached & (not trips(low, interval.top))
        most = max(most, inside * min(interval.top, high, interval.ceiling) * interval.served)
        reached = trips(high, interval.top)
    return most


@inner
def _prefetch_node(intervals: Records, parent: int) -> None:
    if intervals[parent].next >= 0:
        for offset in range(0, _SHORT, 2):  # two intervals share a cache line
            prefetch(intervals, min(intervals[parent].first + offset, intervals[parent].stop - 1))


@inner
def walk(
    intervals: Records,
    active: ActiveBoxes,
    box: int,
    scenario: int,
    levels: Records,
    best: float,
    wanted: Ints,
    count: int,
) -> int:
    """Visit the intervals in the box that could beat `best`, high scales first.

    With a negative `count`, note the best interval in `active`; the first of equals sheds latest.
    Otherwise append the unsolved ones to `wanted`, and return how many there are now.
    """
    step, last = 0, len(levels) - 1
    lowest, highest = active.low[box, last], active.high[box, last]
    _enter(intervals, levels[0], scenario, active.high[box, 0])
    while step >= 0:
        level, low = levels[step], active.low[box, step]
        first, index, top = level.first, level.interval, level.top
        most_served, parent = intervals[first].served, -1
        while parent < 0 and index >= first and not trips(low, intervals[index].top):
            interval = intervals[index]
            top, edge = min(top, interval.top), intervals[index - 1].top if index > first else 0.0
            if count >= 0 and index > first and edge >= low:
                level.edges, level.edge_sum = level.edges + 1, level.edge_sum + edge
            scale = min(top, highest)
            if scale * most_served <= best + TIE:
                break
            scale = min(scale, interval.ceiling if interval.next == LEAF else 1.0)
            if scale * interval.served > best + TIE:
                level.top, level.least, level.interval = top, edge * HOLDS, index - 1
                if interval.next >= 0:
                    _prefetch_node(intervals, max(index - 1, first))
                    if step + 1 < last or _best_yield(intervals, index, lowest, scale) > best + TIE:
                        parent = index
                elif count >= 0 and interval.next == UNSOLVED:
                    if count == len(wanted):
                        return count + 1
                    wanted[count] = index
                    count += 1
                else:
                    best = scale * interval.served
                    if count < 0:
                        active.value[box, scenario] = best
                        active.status[box, scenario] = EXACT if interval.next == LEAF else BOUNDED
                        _note_range(active, box, scenario, levels, step, scale)
            index -= 1
        if parent < 0:
            step -= 1
        else:
            step += 1
            _enter(intervals, levels[step], parent, min(top, active.high[box, step]))
    return count


@inner
def _note_range(
    active: ActiveBoxes, box: int, scenario: int, levels: Records, depth: int, scale: float
) -> None:
    last = len(levels) - 1
    for step in range(last + 1):
        active.least[box, scenario, step] = levels[step].least if step <= depth else 0.0
        active.most[box, scenario, step] = min(levels[min(step, depth)].top, active.high[box, step])
    active.least[box, scenario, last] = max(active.least[box, scenario, last], scale / HOLDS)
