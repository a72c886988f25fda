"""The screen of one grid: its pairs of branches in numbered blocks, and the test of any event."""

import itertools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._network.contingency import Priorities, contingency
from cascadectl._network.grid import HOLDS, Grid
from cascadectl._network.outage import Event
from cascadectl._network.outage_factors import IntactGrid
from cascadectl._network.screening.cuts import BRIDGE
from cascadectl._network.screening.search import PairSearch
from cascadectl._network.state import GridState

# A block pairs two groups of this many branches.
GROUP = 1024
ALONE = -1
_SAMPLE = 20  # pairs tried for an estimate of the work


class Block(NamedTuple):
    """The outages of a block that overload, in order of their rows, and counts of all it has."""

    first: Ints  # the lower row
    second: Ints  # the higher row, or ALONE for a single outage
    loading: Floats  # the highest flow over trip threshold of a watched branch
    singles: int
    pairs: int
    splitting_singles: int  # that leave more islands than the intact grid has
    splitting_pairs: int

    def events(self) -> list[Event]:
        rows = zip(self.first.tolist(), self.second.tolist(), strict=True)
        return [Event((one,) if other == ALONE else (one, other)) for one, other in rows]


class Screen:
    """Cheap to make and to pickle: each process factors the grid when it first needs to."""

    def __init__(
        self, grid: Grid, reserve: float = 0.0, priorities: Priorities | None = None
    ) -> None:
        self.grid, self.reserve, self.priorities = grid, reserve, priorities
        is_over = np.abs(grid.flow_mw) > grid.trip_mw * HOLDS
        self.unwatched: Ints = np.flatnonzero(is_over)  # overloaded before any event
        self._trip_mw = np.where(is_over, np.inf, grid.trip_mw)
        # Branches with little margin come first, so that they spoil the bounds of few runs.
        # Rounding keeps equal margins in the same order on a machine with other last digits.
        rows = np.flatnonzero(grid.network.in_service)
        margin = np.round(self._trip_mw[rows] - np.abs(grid.flow_mw[rows]), 3)
        self._rows = rows[np.argsort(margin, kind="stable")]
        self._branches = count = len(rows)
        groups = [range(start, min(start + GROUP, count)) for start in range(0, count, GROUP)]
        self._blocks = list(itertools.combinations_with_replacement(groups, 2))

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, (self.grid, self.reserve, self.priorities)

    @property
    def block_count(self) -> int:
        return len(self._blocks)

    def block_rows(self, number: int) -> Ints:
        """The branches of a block's two groups, which tell its outages on any machine."""
        groups = self._blocks[number]
        return np.concatenate([np.sort(self._rows[each.start : each.stop]) for each in groups])

    def estimated_seconds(self) -> float:
        """Of CPU for all blocks, to an order of magnitude."""
        branches, search = self._branches, self._search
        if branches < 2:
            return 0.0
        # A pair that overloads needs flows on most branches, and the others on next to none.
        random = np.random.default_rng(0)
        sample = [random.choice(search.rows, 2, replace=False) for _ in range(_SAMPLE)]
        overloading = np.mean([self.loading(Event(tuple(pair))) > HOLDS for pair in sample])
        pairs = branches**2 / 2 * (5e-8 + 7e-10 * branches * float(overloading))
        effects = self.block_count * min(GROUP, branches) * branches * 1e-8
        bridges, regular = (search.cuts.loops == BRIDGE).sum(), search.bridges.is_regular.sum()
        return pairs + effects + int(bridges**2 - regular**2) / 2 * self.event_seconds()

    def event_seconds(self) -> float:
        """Of CPU for one call of `loading`, to an order of magnitude."""
        return 4e-4 + 2e-7 * self._branches

    def loading(self, event: Event) -> float:
        """The highest flow over trip threshold of a watched branch. Above HOLDS, it overloads."""
        return float((np.abs(self._flows_after(event)) / self._trip_mw).max(initial=0.0))

    def block(self, number: int) -> Block:
        """Each single and each pair of branches in service is in exactly one block."""
        search, groups = self._search, self._blocks[number]
        found, loading = search.overloads(*groups)
        rows = search.rows[found].astype(np.int32)
        first, second = np.minimum(*rows.T), np.maximum(*rows.T)
        second[first == second] = ALONE
        order = np.argsort((first.astype(np.int64) << 32) + second)
        counts = _counts(search.cuts.loops, *groups)
        return Block(first[order], second[order], loading[order], *counts)

    def _state_after(self, event: Event) -> GridState:
        return contingency(self.grid, event, 0.0, self.reserve, self.priorities).state

    def _flows_after(self, event: Event) -> Floats:
        state = self._state_after(event)
        return self._intact.after(state).flows(state.injection_mw, state.shift)

    @cached_property
    def _intact(self) -> IntactGrid:
        return IntactGrid(self.grid)

    @cached_property
    def _search(self) -> PairSearch:
        state = self._state_after(Event())
        watch = self._rows, self._trip_mw
        return PairSearch(self.grid, state, self.priorities, *watch, self._flows_after)


def _counts(loops: Ints, ones: range, others: range) -> tuple[int, int, int, int]:
    """The last four fields of a block."""
    first, second = loops[ones, None], loops[others]
    splitting = int(np.count_nonzero((first == BRIDGE) | (second == BRIDGE) | (first == second)))
    if ones != others:
        return 0, len(ones) * len(others), 0, splitting
    # Each pair was counted both ways round, and each branch with itself.
    size = len(ones)
    return size, size * (size - 1) // 2, int((second == BRIDGE).sum()), (splitting - size) // 2
