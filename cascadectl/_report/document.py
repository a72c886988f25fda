"""One result in every form, and the two text formats that must keep names from being obeyed."""

import csv
import io
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tabulate import tabulate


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


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def literal(text: str) -> str:
    """Text from a case or a user, to be shown as it is in markdown."""
    text = re.sub(r"([\\`*|\[\]~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        text,
        96,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(paragraph(line, "- ", "  ") for line in lines)


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[Any]], left: int = 1) -> str:
    """The first `left` columns are text; the others are right-aligned figures."""
    align = ["left" if column < left else "right" for column in range(len(header))]
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    cells = [row + [""] * (len(header) - len(row)) for row in cells]
    return tabulate(cells, header, "pipe", disable_numparse=True, colalign=align if rows else None)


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
