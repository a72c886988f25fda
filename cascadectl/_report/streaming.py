"""Tables that may be too long to hold: converted and written a few rows at a time."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Streamed:
    """Rows that are made anew for each pass over them."""

    make: Callable[[], Iterable[Any]]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.make())


def _parts(rows: Iterable[Any]) -> Iterator[list[Any]]:
    left = iter(rows)
    while part := list(islice(left, _ROWS_AT_ONCE)):
        yield part


def json_chunks(data: Mapping[str, Any]) -> Iterator[str]:
    """Indented JSON, in which a Streamed value is a list with one row a line."""
    compact = json.JSONEncoder(allow_nan=False).encode
    yield "{"
    for place, (key, value) in enumerate(data.items()):
        yield f"{',' * bool(place)}\n  {compact(key)}: "
        if isinstance(value, Streamed):
            yield "["
            for index, part in enumerate(_parts(value)):
                yield "," * bool(index) + ",".join(f"\n    {compact(row)}" for row in part)
            yield "\n  ]"
        else:
            yield json.dumps(value, indent=2, allow_nan=False).replace("\n", "\n  ")
    yield "\n}\n"


def csv_chunks(
    header: Iterable[str], rows: Iterable[Iterable[Any]], cell: Callable[[Any], Any]
) -> Iterator[str]:
    def lines(part: Iterable[Iterable[Any]]) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(part)
        return text.getvalue()

    yield lines([header])
    for part in _parts(rows):
        yield lines(map(cell, row) for row in part)
