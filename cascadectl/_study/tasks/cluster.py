"""Running tasks on a Dask scheduler's workers."""

import hashlib
import math
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from pathlib import Path
from typing import Any

from cascadectl import _version
from cascadectl._errors import CascadectlError, InputError
from cascadectl._notes import log, note
from cascadectl._study.tasks.batches import Backlog, Batch, Results, completed, run_batch
from cascadectl._study.tasks.job import Job, Record, Task, failure

_CONNECT_SECONDS, _COUNT_SECONDS, _REMIND_SECONDS = 10, 1.0, 60.0

_on_worker = threading.local()


def run_on_dask(job: Job, backlog: Backlog, address: str) -> Results:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is not installed. In the folder that cascadectl was "
            'cloned into, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers: {error}") from None
    with client:
        try:
            yield from _run(client, job, backlog, address)
        except CascadectlError:
            raise
        except Exception as error:
            raise CascadectlError(
                f"--scheduler {address}: the cluster failed ({type(error).__name__}: {error}). "
                "Check that it is up. Finished outages are saved."
            ) from None


def _run(client: Any, job: Job, backlog: Backlog, address: str) -> Results:
    from distributed import KilledWorker

    ours, guarded = release(), _guarded()

    def refuse(worker: str, theirs: str) -> InputError:
        return InputError(
            f"--scheduler {address}: worker {worker} has {theirs}, and this machine has {ours}. "
            "Install the same on every worker and repeat the command. Finished outages are saved."
        )

    for answer in client.run(guarded, ours, on_error="ignore").values():
        if answer:
            raise refuse(*answer)
    # As a task and not scattered data, so that the scheduler can make it again if it is lost.
    parcel = job.packed()
    shared, executor = client.submit(lambda: parcel, pure=False), client.get_executor(pure=False)

    def submit(batch: Batch) -> Future[Any]:
        return executor.submit(guarded, ours, shared, pickle.dumps(batch))

    for batch, future in completed(submit, backlog, _Capacity(client, address).room):
        try:
            answer = future.result()
        except KilledWorker:
            if len(batch) > 1:
                backlog.put_back(batch)
                continue
            died = CascadectlError("each worker that took it died; was it out of memory?")
            answer = [failure(batch[0], died)]
        if isinstance(answer, tuple):
            raise refuse(*answer)
        yield backlog.settle(batch, answer)


class _Capacity:
    """Counts the workers now and then, and says so while there are none."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._threads = client, address, 0
        self._counted = self._said = -math.inf

    def room(self) -> int:
        now = time.monotonic()
        if now - self._counted > _COUNT_SECONDS:
            self._threads, self._counted = sum(self._client.nthreads().values()), now
        if not self._threads and now - self._said > _REMIND_SECONDS:
            if self._said == -math.inf:
                note(
                    f"The scheduler {self._address} has no workers, so this waits for one. "
                    f"Start it with `dask worker {self._address}`, or stop with Ctrl-C."
                )
            else:
                log.info("Still no workers at %s.", self._address)
            self._said = now
        # Never none: a cluster that grows on demand starts workers only for waiting tasks.
        return 4 + 2 * self._threads


def _guarded() -> Callable[..., Any]:
    """A local function travels as code, so it runs even where cascadectl differs or is absent."""

    def guarded(wanted: str, *work: bytes) -> object:
        """The work's records; or, from a worker of another release, its address and release."""
        from distributed import get_worker

        found = "no cascadectl"
        try:
            from cascadectl._version import __version__

            found = f"cascadectl {__version__} (an earlier build)"
            from cascadectl._study.tasks.cluster import release, run_parcel

            found = release()
        except ImportError:
            pass
        if found != wanted:
            return get_worker().address, found
        return run_parcel(*work) if work else None

    return guarded


def release() -> str:
    return f"cascadectl {_version.__version__} (build {_sources_hash()})"


@cache
def _sources_hash() -> str:
    """Two checkouts may differ under one version number."""
    package, digest = Path(_version.__file__).parent, hashlib.sha256()
    for source in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def run_parcel(parcel: bytes, batch: bytes) -> list[Record]:
    """Each thread unpacks the job once, and keeps what it prepares for the next batch."""
    if getattr(_on_worker, "parcel", None) != parcel:
        _on_worker.job, _on_worker.parcel = pickle.loads(parcel), parcel
    tasks: list[Task] = pickle.loads(batch)
    return run_batch(_on_worker.job, tasks)
