"""Tasks in batches, so that a quick outage does not pay for a message and a file of its own."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from cascadectl._study.tasks.job import Job, Record, Task, run_task

Batch = list[Task]
Finished = list[tuple[Task, Record]]
Results = Generator[Finished, None, None]

_FEWEST_BATCHES, _LARGEST_BATCH = 200, 256
# A worker hands in what it has after this long, so that a crash loses little.
_BATCH_SECONDS = 1.0
# Windows hears Ctrl-C only between two waits.
_WAIT_SECONDS = 0.2


class Backlog:
    """The tasks that no worker has."""

    def __init__(self, tasks: Iterator[Task], count: int) -> None:
        self._tasks, self._returned = tasks, deque[Batch]()
        self._size = min(max(1, count // _FEWEST_BATCHES), _LARGEST_BATCH)

    def take(self) -> Batch:
        """The next batch, which is empty when no task is left."""
        return self._returned.popleft() if self._returned else list(islice(self._tasks, self._size))

    def put_back(self, batch: Batch) -> None:
        """Return a batch in two halves, so that slow tasks spread over the workers."""
        middle = len(batch) // 2
        self._returned.extend(half for half in (batch[:middle], batch[middle:]) if half)

    def settle(self, batch: Batch, records: list[Record]) -> Finished:
        self.put_back(batch[len(records) :])
        return list(zip(batch, records, strict=False))


def run_batch(job: Job, batch: Batch) -> list[Record]:
    """Solve tasks in order until the time for a batch is up, and at least one."""
    deadline, records = time.monotonic() + _BATCH_SECONDS, []
    for task in batch:
        records.append(run_task(job, task))
        if time.monotonic() > deadline:
            break
    return records


def done_soon(futures: Iterable[Future[Any]]) -> set[Future[Any]]:
    return wait(futures, _WAIT_SECONDS, FIRST_COMPLETED).done


def completed(
    submit: Callable[[Batch], Future[Any]], backlog: Backlog, room: Callable[[], int]
) -> Iterator[tuple[Batch, Future[Any]]]:
    """Keep only a few batches under way, so that memory does not grow with the number of tasks."""
    running: dict[Future[Any], Batch] = {}
    while True:
        free = max(0, room() - len(running))
        running |= {submit(batch): batch for batch in islice(iter(backlog.take, []), free)}
        if not running:
            return
        for future in done_soon(running):
            yield running.pop(future), future
