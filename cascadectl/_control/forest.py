"""Each scenario's tree of cascades, grown only where the search asks.

A fork is a scenario in some state, about to take a step. Its critical points cut the scale into
cells, and within a cell the same branches trip. A cell is open (not solved yet), a leaf (nothing
more can trip), or the stem of another fork.
"""

import math
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.jit import compiled, inner
from cascadectl._cascade.lanes import WIDTH
from cascadectl._cascade.noise import critical_point, trips
from cascadectl._cascade.pool import Pool
from cascadectl._cascade.states import States, new_moves
from cascadectl._cascade.step import Rules, Tables, ceiling
from cascadectl._control.clusters import LINK, Sets, close_link, find_clusters, new_sets, open_all
from cascadectl._grid.grid import HOLDS

OPEN, LEAF = -1, -2

_CACHE_BYTES = 600 * 2**20
# A box takes many rounds to finish, and would never do so if the cache were cleared every few.
_ROUNDS_A_CACHE = 120

FORK = np.dtype([(name, "i4") for name in ("state", "scenario", "step", "stem", "room")])
CELL = np.dtype(
    {
        "names": ["top", "served", "ceiling", "first", "stop", "next", "fork"],
        "formats": ["f8", "f8", "f8", "i4", "i4", "i4", "i4"],
        # A leaf's ceiling shares its bytes with a stem's range of cells.
        "offsets": [0, 8, 16, 16, 20, 24, 28],
    }
)
# top: the highest scale in the cell, a critical point or the top of its stem.
# served: the share of demand connected after the step.
# next: OPEN, LEAF or the fork that follows. fork: the fork that the cell belongs to.


class Trees(NamedTuple):
    """Cell k is the stem of scenario k's tree."""

    forks: Records
    cells: Records
    links: Records
    link_start: Ints  # by state; -1 until its clusters are found
    demand_mw: float


class _Scratch(NamedTuple):
    sets: Sets
    points: Floats
    order: Ints


class Forest:
    def __init__(self, states: States, scenarios: int) -> None:
        self.states, self.scenarios = states, scenarios
        self._pools = Pool(FORK), Pool(CELL), Pool(LINK), Pool(np.dtype("i4"))
        self._forks, self._cells, self._links, self._link_start = self._pools
        self._scratch: dict[int, _Scratch] = {}
        self.floor = 0.0  # cells wholly below this scale are not kept; it may only rise
        self.appetite = states.batch_size  # the cells worth growing at once
        self._clear()

    @property
    def trees(self) -> Trees:
        arrays = self._forks.array, self._cells.array, self._links.array, self._link_start.array
        return Trees(*arrays, self.states.model.demand_mw)

    @property
    def _bytes_used(self) -> int:
        return sum(pool.bytes_used for pool in self._pools) + self.states.bytes_used

    def make_room(self) -> None:
        """Start afresh when the cache is full. Bounds found so far stay valid without it."""
        if self._bytes_used > self._full:
            self._clear()

    def _clear(self) -> None:
        self.states.clear()
        for pool in self._pools:
            pool.used = 0
        stems = np.zeros(self.scenarios, dtype=CELL)
        stems["top"], stems["fork"] = 1.0, -1
        self._cells.extend(stems)
        moves = new_moves(np.arange(self.scenarios))
        moves["step"] = -1
        self._attach(np.arange(self.scenarios), moves)
        self._full = self._bytes_used + _CACHE_BYTES

    def grow(self, cells: Ints) -> None:
        """Solve open cells; if there are too many, the first."""
        cells, before = cells[: 2 * self.appetite], self._bytes_used
        # In the order asked: where a cell is stored depends on the threads.
        cells = cells[np.sort(np.unique(cells, return_index=True)[1])]
        moves = new_moves(cells)
        _describe(self.trees, cells, moves)
        self.states.advance(moves)
        self._attach(cells, moves)
        affordable = len(cells) * _CACHE_BYTES / _ROUNDS_A_CACHE / (1 + self._bytes_used - before)
        if len(cells):
            smoothed = 0.8 * self.appetite + 0.2 * min(affordable, self.states.batch_size)
            self.appetite = max(WIDTH, math.ceil(smoothed))

    def _attach(self, cells: Ints, moves: Records) -> None:
        states, first = self.states, self._forks.used
        self._forks.reserve(len(cells))
        self._forks.used = _close(states.rules, states.tables, self.trees, cells, moves, first)
        forks = self._forks.array[first : self._forks.used]
        if len(forks):
            self._find_clusters(forks["state"])
            self._cut(forks)

    def _own_scratch(self, worker: int) -> _Scratch:
        if worker not in self._scratch:
            circuit = self.states.model.circuit
            size = len(circuit.closed) + 1
            self._scratch[worker] = _Scratch(
                new_sets(circuit), np.empty(size), np.empty(size, "i4")
            )
        return self._scratch[worker]

    def _find_clusters(self, indices: Ints) -> None:
        states, tables, starts = self.states, self.states.tables, self._link_start
        starts.extend(np.full(max(0, indices.max() + 1 - starts.used), -1, dtype=np.int32))
        fresh = np.unique(indices[starts.array[indices] < 0])
        sizes = tables.states["hot_stop"][fresh] - tables.states["hot_start"][fresh]
        starts.array[fresh] = self._links.allot(sizes)

        def task(worker: int, first: int, stop: int) -> None:
            circuit, sets = states.model.circuit, self._own_scratch(worker).sets
            part, links = fresh[first:stop], self._links.array
            find_clusters(circuit, states.rules, tables, part, starts.array, links, sets)

        states.spend(len(fresh), 0.8 * states.model.flow_cost, task)

    def _cut(self, forks: Records) -> None:
        states, known = self.states, self.states.tables.states
        sizes = known["hot_stop"][forks["state"]] - known["hot_start"][forks["state"]]
        self._cells.reserve(int(sizes.sum()) + len(forks))
        rules, tables, trees = states.rules, states.tables, self.trees

        def task(worker: int, first: int, stop: int) -> None:
            part, scratch = forks[first:stop], self._own_scratch(worker)
            _cut(rules, tables, trees, part, self.floor, scratch, False)
            trees.cells["first"][part["stem"]] = self._cells.allot(part["room"])
            _cut(rules, tables, trees, part, self.floor, scratch, True)

        states.spend(len(forks), 0.3 * states.model.flow_cost, task)


