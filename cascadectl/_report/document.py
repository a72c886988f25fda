"""One result in every form, and CSV in which names from a case stay text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cascadectl._markdown import printable
from cascadectl._report.streaming import csv_chunks, json_chunks


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]

    def chunks(self) -> Iterator[str]:
        return csv_chunks(self.header, self.rows, _csv_cell)


class Picture(NamedTuple):
    name: str
    caption: str
    png: bytes
    figure: Any = None  # matplotlib's, unless the picture was read from a file


@dataclass(frozen=True)
class Document:
    blocks: Callable[[], list[str]]  # markdown, made only when it is wanted
    sheets: dict[str, Sheet]  # by file name; the first goes to stdout
    data: dict[str, Any]  # JSON
    notes: Sequence[str]
    pictures: Callable[[], list[Picture]] = list
    page: Callable[[list[str], list[Picture]], str] | None = None  # HTML of these blocks and plots

    def chunks(self, format: str) -> Iterator[str]:
        if format == "json":
            return json_chunks(self.data)
        if format == "csv":
            return next(iter(self.sheets.values())).chunks()
        return iter(["\n\n".join(self.blocks()) + "\n"])

    def render(self, format: str) -> str:
        return "".join(self.chunks(format))


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    value = printable(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def _word(value: Any) -> str:
    """Quoted where a name has spaces of its own."""
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if " " in text or '"' in text else text


def sheet_of(records: Sequence[dict[str, Any]], header: str) -> Sheet:
    """Columns picked from JSON records; a list becomes one cell of words."""

    def cell(value: Any) -> Any:
        return " ".join(map(_word, value)) if isinstance(value, list | tuple) else value

    names = header.split()
    return Sheet(names, [[cell(record.get(name)) for name in names] for record in records])
