"""Markdown for people, in which names from a case stay text."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from tabulate import tabulate

WIDTH = 80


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
        WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(paragraph(line, "- ", "  ") for line in lines)


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[Any]], left: int = 1) -> str:
    """The first `left` columns are text; the others are right-aligned figures.

    A table too wide for a terminal goes on in another, which repeats the first column.
    """
    cells = [["" if cell is None else str(cell) for cell in row] for row in (header, *rows)]
    cells = [row + [""] * (len(header) - len(row)) for row in cells]
    widths = [max(map(len, column)) + len(" | ") for column in zip(*cells, strict=True)]
    parts = [[0]]
    for column in range(1, len(header)):
        if len(parts[-1]) > 1 and 1 + sum(widths[k] for k in (*parts[-1], column)) > WIDTH:
            parts.append([0])
        parts[-1].append(column)
    return "\n\n".join(_pipe_table(cells, part, left) for part in parts)


def _pipe_table(cells: list[list[str]], columns: list[int], left: int) -> str:
    align = ["left" if column < left else "right" for column in columns]
    rows = [[row[column] for column in columns] for row in cells]
    # The header goes in as a row, since tabulate would pad it by two more spaces.
    rule, header, *body = tabulate(rows, (), "pipe", disable_numparse=True, colalign=align).split(
        "\n"
    )
    return "\n".join([header, rule, *body])


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.2%}"


def exact(factor: float) -> str:
    return f"{Decimal(repr(float(factor))).normalize():f}"


def bus_ranges(labels: Sequence[str], most: int = 12) -> str:
    """'1 to 4, 7' for buses 1, 2, 3, 4 and 7."""
    runs: list[list[str]] = []
    for label in labels:
        last = runs[-1][-1] if runs else ""
        if label.isdecimal() and last.isdecimal() and int(label) == int(last) + 1:
            runs[-1].append(label)
        else:
            runs.append([label])
    parts = [", ".join(run) if len(run) < 3 else f"{run[0]} to {run[-1]}" for run in runs]
    if len(parts) > most:
        return literal(f"{', '.join(parts[:most])}, … ({len(labels):,} buses)")
    return literal(", ".join(parts))


def named_buses(labels: Sequence[str]) -> str:
    return ("Bus " if len(labels) == 1 else "Buses ") + bus_ranges(labels)