@compiled
def _describe(trees: Trees, cells: Ints, moves: Records) -> None:
    for index in range(len(cells)):
        cell, move = trees.cells[cells[index]], moves[index]
        fork = trees.forks[cell.fork]
        move.parent, move.scenario, move.step = fork.state, fork.scenario, fork.step
        move.scale = cell.top


@compiled
def _close(
    rules: Rules, tables: Tables, trees: Trees, cells: Ints, moves: Records, count: int
) -> int:
    """Make each cell a leaf or give it a fork, not yet cut. Returns the number of forks."""
    for index in range(len(cells)):
        cell, move = trees.cells[cells[index]], moves[index]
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
def _cut(
    rules: Rules,
    tables: Tables,
    trees: Trees,
    forks: Records,
    floor: float,
    scratch: _Scratch,
    fill: bool,
) -> None:
    """Count the room that each fork's cells need or, with `fill`, write them."""
    points, order = scratch.points, scratch.order
    for index in range(len(forks)):
        fork = forks[index]
        state, top = tables.states[fork.state], trees.cells[fork.stem].top
        hot, count = tables.hot[state.hot_start : state.hot_stop], 0
        for place in range(len(hot)):
            row, loading = hot[place].row, hot[place].loading
            if top * loading * (1.0 + rules.noise.high) < 1.0:
                points[place] = np.inf
            elif floor * loading * (1.0 + rules.noise.low) > HOLDS * HOLDS:
                points[place] = 0.0
            else:
                points[place] = critical_point(rules.noise, fork.scenario, fork.step, row, loading)
            order[count] = place
            count += trips(top, points[place]) & (not trips(floor, points[place]))
        fork.room = count + 1
        if fill:
            start = trees.link_start[fork.state]
            _write_cells(trees, fork.stem, trees.links[start : start + len(hot)], scratch, count)


@inner
def _write_cells(
    trees: Trees, stem_index: int, links: Records, scratch: _Scratch, count: int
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
            cell.top, cell.next, cell.fork = top, OPEN, stem.next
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
