"""A temporary database, so that memory does not grow with the number of outages."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cascadectl._errors import CascadectlError


class Scratch:
    """A nameless SQLite file, which the system removes however the process ends."""

    def __init__(self, table: str) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self.run("PRAGMA journal_mode = OFF")
        self.run(f"CREATE TABLE {table}")

    def run(self, statement: str, *values: Any) -> Any:
        """The first row of the answer, or None."""
        with _room():
            return self._database.execute(statement, values).fetchone()

    def run_for_each(self, statement: str, rows: Iterable[Sequence[Any]]) -> None:
        with _room():
            self._database.executemany(statement, rows)

    def rows(self, statement: str, *values: Any) -> Iterator[Any]:
        with _room():
            yield from self._database.execute(statement, values)


@contextmanager
def _room() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise CascadectlError(
            f"A temporary file cannot be written: {error}. Set TMPDIR to a folder with "
            "room and repeat the command. Finished outages are saved."
        ) from None
