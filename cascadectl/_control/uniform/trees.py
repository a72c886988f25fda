"""The scenario trees, grown only where the search asks, in a bounded cache."""

import math
from collections.abc import Callable

import numpy as np

from cascadectl._arrays import Ints, Records
from cascadectl._cascade.lanes import WIDTH
from cascadectl._cascade.pool import Pool
from cascadectl._cascade.states import States, new_moves
from cascadectl._cascade.step import MOVE, ROOT
from cascadectl._control.uniform.clusters import LINK, find_clusters, new_sets
from cascadectl._control.uniform.intervals import (
    INTERVAL,
    NODE,
    Scratch,
    TreeTables,
    count_intervals,
    describe_moves,
    mark_solved,
    write_intervals,
)

_CACHE_BYTES = 600 * 2**20
_ROOT_BYTES = 400 * 2**20
_INTERVALS_A_CALL = 300_000  # between two checks of the budget
# A box takes many rounds to finish, and would never do so if the cache were cleared every few.
_ROUNDS_A_CACHE = 120


def has_room(states: States, scenarios: int) -> bool:
    """Whether the trees' first nodes alone leave room to work in."""
    return scenarios * _at_risk_at_root(states) * INTERVAL.itemsize < _ROOT_BYTES


def _at_risk_at_root(states: States) -> int:
    root = states.tables.states[ROOT]
    return int(root["risk_stop"] - root["risk_start"])


class ScenarioTrees:
    def __init__(
        self,
        states: States,
        scenarios: int,
        floor: float = 0.0,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self._checkpoint = checkpoint
        self.states, self.scenarios = states, scenarios
        self._pools = Pool(NODE), Pool(INTERVAL), Pool(LINK), Pool(np.dtype("i4"))
        self._nodes, self._intervals, self._links, self._link_start = self._pools
        self._scratch: dict[int, Scratch] = {}
        self.floor = floor  # intervals wholly below this scale are not kept; it may only rise
        self.growth_size = states.batch_size  # the intervals worth growing at once
        self._clear()

    @property
    def tables(self) -> TreeTables:
        arrays = self._nodes.array, self._intervals.array, self._links.array, self._link_start.array
        return TreeTables(*arrays, self.states.model.demand_mw)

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
        roots = np.zeros(self.scenarios, dtype=INTERVAL)
        roots["top"], roots["node"] = 1.0, -1
        self._intervals.extend(roots)
        size = 1 + _INTERVALS_A_CALL // (1 + _at_risk_at_root(self.states))
        for first in range(0, self.scenarios, size):
            self._checkpoint()
            part = np.arange(first, min(first + size, self.scenarios))
            moves = new_moves(part)
            moves["step"] = -1
            self._attach(part, moves)
        self._full = self._bytes_used + _CACHE_BYTES

    def grow(self, intervals: Ints) -> None:
        """Solve these intervals, or the first of them if there are too many."""
        intervals, before = intervals[: 2 * self.growth_size], self._bytes_used
        moves = np.empty(len(intervals), dtype=MOVE)
        count = describe_moves(self.tables, intervals, moves)
        intervals, moves = intervals[:count], moves[:count]
        self.states.advance(moves, edges=False)
        self._attach(intervals, moves)
        added_bytes = 1 + self._bytes_used - before
        affordable = len(intervals) * _CACHE_BYTES / _ROUNDS_A_CACHE / added_bytes
        if len(intervals):
            smoothed = 0.8 * self.growth_size + 0.2 * min(affordable, self.states.batch_size)
            self.growth_size = max(WIDTH, math.ceil(smoothed))

    def _attach(self, intervals: Ints, moves: Records) -> None:
        states, first = self.states, self._nodes.used
        self._nodes.reserve(len(intervals))
        self._nodes.used = mark_solved(
            states.rules, states.tables, self.tables, intervals, moves, first
        )
        nodes = self._nodes.array[first : self._nodes.used]
        if len(nodes):
            self._find_clusters(nodes["state"])
            self._cut(nodes)

    def _own_scratch(self, worker: int) -> Scratch:
        if worker not in self._scratch:
            circuit = self.states.model.circuit
            size = len(circuit.closed) + 1
            self._scratch[worker] = Scratch(new_sets(circuit), np.empty(size), np.empty(size, "i4"))
        return self._scratch[worker]

    def _find_clusters(self, indices: Ints) -> None:
        states, tables, starts = self.states, self.states.tables, self._link_start
        starts.extend(np.full(max(0, indices.max() + 1 - starts.used), -1, dtype=np.int32))
        fresh = np.unique(indices[starts.array[indices] < 0])
        sizes = tables.states["risk_stop"][fresh] - tables.states["risk_start"][fresh]
        starts.array[fresh] = self._links.allot(sizes)

        def task(worker: int, first: int, stop: int) -> None:
            circuit, sets = states.model.circuit, self._own_scratch(worker).sets
            part, links = fresh[first:stop], self._links.array
            find_clusters(circuit, states.rules, tables, part, starts.array, links, sets)

        states.run_counted(len(fresh), 0.8 * states.model.flow_cost, task)

    def _cut(self, nodes: Records) -> None:
        rules, tables = self.states.rules, self.states.tables
        count_intervals(rules, tables, self.tables, nodes, self.floor)
        nodes["room"] = self._intervals.allot(nodes["room"])
        trees = self.tables

        def task(worker: int, first: int, stop: int) -> None:
            scratch = self._own_scratch(worker)
            write_intervals(rules, tables, trees, nodes[first:stop], self.floor, scratch)

        self.states.run_counted(len(nodes), 0.3 * self.states.model.flow_cost, task)
