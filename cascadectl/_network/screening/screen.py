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

# A block pairs two groups of this many branches. Stored screens are resumed by block number.
GROUP = 1024
ALONE = -1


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
        self._rows = np.flatnonzero(grid.network.in_service)
        groups = range(-(-len(self._rows) // GROUP))
        self._blocks = list(itertools.combinations_with_replacement(groups, 2))

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, (self.grid, self.reserve, self.priorities)

    @property
    def block_count(self) -> int:
        return len(self._blocks)

    def estimated_seconds(self) -> float:
        """Of CPU for all blocks, to an order of magnitude."""
        return self.event_seconds() * len(self._rows) ** 2 / 2

    def event_seconds(self) -> float:
        """Of CPU for one call of `loading`, to an order of magnitude."""
        return 4e-4 + 2e-7 * len(self._rows)

    def loading(self, event: Event) -> float:
        """The highest flow over trip threshold of a watched branch. Above HOLDS, it overloads."""
        state = contingency(self.grid, event, 0.0, self.reserve, self.priorities).state
        flow = self._intact.after(state).flows(state.injection_mw, state.shift)
        return float((np.abs(flow) / self._trip_mw).max(initial=0.0))

    def block(self, number: int) -> Block:
        """Each single and each pair of branches in service is in exactly one block."""
        network = self.grid.network
        ones, others = (self._rows[k * GROUP : (k + 1) * GROUP] for k in self._blocks[number])
        islands = network.islands(network.in_service).max()
        found, counts = [], [0, 0, 0, 0]
        for one, other in itertools.product(ones.tolist(), others.tolist()):
            if one <= other:
                event = Event(tuple(sorted({one, other})))
                counts[one != other] += 1
                splits = network.islands(event.apply(self.grid)[0]).max() > islands
                counts[2 + (one != other)] += int(splits)
                if (loading := self.loading(event)) > HOLDS:
                    found.append((one, ALONE if one == other else other, loading))
        first, second, loadings = np.reshape(found, (-1, 3)).T
        return Block(first.astype(np.int32), second.astype(np.int32), loadings, *counts)

    @cached_property
    def _intact(self) -> IntactGrid:
        return IntactGrid(self.grid)
