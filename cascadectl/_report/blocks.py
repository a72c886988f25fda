"""What a report is made of. Blocks hold plain text, and know nothing of markup or page width."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


class Strong(str):
    """A part of a paragraph that is set in bold."""


class Code(str):
    """A part of a paragraph that is set as code."""


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2  # 1 is the report's title


class Paragraph:
    def __init__(self, *parts: str) -> None:
        self.parts = parts


class Bullets:
    def __init__(self, items: Iterable[str]) -> None:
        self.items = list(items)


class Summary:
    """The lines under the title. Each is made of parts, as a paragraph is."""

    def __init__(self, lines: Iterable[Sequence[str]]) -> None:
        self.lines = list(lines)


class Table:
    """The first `text_columns` hold names, the others figures. A short row ends in blanks."""

    def __init__(
        self, header: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1
    ) -> None:
        self.header, self.text_columns = list(header), text_columns
        self.rows = [[*map(str, row), *[""] * (len(header) - len(row))] for row in rows]


@dataclass(frozen=True)
class Command:
    """A line to copy, which is never broken."""

    purpose: str
    line: str


@dataclass(frozen=True)
class Picture:
    name: str  # of its file, without .png
    caption: str
    png: bytes
    figure: Any = None  # matplotlib's, unless the picture was read from a file


Block = Heading | Paragraph | Bullets | Summary | Table | Command | Picture
