"""Threads that share one batch of compiled work. Results never depend on how it is split."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

Part = TypeVar("Part")

# Handing work to a thread costs about as much as this many microseconds of doing it.
_WORTH_A_THREAD = 150.0


@cache
def _helpers(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "cascadectl")


def share(
    jobs: int, count: int, microseconds: float, task: Callable[[int, int, int], Part], unit: int = 1
) -> list[Part]:
    """Run task(worker, first, stop) over range(count), cut at multiples of `unit`."""
    units = -(-count // unit)
    parts = max(1, min(jobs, units, int(microseconds / _WORTH_A_THREAD)))
    cuts = [min(count, units * part // parts * unit) for part in range(parts + 1)]
    others = [
        _helpers(jobs - 1).submit(task, part, cuts[part], cuts[part + 1])
        for part in range(1, parts)
    ]
    try:
        own = task(0, cuts[0], cuts[1])
    finally:
        if others:
            wait(others)
    return [own, *(other.result() for other in others)]
