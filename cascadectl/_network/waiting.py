"""Waiting for compiled code, which cannot hear Ctrl-C by itself."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

_LOOK_SECONDS = 0.1  # on Windows, a wait without an end is deaf too


def interruptibly(work: Callable[[], Result]) -> Result:
    """Run `work`, which must release the GIL, in a thread. Ctrl-C leaves it to end alone."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not outcome.done():
        wait([outcome], _LOOK_SECONDS)
    return outcome.result()
