"""A table of outages on disk, in rank order."""

import marshal
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import eq
from typing import Any, Generic, TypeVar, overload

from cascadectl._study.tasks.job import Record
from cascadectl._study.tasks.scratch import Scratch

Row = TypeVar("Row")

_MOST_IN_MEMORY = 2**20  # bytes of records


class StoredRows(Sequence[Row], Generic[Row]):
    """Stands in for a tuple. It does not depend on the command's folder."""

    def __init__(self, scratch: Scratch, convert: Callable[[Record], Row]) -> None:
        self._scratch, self._convert = scratch, convert
        self._count: int = scratch.run("SELECT count(*) FROM ranked")[0]

    def converted(self, convert: Callable[[Record], Any]) -> Sequence[Any]:
        """A real tuple, unless that would take much memory."""
        rows = StoredRows(self._scratch, convert)
        size = self._scratch.run("SELECT total(length(record)) FROM given")[0]
        return rows if size > _MOST_IN_MEMORY else tuple(rows)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Row]:
        return self._between(0, self._count)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Row, ...]: ...
    def __getitem__(self, index: int | slice) -> Row | tuple[Row, ...]:
        places = range(self._count)[index]
        if isinstance(places, range):
            return tuple(self[place] for place in places)
        return next(self._between(places, places + 1))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple | StoredRows):
            return NotImplemented
        return len(self) == len(other) and all(map(eq, self, other))

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: Iterable[Row]) -> tuple[Row, ...]:
        return (*self, *other)

    def __radd__(self, other: Iterable[Row]) -> tuple[Row, ...]:
        return (*other, *self)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)

    def __repr__(self) -> str:
        return f"<{self._count:,} rows>"

    def _between(self, first: int, stop: int) -> Iterator[Row]:
        query = (
            "SELECT record FROM ranked CROSS JOIN given ON given.rowid = id "
            "WHERE ranked.rowid > ? AND ranked.rowid <= ? ORDER BY ranked.rowid"
        )
        found = self._scratch.rows(query, first, stop)
        return (self._convert(marshal.loads(record)) for (record,) in found)


def ranked(
    records: Iterable[Record], key: Callable[[Record], tuple[float, float]]
) -> StoredRows[Record]:
    """The lowest key first. Ties keep their order."""
    scratch = Scratch("given (major, minor, record)")
    keyed = ((*key(record), marshal.dumps(record)) for record in records)
    scratch.run_for_each("INSERT INTO given VALUES (?, ?, ?)", keyed)
    scratch.run("CREATE TABLE ranked AS SELECT rowid AS id FROM given ORDER BY major, minor, rowid")
    return StoredRows(scratch, dict)
