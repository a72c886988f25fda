"""A report as its folder holds it. The JSON lacks the case, so the text cannot be made anew."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from cascadectl._io.report_files import HTML, MARKDOWN, OUTAGE_LIST, RESULT, file_names
from cascadectl._io.text import read_bytes
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Heading,
    Picture,
    Table,
)
from cascadectl._report.document import NOTES, PLOTS, Report, Sheet
from cascadectl._report.markdown import Markdown

MOST_BYTES = 2**32
_TEXTS = MARKDOWN, HTML, OUTAGE_LIST


class SavedReport(Report):
    """All is read at once, so that the folder may change afterwards."""

    def __init__(self, folder: Path, data: dict[str, Any]) -> None:
        names = [name for name in file_names(data["command"], data["settings"]) if name != RESULT]
        paths = [folder / name for name in names if (folder / name).is_file()]
        files = {path: read_bytes(path, MOST_BYTES) for path in paths}
        super().__init__(data, [_sheet(p.stem, files[p]) for p in paths if p.suffix == ".csv"])
        self._pictures = [Picture(p.stem, "", files[p]) for p in paths if p.suffix == ".png"]
        self._pages = {MARKDOWN: Markdown().render(_summary(data))} | {
            p.name: files[p].decode(errors="replace") for p in paths if p.name in _TEXTS
        }

    def text(self, layout: Markdown) -> str:
        text = self._pages[MARKDOWN]
        for heading in (NOTES, PLOTS):
            text = text.partition(f"\n{Markdown().render([heading])}\n")[0]
        return text

    def pictures(self) -> list[Picture]:
        return self._pictures

    def pages(self, pictures: list[Picture]) -> dict[str, str]:
        return self._pages


def _summary(data: dict[str, Any]) -> list[Block]:
    """In place of a report.md that is gone: the single values of the JSON."""
    rows = [[key, value] for key, value in data.items() if isinstance(value, str | int | float)]
    blocks: list[Block] = [
        Heading(f"Result of {data['command']}", 1),
        Table(["Key", "Value"], rows),
    ]
    return [*blocks, NOTES, Bullets(data["notes"])] if data.get("notes") else blocks


def _sheet(name: str, content: bytes) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    header, *rows = list(csv.reader(io.StringIO(content.decode(errors="replace")))) or [[]]
    return Sheet(name, header, [list(map(_cell, row)) for row in rows])


def _cell(text: str) -> Any:
    for kind in (int, float):
        try:
            if repr(kind(text)) == text:
                return kind(text)
        except ValueError:
            continue
    words = {"": None, "True": True, "False": False}
    return words.get(text, re.sub(r"^'(?=\s*[-+=@])", "", text))
