"""From a screen's cascades to its result: the ranked rows, the funnel and the tallies."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._study.problem import Problem
from cascadectl._study.screen.outages import Outage, Outages
from cascadectl._study.sweep.rows import SweepRow
from cascadectl._study.sweep.stored import StoredRows, ranked
from cascadectl._study.tasks.job import Record

# Of the demand: a cascade that loses this much is a blackout, as Eppstein and Hines count them.
SEVERE = 0.05
# Of MW. Equal losses must rank and fold as equal, whatever their last digits.
DECIMALS = 6


@dataclass(frozen=True, slots=True)
class ScreenRow:
    """One outage that overloads. A failed one has a reason and no losses."""

    outage: str
    loading: float | None = None  # the highest flow over trip threshold, just after the event
    event_mw: float | None = None
    cascade_mw: float | None = None
    trips: int | None = None
    first_trip: str | None = None  # several are joined by +
    folded_under: str | None = None  # a member whose outage alone is at least as bad
    plan_lost_mw: float | None = None
    saved_mw: float | None = None  # event_mw + cascade_mw - plan_lost_mw
    elements: str = ""
    contingency: str | None = None  # its name in a contingency list
    error: str | None = None


@dataclass(frozen=True)
class Funnel:
    """Numbers of outages."""

    outages: int
    overloading: int
    cascading: int  # whose trips lose any load
    severe: int  # whose trips lose 5% of the demand or more
    folded: int  # of the cascading ones
    failed: int
    splitting_pairs: int | None  # of all pairs, where all were screened


@dataclass(frozen=True)
class BranchCount:
    """A branch's part in the cascading outages. A folded one counts only for its member."""

    branch: str
    outages: int  # that take it out
    severe: int
    total_mw: float  # that their cascades lose
    most_mw: float
    first_trips: int  # the cascading outages in which it trips first
    folded: int  # under its own outage
    alone_mw: float  # that the cascade of its own outage loses


class Ranking(NamedTuple):
    records: StoredRows[Record]  # the rows as result.json has them, without the plans' figures
    funnel: Funnel
    branches: tuple[BranchCount, ...]
    losses_mw: Floats  # of the cascading outages, falling


@dataclass(frozen=True, repr=False)
class ScreenData:
    """What `screen` found: the failed outages, and then the worst first."""

    rows: Sequence[ScreenRow]
    funnel: Funnel
    branches: tuple[BranchCount, ...]
    plans: tuple[SweepRow, ...]
    unwatched: tuple[str, ...]
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)
    _outages: Outages = field(repr=False, compare=False)
    _records: Sequence[Record] = field(repr=False, compare=False)  # of the rows
    _plans: list[Record] = field(repr=False, compare=False)
    _losses_mw: Floats = field(repr=False, compare=False)

    @property
    def failed(self) -> int:
        """The number of cascades and plans that could not be solved."""
        return self.funnel.failed + sum(plan.status == "failed" for plan in self.plans)


# An outage, its loading, and its losses or the text of an error.
Played = tuple[Outage, float | None, Any]


def rank(
    grid: Grid,
    outages: Outages,
    played: Callable[[], Iterable[Played]],
    splitting_pairs: int | None,
) -> Ranking:
    """`played` is read twice: first for the single branches that others are folded under."""
    table = _Table(grid, outages)
    for outage, _, losses in played():
        if len(outage) == 1:
            table.add_single(outages.event(outage), losses)
    records = ranked(table.rows(played()), _rank)
    losses_mw = np.sort(table.losses_mw)[::-1]
    funnel = Funnel(
        outages.count,
        len(records) - table.unknown,
        len(losses_mw),
        int(np.count_nonzero(losses_mw >= table.severe_mw)),
        table.folded.total(),
        table.failed,
        splitting_pairs,
    )
    return Ranking(records, funnel, table.branches(), losses_mw)


def _rank(row: Record) -> tuple[float, float]:
    """Of equals, an outage comes before those that contain it."""
    return -row.get("cascade_mw", np.inf), len(row["members"])


class _Table:
    """Makes the rows, and counts as they pass."""

    def __init__(self, grid: Grid, outages: Outages) -> None:
        self._grid, self._outages, self._labels = grid, outages, grid.case.branches.labels
        self.severe_mw = SEVERE * grid.demand_mw
        self.losses_mw, self.failed, self.unknown = array("d"), 0, 0
        self.folded, self._first_trips = Counter[int](), Counter[int]()
        self._started: dict[int, list[Any]] = {}  # by branch: outages, severe, total and most MW
        self._alone_mw: dict[int, float] = {}
        self._described = cache(lambda index: outages.events[index].describe(grid))

    def add_single(self, event: Event, losses: Any) -> None:
        if event.is_of_branches and len(event.branches) == 1 and not isinstance(losses, str):
            self._alone_mw[event.branches[0]] = losses[1]

    def rows(self, played: Iterable[Played]) -> Iterator[Record]:
        for outage, loading, losses in played:
            names = self._outages.names(outage)
            row: Record = {"outage": "+".join(names), "loading": loading}
            if isinstance(losses, str):
                self.failed, self.unknown = self.failed + 1, self.unknown + (loading is None)
                row["error"] = losses
            else:
                row |= self._cascade(self._outages.event(outage), *losses)
            row["elements"] = ", ".join(map(self._described, outage))
            if label := getattr(names, "label", ""):
                row["contingency"] = label
            row["members"] = outage
            yield row

    def _cascade(
        self, event: Event, event_mw: float, cascade_mw: float, trips: int, first: list[int]
    ) -> Record:
        row: Record = {"event_mw": event_mw, "cascade_mw": cascade_mw, "trips": trips}
        if first:
            row["first_trip"] = "+".join(self._labels[branch] for branch in first)
        if (member := self._as_bad_alone(event, cascade_mw)) is not None:
            row["folded_under"] = self._labels[member]
        if cascade_mw > 0:
            self.losses_mw.append(cascade_mw)
            self._first_trips.update(first)
            if member is not None:
                self.folded[member] += 1
            for branch in event.branches if member is None else [member]:
                sums = self._started.setdefault(branch, [0, 0, 0.0, 0.0])
                sums[0] += 1
                sums[1] += cascade_mw >= self.severe_mw
                sums[2] += cascade_mw
                sums[3] = max(sums[3], cascade_mw)
        return row

    def _as_bad_alone(self, event: Event, cascade_mw: float) -> int | None:
        """The member whose cascade alone is worst, if that loses as much."""
        if len(event.branches) < 2 or not event.is_of_branches:
            return None
        worst = max(event.branches, key=lambda branch: self._alone_mw.get(branch, -1.0))
        return worst if self._alone_mw.get(worst, -1.0) >= cascade_mw else None

    def branches(self) -> tuple[BranchCount, ...]:
        """Those that start the most loss first."""

        def count(branch: int) -> BranchCount:
            outages, severe, total_mw, most_mw = self._started.get(branch, (0, 0, 0.0, 0.0))
            started = outages, severe, round(total_mw, DECIMALS), most_mw
            others = self._first_trips[branch], self.folded[branch], self._alone_mw.get(branch, 0.0)
            return BranchCount(self._labels[branch], *started, *others)

        counts = map(count, sorted({*self._started, *self._first_trips}))
        return tuple(sorted(counts, key=lambda each: -each.total_mw))
