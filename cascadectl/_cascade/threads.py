"""Threads that share one batch of compiled work. Results never depend on how it is split."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

Task = Callable[[int, int, int], object]  # of (worker, first, stop)

# In microseconds: less work than this is not worth a call of its own.
_SMALLEST_PART = 200.0


@cache
def _pool(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "cascadectl")


def run_in_parts(jobs: int, count: int, each: float, task: Task, unit: int = 1) -> None:
    """Run `task` over range(count), in parts that are multiples of `unit`.

    Parts shrink towards the end, so that the threads finish together.
    """
    smallest = max(unit, int(_SMALLEST_PART / each))
    threads = min(jobs, count // smallest)
    if threads <= 1:
        task(0, 0, count)
        return
    taken, lock = 0, threading.Lock()

    def take_parts(worker: int) -> None:
        nonlocal taken
        while True:
            with lock:
                first, size = taken, max(smallest, (count - taken) * 2 // (3 * threads))
                taken = stop = min(count, first + size // unit * unit)
            if first == stop:
                return
            task(worker, first, stop)

    others = [_pool(jobs - 1).submit(take_parts, worker) for worker in range(1, threads)]
    try:
        take_parts(0)
    finally:
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()
