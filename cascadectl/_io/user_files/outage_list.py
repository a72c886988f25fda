"""A text file of outages to sweep: one event a line, its elements joined by + or spaces."""

import re
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.text import SMALL_FILE_BYTES, read_text


def split_event(text: str) -> tuple[str, ...]:
    """The words of a line, for names that hold no space."""
    text = re.sub(r"\s*([-:])\s*", r"\1", text.partition("#")[0])
    return tuple(re.findall(r"""[^\s+,;"']+""", text))


def split_cells(text: str) -> list[str]:
    """The cells of a line, as a spreadsheet separates and quotes them."""
    cells = re.findall(r"""\s*"((?:[^"]|"")*)"|([^,;\t#]+)|#.*""", text)
    return [cell for pair in cells if (cell := "".join(pair).replace('""', '"').strip())]


def read_outage_list(path: Path, notes: list[str]) -> list[tuple[str, str]]:
    """Each line that holds an event, with its place in the file for messages."""
    lines = read_text(path, notes, SMALL_FILE_BYTES).split("\n")
    events = [
        (f"{path}, line {number}", line)
        for number, line in enumerate(lines, 1)
        if [name.lower() for name in split_event(line)] not in ([], ["outage"])
    ]
    if not events:
        raise InputError(f"{path}: it lists no outage.")
    return events
