"""Small tables that people edit, in the ways that spreadsheets save them."""

import csv
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cascadectl._errors import InputError

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")


class Row(NamedTuple):
    where: str  # the file and line, for messages
    cells: dict[str, str]


class Table(NamedTuple):
    path: Path
    header: list[str]  # in lower case
    lines: list[tuple[int, list[str]]]
    separator: str

    def rows(self, short_from: int | None = None) -> list[Row]:
        """Each row is whole, or has nothing after its first `short_from` cells."""
        width, rows = len(self.header), []
        for line, cells in self.lines:
            where = f"{self.path}, line {line}"
            is_short = len(cells) < width and (short_from is None or any(cells[short_from:]))
            if is_short or any(cells[width:]):
                raise InputError(
                    f"{where}: {len(cells)} cells under a header of {width}. Remove any notes "
                    "or totals; decimal commas need semicolons between the cells."
                )
            rows.append(Row(where, dict(zip(self.header, cells + [""] * width, strict=False))))
        return rows

    def amount(self, row: Row, column: str, most: float) -> float:
        """A number from 0 to `most`."""
        cell = row.cells[column]
        if (found := number(cell)) is None or not 0 <= found <= most:
            allowed = "of at least 0" if most > 1e9 else f"from 0 to {most:,.0f}"
            raise InputError(f"{row.where}: {column} must be a number {allowed}, not {cell!r}.")
        if (grouped := _GROUPED.fullmatch(cell)) and most >= 1000 and grouped[1] != self._decimal:
            raise InputError(
                f"{row.where}: {column} {cell!r} could be {found:g} or {1000 * found:g}. Write it "
                "without a thousands separator."
            )
        return found

    @property
    def _decimal(self) -> str:
        """The mark that this file's numbers have."""
        if self.separator == ",":
            return "."
        cells = (cell for _, cells in self.lines for cell in cells if not _GROUPED.fullmatch(cell))
        marks = {
            mark for cell in cells if number(cell) is not None for mark in ".," if mark in cell
        }
        return marks.pop() if len(marks) == 1 else "," if self.separator == ";" else "."


def find_table(path: Path, text: str, keys: Mapping[str, str]) -> Table | None:
    """The header is the first line with one of the `keys` as a cell; it shows the separator too.

    `keys` maps each spelling of a column's name to the usual one.
    """
    lines = text.split("\n")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # an island's buses are one cell
    for start, line in enumerate(lines):
        for separator in ",;\t|" if any(name in line.lower() for name in keys) else "":
            reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
            names = [cell.strip().lower() for cell in next(reader)]
            header = [keys.get(name, name) for name in names]
            for key in keys.values():
                if header.count(key) > 1:
                    raise InputError(f"{path}, line {start + 1}: there are two {key} columns.")
            if any(name in keys for name in names):
                while not header[-1]:
                    header.pop()
                # With one column, a comma can only be a decimal one.
                if len(names) == 1:
                    reader = csv.reader(lines[start:], delimiter=";")
                    next(reader)
                rows = [(start + reader.line_num, [c.strip() for c in row]) for row in reader]
                return Table(
                    path, header, [(line, cells) for line, cells in rows if any(cells)], separator
                )
    return None


def number(value: Any) -> float | None:
    """A cell or a JSON value as a number, or None if it is none."""
    if isinstance(value, str):
        word = value.strip().lstrip("'").replace(",", ".").replace("−", "-")
        digits = word.removesuffix("%").strip()
        return float(digits) / (1 if digits == word else 100) if _NUMBER.fullmatch(digits) else None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    return float(value) if abs(value) < 1e300 else None  # type: ignore[operator]


def whole(where: str, name: str, cell: str) -> int:
    if not (found := re.fullmatch(r"'?([0-9]{1,9})([.,]0*)?", cell)):
        raise InputError(f"{where}: {name} must be a whole number, not {cell!r}.")
    return int(found[1])
