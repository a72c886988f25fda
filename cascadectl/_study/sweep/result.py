"""From a sweep's records to its result: the ranked rows, the tallies and the notes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from cascadectl._errors import counted
from cascadectl._notes import collected, note
from cascadectl._study.problem import Problem
from cascadectl._study.sweep.rows import SweepRow, is_insecure, row_from_json, row_json
from cascadectl._study.sweep.stored import ranked
from cascadectl._study.sweep.tallies import CutCount, LimitCount, Savings, Tallies, TripCount
from cascadectl._study.tasks.job import Record

_NOTES_SHOWN = 20


class RowTable(NamedTuple):
    """The rows as result.json has them, and what a report must know before it reads any."""

    records: Sequence[Record]
    statuses: Counter[tuple[int, str]]  # by T and status
    keys: set[str]  # that any row has
    check_columns: dict[str, None]
    stopped_by: Counter[str | None]
    ac_statuses: Counter[str]
    savings: dict[int, Savings]  # by T

    @property
    def horizons(self) -> list[int]:
        return sorted({steps for steps, _ in self.statuses})

    def total(self, wanted: str) -> int:
        return sum(count for (_, status), count in self.statuses.items() if status == wanted)


@dataclass(frozen=True, repr=False)
class SweepData:
    """What `sweep` found: for each T, the failed outages and then the worst first."""

    rows: Sequence[SweepRow]
    trips: tuple[TripCount, ...]
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)
    _table: RowTable = field(repr=False, compare=False)
    cuts: tuple[CutCount, ...] = ()
    limits: tuple[LimitCount, ...] = ()

    @property
    def failed(self) -> int:
        """The number of rows that could not be solved."""
        return self._table.total("failed")


def summed_up(problem: Problem, records: Iterable[Record]) -> SweepData:
    tallies = Tallies(problem.grid.case.branches.labels, problem.count)
    table = RowTable((), Counter(), set(), {}, Counter(), Counter(), defaultdict(Savings))
    notes = RowNotes()

    def rows() -> Iterator[Record]:
        for record in records:
            tallies.add(record)
            notes.add(record)
            row = row_json(problem, record)
            table.statuses[row["T"], row["status"]] += 1
            table.keys.update(row)
            table.check_columns.update(dict.fromkeys(row.get("checks", ())))
            if is_insecure(row):
                table.savings[row["T"]].insecure += 1
            elif row["status"] != "failed":
                table.savings[row["T"]].add(row)
            if row["status"] == "stopped":
                table.stopped_by[row.get("stopped_by")] += 1
            if in_ac := row.get("checks", {}).get("ac_status"):
                table.ac_statuses[in_ac] += 1
            yield row

    stored = ranked(rows(), _rank)
    notes.announce()
    return SweepData(
        stored.converted(partial(row_from_json, problem.recorded_settings())),
        tallies.trips(),
        collected(),
        problem,
        table._replace(records=stored),
        tallies.cuts(),
        tallies.limits(),
    )


def _rank(row: Record) -> tuple[int, float]:
    """For each T, the failed ones, those without a secure state, and then the worst first."""
    if is_insecure(row):
        return row["T"], -0.5
    return row["T"], -1.0 if row["yield"] is None else round(row["yield"], 9)


class RowNotes:
    """What workers noted: each text once, with the first outage that it is about."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._counts = Counter[str]()
        self._unshown = 0

    def add(self, record: Record) -> None:
        for text in record.get("notes", ()):
            if text in self._first or len(self._first) < _NOTES_SHOWN:
                self._first.setdefault(text, f"{record['outage']} at T = {record['T']}")
                self._counts[text] += 1
            else:
                self._unshown += 1

    def announce(self) -> None:
        for text, first in self._first.items():
            others = self._counts[text] - 1
            note(f"{first}{f' and {others:,} more' * bool(others)}: {text}")
        if self._unshown:
            note(f"The rows of result.json hold {counted(self._unshown, 'more note')}.")
