"""Walking one scenario's tree inside a box of schedules."""

from typing import Any, NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.jit import inner
from cascadectl._cascade.noise import trips
from cascadectl._control.whole_grid.cells import LEAF, OPEN
from cascadectl._control.whole_grid.incumbent import TIE
from cascadectl._grid.grid import HOLDS

_BENCH_BYTES = 32 * 2**20

# The walk's place at one step, and the edges between cells that walks have seen at that step.
LEVEL = np.dtype(
    [("top", "f8"), ("least", "f8"), ("edge_sum", "f8")]
    + [(name, "i4") for name in ("stem", "cell", "edges", "forks")]
)

STALE, BOUNDED, EXACT = range(3)


class Bench(NamedTuple):
    """The boxes being worked on, and each scenario's best cell in each of them."""

    low: Floats  # by box and step; neither rises from one step to the next
    high: Floats
    bound: Floats  # by box
    guess: Floats  # what a scenario that is still open will likely yield
    status: Ints  # by box and scenario
    value: Floats
    least: Floats  # by box, scenario and step: the scales at which it gets that value
    most: Floats


def new_bench(scenarios: int, steps: int) -> Bench:
    seats = int(np.clip(_BENCH_BYTES // (16 * steps * scenarios), 1, 512))
    low, high = np.empty((2, seats, steps))
    bound, guess = np.empty((2, seats))
    least, most = np.empty((2, seats, scenarios, steps))
    status = np.empty((seats, scenarios), dtype=np.int8)
    return Bench(low, high, bound, guess, status, np.empty((seats, scenarios)), least, most)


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
    bench: Bench,
    box: int,
    scenario: int,
    levels: Records,
    best: float,
    wanted: Ints,
    count: int,
) -> int:
    """Visit the cells in the box that could beat `best`, high scales first.

    With a negative `count`, note the best cell on the bench; the first of equals sheds latest.
    Otherwise append the open ones to `wanted`, and return how many there are now.
    """
    last, step = len(levels) - 1, 0
    highest = bench.high[box, last]
    _enter(cells, levels[0], scenario, bench.high[box, 0])
    while step >= 0:
        level = levels[step]
        first, low = cells[level.stem].first, bench.low[box, step]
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
            _enter(cells, levels[step], level.cell + 1, min(level.top, bench.high[box, step]))
        elif count >= 0 and cell.next == OPEN:
            if count == len(wanted):
                return count + 1
            wanted[count] = level.cell + 1
            count += 1
        else:
            best = scale * cell.served
            if count < 0:
                bench.value[box, scenario] = best
                bench.status[box, scenario] = EXACT if cell.next == LEAF else BOUNDED
                _note_range(bench, box, scenario, levels, step, scale)
    return count


@inner
def _note_range(
    bench: Bench, box: int, scenario: int, levels: Records, depth: int, scale: float
) -> None:
    last = len(levels) - 1
    for step in range(last + 1):
        bench.least[box, scenario, step] = levels[step].least if step <= depth else 0.0
        bench.most[box, scenario, step] = min(levels[min(step, depth)].top, bench.high[box, step])
    bench.least[box, scenario, last] = max(bench.least[box, scenario, last], scale / HOLDS)
