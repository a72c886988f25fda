"""One result in every form, and CSV in which names from a case stay text."""

import csv
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cascadectl._markdown import bullets as bullets
from cascadectl._markdown import literal as literal
from cascadectl._markdown import markdown_table as markdown_table
from cascadectl._markdown import paragraph as paragraph
from cascadectl._markdown import printable as printable


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Picture(NamedTuple):
    name: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Document:
    blocks: list[str]  # markdown
    sheets: dict[str, Sheet]  # by file name; the first goes to stdout
    data: dict[str, Any]  # JSON
    notes: Sequence[str]
    pictures: Callable[[], list[Picture]] = list

    def render(self, format: str) -> str:
        if format == "json":
            return json.dumps(self.data, indent=2, allow_nan=False) + "\n"
        if format == "csv":
            return csv_text(next(iter(self.sheets.values())))
        return "\n\n".join(self.blocks) + "\n"


def csv_text(sheet: Sheet) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(sheet.header)
    writer.writerows(map(_csv_cell, row) for row in sheet.rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    value = printable(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def sheet_of(records: Sequence[dict[str, Any]], header: str) -> Sheet:
    """Columns picked from JSON records; a list becomes one cell of words."""

    def cell(value: Any) -> Any:
        return " ".join(map(str, value)) if isinstance(value, list | tuple) else value

    names = header.split()
    return Sheet(names, [[cell(record.get(name)) for name in names] for record in records])
