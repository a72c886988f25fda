"""Running tasks in this process, in local processes, or on a Dask scheduler."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice

from cascadectl._errors import CascadectlError, InputError
from cascadectl._study.monitor import Monitor, monitored
from cascadectl._study.sweep.task import Job, Record, Task, failure, run_task

Results = Generator[tuple[Task, Record], None, None]

_worker_job: list[Job] = []


def run_here(job: Job, tasks: Iterator[Task]) -> Results:
    for task in tasks:
        quiet = Monitor()
        with monitored(quiet):
            record = run_task(job, task)
        if quiet.interrupt.is_set():  # a search cut short by Ctrl-C must not be saved as done
            raise KeyboardInterrupt
        yield task, record


def run_in_processes(job: Job, tasks: Iterator[Task], count: int) -> Results:
    """When a worker dies, the tasks then under way run again alone, to find the one at fault."""
    while suspects := (yield from _until_a_worker_dies(job, tasks, count)):
        for task in suspects:
            with _pool(job, 1) as pool:
                if pool.submit(os.getpid).exception():
                    raise CascadectlError(
                        "Worker processes cannot start. In a script, call sweep under "
                        "`if __name__ == '__main__':`, or give jobs=1."
                    )
                future = pool.submit(_run_in_worker, task)
                died = CascadectlError("its worker process died; was it out of memory?")
                yield task, failure(task, died) if future.exception() else future.result()


def _until_a_worker_dies(
    job: Job, tasks: Iterator[Task], count: int
) -> Generator[tuple[Task, Record], None, list[Task]]:
    suspects: list[Task] = []
    with _pool(job, count) as pool:

        def submit(task: Task) -> Future[Record]:
            try:
                return pool.submit(_run_in_worker, task)
            except BrokenProcessPool as error:
                lost: Future[Record] = Future()
                lost.set_exception(error)
                return lost

        for task, future in _completed(submit, tasks, lambda: 0 if suspects else 2 * count):
            if future.exception():
                suspects.append(task)
            else:
                yield task, future.result()
    return suspects


def run_on_dask(job: Job, tasks: Iterator[Task], address: str) -> Results:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install cascadectl with its extra, '.[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers: {error}") from None
    with client:
        # As a task and not scattered data, so that the scheduler can make it again if it is lost.
        shared = client.submit(lambda: job, pure=False)
        executor = client.get_executor(pure=False)

        def submit(task: Task) -> Future[Record]:
            return executor.submit(run_task, shared, task)

        def room() -> int:
            return 4 + 2 * sum(client.nthreads().values())

        try:
            for task, future in _completed(submit, tasks, room):
                try:
                    yield task, future.result()
                except KilledWorker as error:
                    yield task, failure(task, error)
        except Exception as error:
            raise CascadectlError(
                f"--scheduler {address}: the cluster failed ({type(error).__name__}: {error}). "
                "Check that it is up and that its workers have this release of cascadectl. "
                "Finished outages are saved."
            ) from None


def _completed(
    submit: Callable[[Task], Future[Record]], tasks: Iterator[Task], room: Callable[[], int]
) -> Iterator[tuple[Task, Future[Record]]]:
    """Keep only a few tasks under way, so that memory does not grow with the sweep."""
    running: dict[Future[Record], Task] = {}
    while True:
        running |= {submit(task): task for task in islice(tasks, max(0, room() - len(running)))}
        if not running:
            return
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future


@contextmanager
def _pool(job: Job, count: int) -> Iterator[ProcessPoolExecutor]:
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, context, _start_worker, (job,))
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()  # workers write nothing, and may be a minute from finishing
        pool.shutdown(cancel_futures=True)


def _start_worker(job: Job) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _worker_job.append(job)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _run_in_worker(task: Task) -> Record:
    return run_task(_worker_job[0], task)
