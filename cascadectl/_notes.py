"""The one channel for repairs, assumptions and surprises: to the log, and into the result.

The command line shows the log on stderr.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

log = logging.getLogger("cascadectl")


class _Channel(NamedTuple):
    notes: list[str]
    quiet: bool


_current: ContextVar[_Channel | None] = ContextVar("notes", default=None)


def note(text: str) -> None:
    """Say something once in the current command."""
    channel = _current.get() or _Channel([], False)
    if text not in channel.notes:
        channel.notes.append(text)
        if not channel.quiet:
            log.warning("%s", text)


def announce(notes: Iterable[str]) -> None:
    for text in notes:
        note(text)


def collected() -> tuple[str, ...]:
    """What the current command has noted so far."""
    channel = _current.get()
    return tuple(channel.notes) if channel else ()


@contextmanager
def collecting(quiet: bool = False) -> Iterator[list[str]]:
    """Gather the notes of one command. `quiet` is for work whose caller passes them on."""
    channel = _Channel([], quiet)
    token = _current.set(channel)
    try:
        yield channel.notes
    finally:
        _current.reset(token)
