"""Walking one scenario's tree inside a box of schedules."""

from typing import Any, NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.jit import inner
from cascadectl._cascade.noise import trips
from cascadectl._control.whole_grid.cells import LEAF, OPEN
from cascadectl._control.whole_grid.incumbent import TIE
from cascadectl._grid.grid import HOLDS

_ACTIVE_BYTES = 32 * 2**20

# The walk's place at one step, and the edges between cells that walks have seen at that step.
LEVEL = np.dtype(
    [("top", "f8"), ("least", "f8"), ("edge_sum", "f8")]
    + [(name, "i4") for name in ("stem", "cell", "edges", "forks")]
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
    slots = int(np.clip(_ACTIVE_BYTES // (16 * steps * scenarios), 1, 512))
    low, high = np.empty((2, slots, steps))
    bound, guess = np.empty((2, slots))
    least, most = np.empty((2, slots, scenarios, steps))
    status = np.empty((slots, scenarios), dtype=np.int8)
    return ActiveBoxes(low, high, bound, guess, status, np.empty((slots, scenarios)), least, most)


@inner
def _enter(cells: Records, level: Any, stem: int, top: float) -> None:
    """Start on a fork at the cell that holds the scale `top`."""
    first, last = cells[stem].first, cells[stem].stop - 1
    while first < last:
        middle = (first + last) >> 1
        if trips(top, cells[middle].top):
            first = middle + 1
        else:
            last = middle
    level.stem, level.cell, level.top = stem, first, top
    level.forks += 1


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
    last, step = len(levels) - 1, 0
    highest = active.high[box, last]
    _enter(cells, levels[0], scenario, active.high[box, 0])
    while step >= 0:
        level = levels[step]
        first, low = cells[level.stem].first, active.low[box, step]
        if level.cell < first or trips(low, cells[level.cell].top):
            step -= 1
            continue
        cell = cells[level.cell]
        level.cell -= 1
        level.top, level.least = min(level.top, cell.top), 0.0
        if level.cell >= first:
            edge = cells[level.cell].top
            level.least = edge * HOLDS
            level.edges += edge >= low
            level.edge_sum += edge * (edge >= low)
        scale = min(level.top, highest, cell.ceiling if cell.next == LEAF else 1.0)
        if scale * cell.served <= best + TIE:
            if min(level.top, highest) * cells[first].served <= best + TIE:
                step -= 1
        elif cell.next >= 0:
            step += 1
            _enter(cells, levels[step], level.cell + 1, min(level.top, active.high[box, step]))
        elif count >= 0 and cell.next == OPEN:
            if count == len(wanted):
                return count + 1
            wanted[count] = level.cell + 1
            count += 1
        else:
            best = scale * cell.served
            if count < 0:
                active.value[box, scenario] = best
                active.status[box, scenario] = EXACT if cell.next == LEAF else BOUNDED
                _note_range(active, box, scenario, levels, step, scale)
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
