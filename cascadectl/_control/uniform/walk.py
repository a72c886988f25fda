"""Walking one scenario's tree inside a box of schedules."""

from typing import Any, NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.noise import trips
from cascadectl._cascade.prefetch import prefetch
from cascadectl._control.uniform.cells import LEAF, OPEN
from cascadectl._control.uniform.incumbent import TIE
from cascadectl._jit import inner
from cascadectl._network.grid import HOLDS

_ACTIVE_BYTES = 32 * 2**20
_SHORT = 12  # cells

# The walk's place at one step, and the edges between cells that walks have seen at that step.
LEVEL = np.dtype(
    [("top", "f8"), ("least", "f8"), ("edge_sum", "f8")]
    + [(name, "i4") for name in ("first", "cell", "edges", "forks")]
)

STALE, BOUNDED, EXACT = range(3)


class ActiveBoxes(NamedTuple):
    """The boxes being worked on, and each scenario's best cell in each of them."""

    low: Floats  # by box and step; neither rises from one step to the next
    high: Floats
    bound: Floats  # by box
    guess: Floats  # what a scenario that is still open will likely yield
    status: Ints  # by box and scenario
    value: Floats
    least: Floats  # by box, scenario and step: the scales at which it gets that value
    most: Floats


def new_active_boxes(scenarios: int, steps: int) -> ActiveBoxes:
    slots = int(np.clip(_ACTIVE_BYTES // (16 * steps * scenarios), 1, 4096))
    low, high = np.empty((2, slots, steps))
    bound, guess = np.empty((2, slots))
    least, most = np.empty((2, slots, scenarios, steps))
    status = np.empty((slots, scenarios), dtype=np.int8)
    return ActiveBoxes(low, high, bound, guess, status, np.empty((slots, scenarios)), least, most)


@inner
def _enter(cells: Records, level: Any, stem: int, top: float) -> None:
    """Start on a fork at the cell that holds the scale `top`."""
    first, last = cells[stem].first, cells[stem].stop - 1
    while last - first > _SHORT:
        middle = (first + last) >> 1
        if trips(top, cells[middle].top):
            first = middle + 1
        else:
            last = middle
    found = first
    for index in range(first, last):  # unlike bisection, these loads do not wait for each other
        found += trips(top, cells[index].top)
    level.first, level.cell, level.top = cells[stem].first, found, top
    level.forks += 1


@inner
def _most(cells: Records, stem: int, low: float, high: float) -> float:
    """The best that a fork of the last step offers. Most offer too little to be worth entering."""
    most, reached = 0.0, True
    for index in range(cells[stem].first, cells[stem].stop):
        cell = cells[index]
        inside = reached & (not trips(low, cell.top))
        most = max(most, inside * min(cell.top, high, cell.ceiling) * cell.served)
        reached = trips(high, cell.top)
    return most


@inner
def _prefetch_fork(cells: Records, stem: int) -> None:
    if cells[stem].next >= 0:
        for offset in range(0, _SHORT, 2):  # two cells share a cache line
            prefetch(cells, min(cells[stem].first + offset, cells[stem].stop - 1))


@inner
def walk(
    cells: Records,
    active: ActiveBoxes,
    box: int,
    scenario: int,
    levels: Records,
    best: float,
    wanted: Ints,
    count: int,
) -> int:
    """Visit the cells in the box that could beat `best`, high scales first.

    With a negative `count`, note the best cell in `active`; the first of equals sheds latest.
    Otherwise append the open ones to `wanted`, and return how many there are now.
    """
    step, last = 0, len(levels) - 1
    lowest, highest = active.low[box, last], active.high[box, last]
    _enter(cells, levels[0], scenario, active.high[box, 0])
    while step >= 0:
        level, low = levels[step], active.low[box, step]
        first, index, top = level.first, level.cell, level.top
        most_served, stem = cells[first].served, -1
        while stem < 0 and index >= first and not trips(low, cells[index].top):
            cell = cells[index]
            top, edge = min(top, cell.top), cells[index - 1].top if index > first else 0.0
            if count >= 0 and index > first and edge >= low:
                level.edges, level.edge_sum = level.edges + 1, level.edge_sum + edge
            scale = min(top, highest)
            if scale * most_served <= best + TIE:
                break
            scale = min(scale, cell.ceiling if cell.next == LEAF else 1.0)
            if scale * cell.served > best + TIE:
                level.top, level.least, level.cell = top, edge * HOLDS, index - 1
                if cell.next >= 0:
                    _prefetch_fork(cells, max(index - 1, first))
                    if step + 1 < last or _most(cells, index, lowest, scale) > best + TIE:
                        stem = index
                elif count >= 0 and cell.next == OPEN:
                    if count == len(wanted):
                        return count + 1
                    wanted[count] = index
                    count += 1
                else:
                    best = scale * cell.served
                    if count < 0:
                        active.value[box, scenario] = best
                        active.status[box, scenario] = EXACT if cell.next == LEAF else BOUNDED
                        _note_range(active, box, scenario, levels, step, scale)
            index -= 1
        if stem < 0:
            step -= 1
        else:
            step += 1
            _enter(cells, levels[step], stem, min(top, active.high[box, step]))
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
