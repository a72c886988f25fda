"""Small tables that people edit, in the ways that spreadsheets save them."""

import csv
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cascadectl._errors import InputError

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Row(NamedTuple):
    where: str  # the file and line, for messages
    cells: dict[str, str]


class Table(NamedTuple):
    path: Path
    header: list[str]  # in lower case
    lines: list[tuple[int, list[str]]]

    def rows(self, needed: int | None = None) -> list[Row]:
        """Each row is whole, or ends after its first `needed` cells."""
        width, rows = len(self.header), []
        for line, cells in self.lines:
            where = f"{self.path}, line {line}"
            is_short = len(cells) < width and (needed is None or any(cells[needed:]))
            if is_short or any(cells[width:]):
                raise InputError(
                    f"{where}: {len(cells)} cells under a header of {width}. Remove any notes "
                    "or totals; decimal commas need semicolons between the cells."
                )
            rows.append(Row(where, dict(zip(self.header, cells + [""] * width, strict=False))))
        return rows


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
                return Table(path, header, [(line, cells) for line, cells in rows if any(cells)])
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
