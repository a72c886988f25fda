"""A text file of outages to sweep: one event a line, its elements joined by + or spaces."""

import re
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.text import SMALL_FILE_BYTES, read_text


def split_event(text: str) -> tuple[str, ...]:
    text = re.sub(r"\s*([-:])\s*", r"\1", text)
    return tuple(re.findall(r"""[^\s+,;"']+""", text))


def read_outage_list(path: Path, notes: list[str]) -> list[tuple[str, tuple[str, ...]]]:
    """Each event, with its place in the file for messages."""
    lines = read_text(path, notes, SMALL_FILE_BYTES).split("\n")
    events = [
        (f"{path}, line {number}", names)
        for number, line in enumerate(lines, 1)
        if (names := split_event(line.partition("#")[0]))
        and [name.lower() for name in names] != ["outage"]
    ]
    if not events:
        raise InputError(f"{path}: it lists no outage.")
    return events
