"""One result in every form, and CSV in which names from a case stay text."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from cascadectl._errors import InputError
from cascadectl._io.report_files import HTML, MARKDOWN, RESULT, TABLES, CsvFile
from cascadectl._io.writing import Content
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Heading,
    Picture,
)
from cascadectl._report.markdown import Markdown
from cascadectl._report.streaming import csv_chunks, json_chunks
from cascadectl._report.text import printable

# The sections that only the files have.
NOTES, PLOTS = Heading("Notes"), Heading("Plots")


class Sheet(NamedTuple):
    """One CSV table."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]

    def chunks(self) -> Iterator[str]:
        return csv_chunks(self.header, self.rows, _csv_cell)


class Report(ABC):
    """A result in every form: made afresh, or as it was saved."""

    def __init__(self, data: dict[str, Any], sheets: Sequence[Sheet]) -> None:
        self.data = data  # JSON
        self.sheets = sheets  # the first goes to stdout

    @abstractmethod
    def text(self, layout: Markdown) -> str:
        """For people, without the notes and the plots."""

    @abstractmethod
    def pictures(self) -> list[Picture]: ...

    @abstractmethod
    def pages(self, pictures: list[Picture]) -> dict[str, str]:
        """report.md and any report.html, with the notes and these plots; and any other text."""

    def chunks(self, format: str, layout: Markdown | None = None) -> Iterator[str]:
        if format == "json":
            return json_chunks(self.data)
        if format == "csv":
            first = TABLES[self.data["command"]][0].name
            if not self.sheets or self.sheets[0].name != first:
                raise InputError(f"The result was loaded from a folder that lacks {first}.csv.")
            return self.sheets[0].chunks()
        return iter([self.text(layout or Markdown())])

    def render(self, format: str) -> str:
        return "".join(self.chunks(format))

    def files(self) -> dict[str, Content]:
        pictures = self.pictures()
        texts = {f"{sheet.name}.csv": sheet.chunks() for sheet in self.sheets}
        texts[RESULT] = self.chunks("json")
        texts |= {name: iter([page]) for name, page in self.pages(pictures).items()}
        files: dict[str, Content] = {
            name: (chunk.encode(errors="replace") for chunk in chunks)
            for name, chunks in texts.items()
        }
        return files | {f"{each.name}.png": each.png for each in pictures}


class Document(Report):
    """A report whose blocks and pictures are made only when an output needs them."""

    def __init__(
        self,
        data: dict[str, Any],
        sheets: Sequence[Sheet],
        blocks: Callable[[], list[Block]],
        draw: Callable[[], list[Picture]] = list,
        html: Callable[[list[Block]], str] | None = None,
        other_texts: Callable[[], dict[str, str]] = dict,
    ) -> None:
        super().__init__(data, sheets)
        self._blocks, self._draw, self._html = cache(blocks), draw, html
        self._other_texts = other_texts

    def text(self, layout: Markdown) -> str:
        return layout.render(self._blocks())

    def pictures(self) -> list[Picture]:
        return self._draw()

    def pages(self, pictures: list[Picture]) -> dict[str, str]:
        blocks = list(self._blocks())
        if self.data["notes"]:
            blocks += [NOTES, Bullets(self.data["notes"])]
        if pictures:
            blocks += [PLOTS, *pictures]
        pages = {MARKDOWN: Markdown().render(blocks)} | self._other_texts()
        return pages | ({HTML: self._html(blocks)} if self._html else {})


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    value = printable(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def _word(value: Any) -> str:
    """Quoted where a name has spaces of its own."""
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if " " in text or '"' in text else text


def sheet_of(file: CsvFile, records: Sequence[dict[str, Any]], more_columns: str = "") -> Sheet:
    """Columns picked from JSON records; a list becomes one cell of words."""

    def cell(value: Any) -> Any:
        return " ".join(map(_word, value)) if isinstance(value, list | tuple) else value

    names = list(dict.fromkeys(f"{file.columns} {more_columns}".split()))
    return Sheet(
        file.name, names, [[cell(record.get(name)) for name in names] for record in records]
    )
