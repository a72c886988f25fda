"""The nodes of a scenario's tree of cascades, and the compiled code that makes them.

A fork is a scenario in some state, about to take a step. Its critical points cut the scale into
cells, and within a cell the same branches trip. A cell is open (not solved yet), a leaf (nothing
more can trip), or the stem of another fork.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.noise import critical_point, trips
from cascadectl._cascade.prefetch import prefetch
from cascadectl._cascade.step import Rules, Tables, ceiling
from cascadectl._control.uniform.clusters import Sets, close_link, open_all
from cascadectl._jit import compiled, inner
from cascadectl._network.grid import HOLDS

OPEN, LEAF, ASKED = -1, -2, -3  # ASKED: open, and in the batch that is being grown
_AHEAD = 8

FORK = np.dtype([(name, "i4") for name in ("state", "scenario", "step", "stem", "room")])
# room: how many cells it may need, and then where they start.
CELL = np.dtype(
    {
        "names": ["top", "served", "ceiling", "first", "stop", "next", "fork"],
        "formats": ["f8", "f8", "f8", "i4", "i4", "i4", "i4"],
        # A ceiling, which is 1 while a cell is open, shares its bytes with a stem's range of cells.
        "offsets": [0, 8, 16, 16, 20, 24, 28],
    }
)
# top: the highest scale in the cell, a critical point or the top of its stem.
# served: the share of demand connected after the step.
# next: OPEN, LEAF or the fork that follows. fork: the fork that the cell belongs to.


class TreeTables(NamedTuple):
    """Cell k is the stem of scenario k's tree."""

    forks: Records
    cells: Records
    links: Records
    link_start: Ints  # by state; -1 until its clusters are found
    demand_mw: float


class Scratch(NamedTuple):
    sets: Sets
    points: Floats
    order: Ints


@compiled
def describe_moves(trees: TreeTables, cells: Ints, moves: Records) -> int:
    """Write a move for each cell, moving up `cells` over any repeats. Returns how many are left."""
    count = 0
    for index in range(len(cells)):
        prefetch(trees.cells, cells[min(index + _AHEAD, len(cells) - 1)])
        cell, move = trees.cells[cells[index]], moves[count]
        if cell.next == OPEN:
            fork = trees.forks[cell.fork]
            move.parent, move.scenario, move.step = fork.state, fork.scenario, fork.step
            move.scale, cell.next, cells[count] = cell.top, ASKED, cells[index]
            count += 1
    return count


@compiled
def close_cells(
    rules: Rules, tables: Tables, trees: TreeTables, cells: Ints, moves: Records, count: int
) -> int:
    """Make each cell a leaf or give it a fork, not yet cut. Returns the number of forks."""
    for index in range(len(cells)):
        cell, move = trees.cells[cells[index]], moves[index]
        prefetch(tables.states, moves[min(index + _AHEAD, len(cells) - 1)].child)
        state = tables.states[move.child]
        cell.served = state.served / trees.demand_mw
        at_rest = not trips(cell.top, 1.0 / (state.loading * (1.0 + rules.noise.high)))
        if cell.fork >= 0 and (at_rest or move.step + 1 == rules.last_step):
            cell.next, cell.ceiling = LEAF, ceiling(rules, tables, move.child, move.scenario)
        else:
            fork = trees.forks[count]
            fork.state, fork.scenario, fork.step = move.child, move.scenario, move.step + 1
            fork.stem, cell.next = cells[index], count
            count += 1
    return count


@compiled
def size_forks(
    rules: Rules, tables: Tables, trees: TreeTables, forks: Records, floor: float
) -> None:
    """Count the cells that each fork could have under any draw."""
    for index in range(len(forks)):
        fork = forks[index]
        state, top = tables.states[fork.state], trees.cells[fork.stem].top
        room = 1
        for entry in range(state.hot_start, state.hot_stop):
            room += _may_trip_between(rules, tables.hot[entry].loading, floor, top)
        fork.room = room


@inner
def _may_trip_between(rules: Rules, loading: float, floor: float, top: float) -> bool:
    may_trip = top * loading * (1.0 + rules.noise.high) >= 1.0
    return may_trip & (floor * loading * (1.0 + rules.noise.low) <= HOLDS * HOLDS)


@compiled
def cut_forks(
    rules: Rules,
    tables: Tables,
    trees: TreeTables,
    forks: Records,
    floor: float,
    scratch: Scratch,
) -> None:
    """Write each fork's cells, in the room that has been set aside for them."""
    points, order = scratch.points, scratch.order
    for index in range(len(forks)):
        fork = forks[index]
        state, stem = tables.states[fork.state], trees.cells[fork.stem]
        start, count = trees.link_start[fork.state], 0
        hot = tables.hot[state.hot_start : state.hot_stop]
        links = trees.links[start : start + len(hot)]
        for place in range(len(hot)):
            prefetch(links, place)
            row, loading = hot[place].row, hot[place].loading
            if _may_trip_between(rules, loading, floor, stem.top):
                points[place] = critical_point(rules.noise, fork.scenario, fork.step, row, loading)
            else:
                points[place] = 0.0 if floor * loading * (1.0 + rules.noise.low) > 1.0 else np.inf
            order[count] = place
            count += trips(stem.top, points[place]) & (not trips(floor, points[place]))
        stem.first = fork.room
        _write_cells(trees, fork.stem, links, scratch, count)


@inner
def _write_cells(
    trees: TreeTables, stem_index: int, links: Records, scratch: Scratch, count: int
) -> None:
    """Cells rise with the scale. What each loses is found in reverse, closing branches again."""
    stem, points, order, sets = trees.cells[stem_index], scratch.points, scratch.order, scratch.sets
    _sort_by(points, order, count)
    stem.stop = stem.first
    for rank in range(count + 1):
        top = points[order[rank]] if rank < count else stem.top
        # Critical points that differ only by rounding are one.
        if stem.stop == stem.first or trips(top, trees.cells[stem.stop - 1].top):
            cell = trees.cells[stem.stop]
            cell.top, cell.ceiling, cell.next, cell.fork = top, 1.0, OPEN, stem.next
            stem.stop += 1
    open_all(links, sets)
    for place in range(len(links)):
        if not trips(stem.top, points[place]):
            close_link(links, sets, place)
    regained = 0.0
    for index in range(stem.stop - 1, stem.first - 1, -1):
        while count and not trips(trees.cells[index].top, points[order[count - 1]]):
            count -= 1
            regained += close_link(links, sets, order[count])
        trees.cells[index].served = regained
    for place in range(len(links)):
        regained += close_link(links, sets, place)
    for index in range(stem.first, stem.stop):
        cell = trees.cells[index]
        cell.served = max(0.0, stem.served - (regained - cell.served) / trees.demand_mw)


@inner
def _sort_by(values: Floats, order: Ints, count: int) -> None:
    """Shell's sort; numba's own would allocate."""
    gap = count
    while gap > 1:
        gap = gap * 3 // 10 | 1
        for index in range(gap, count):
            item = order[index]
            while index >= gap and values[order[index - gap]] > values[item]:
                order[index] = order[index - gap]
                index -= gap
            order[index] = item
