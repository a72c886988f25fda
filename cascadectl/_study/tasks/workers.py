"""Running tasks in this process or in local ones."""

import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from shutil import rmtree
from typing import Any

from cascadectl._errors import CascadectlError
from cascadectl._io.writing import writing
from cascadectl._notes import note
from cascadectl._study.tasks.batches import (
    Backlog,
    Batch,
    Finished,
    Results,
    completed,
    done_soon,
    run_batch,
)
from cascadectl._study.tasks.job import Job, Record, failure

# Windows cannot wait on more processes at once.
_MOST_ON_WINDOWS = 61

Submit = Callable[[Batch], Future[list[Record]]]

_worker_job: list[Job] = []


def run_here(job: Job, backlog: Backlog) -> Results:
    while batch := backlog.take():
        yield backlog.settle(batch, run_batch(job, batch))


def pool_size(wanted: int) -> int:
    if sys.platform == "win32" and wanted > _MOST_ON_WINDOWS:
        note(f"Windows allows {_MOST_ON_WINDOWS} worker processes, so {wanted} are not used.")
        return _MOST_ON_WINDOWS
    return wanted


def run_in_processes(job: Job, backlog: Backlog, count: int) -> Results:
    """When a worker dies, the tasks then under way run again alone, to find the one at fault."""
    count = pool_size(count)
    with tempfile.TemporaryDirectory(prefix="cascadectl-") as folder:
        # Through a pipe, each worker would hold up the next until it had loaded its libraries.
        parcel = Path(folder, "job")
        with writing(parcel):
            parcel.write_bytes(job.packed())
        while suspects := (yield from _until_a_worker_dies(parcel, backlog, count)):
            while suspects:
                yield from _one_by_one(parcel, suspects)


def _until_a_worker_dies(
    parcel: Path, backlog: Backlog, count: int
) -> Generator[Finished, None, Batch]:
    suspects: Batch = []
    with _pool(parcel, count) as submit:
        for batch, future in completed(submit, backlog, lambda: 0 if suspects else 2 * count):
            if future.exception():
                suspects.extend(batch)
            else:
                yield backlog.settle(batch, future.result())
    return suspects


def _one_by_one(parcel: Path, suspects: Batch) -> Results:
    """Take tasks off the list until one kills its worker."""
    with _pool(parcel, 1) as submit:
        if _outcome(submit([])) is None:
            raise CascadectlError(
                "Worker processes cannot start. In a script, call cascadectl under "
                "`if __name__ == '__main__':`, or give jobs=1."
            )
        while suspects:
            task = suspects.pop()
            if (records := _outcome(submit([task]))) is None:
                died = CascadectlError("its worker process died; was it out of memory?")
                yield [(task, failure(task, died))]
                return
            yield [(task, records[0])]


def _outcome(future: Future[list[Record]]) -> list[Record] | None:
    while not done_soon([future]):
        pass
    return None if future.exception() else future.result()


class _Spawner(SpawnContext):
    """Remembers the processes that it makes, to tell them from those of the calling program."""

    def __init__(self) -> None:
        self.made: list[SpawnProcess] = []

    def Process(self, *arguments: Any, **keywords: Any) -> SpawnProcess:  # type: ignore[override]
        self.made.append(SpawnProcess(*arguments, **keywords))
        return self.made[-1]


@contextmanager
def _pool(parcel: Path, count: int) -> Iterator[Submit]:
    context = _Spawner()
    pool = ProcessPoolExecutor(count, context, _start_worker, (parcel,))

    def submit(batch: Batch) -> Future[list[Record]]:
        try:
            with _interrupt_deferred():
                return pool.submit(_run_in_worker, batch)
        except BrokenProcessPool as error:
            lost: Future[list[Record]] = Future()
            lost.set_exception(error)
            return lost

    try:
        yield submit
    finally:
        for process in context.made:
            if process.is_alive():
                process.kill()  # workers write nothing, and may be a minute from finishing
        pool.shutdown(cancel_futures=True)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """A worker started meanwhile inherits this, so Ctrl-C does not break into its imports."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parcel: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            rmtree(parcel.parent, ignore_errors=True)
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    _worker_job.append(pickle.loads(parcel.read_bytes()))


def _run_in_worker(batch: Batch) -> list[Record]:
    return run_batch(_worker_job[0], batch)
