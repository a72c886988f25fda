"""Where long work reports its progress, and learns of Ctrl-C."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Monitor:
    """Shows nothing. The command line puts a live display in its place."""

    def __init__(self) -> None:
        self.interrupt = threading.Event()  # once set, every search stops at once

    def searching(self, task: str, best: float, bound: float, best_at: float) -> None:
        pass

    def counting(self, task: str, done: int, total: int) -> None:
        pass


_current: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def monitor() -> Monitor:
    return _current.get() or Monitor()


@contextmanager
def monitored(by: Monitor | None = None) -> Iterator[None]:
    """Keep one monitor for a whole command."""
    token = _current.set(by or monitor())
    try:
        yield
    finally:
        _current.reset(token)
