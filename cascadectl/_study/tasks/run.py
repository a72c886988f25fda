"""Solving the tasks that a folder lacks, and saving each batch as it comes."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from cascadectl._notes import log
from cascadectl._study.monitor import monitor
from cascadectl._study.tasks.batches import Backlog, Results
from cascadectl._study.tasks.cluster import run_on_dask
from cascadectl._study.tasks.folder import Folder
from cascadectl._study.tasks.job import Job, Task
from cascadectl._study.tasks.workers import run_here, run_in_processes


def run_tasks(
    job: Job, waiting: Iterator[Task], count: int, total: int, folder: Folder, scheduler: str | None
) -> None:
    """`count` tasks are waiting, of the `total` that the progress bar shows."""
    done = total - count
    try:
        with closing(_results(job, Backlog(waiting, count), count, scheduler)) as results:
            monitor().counting(job.title, done, total)
            for finished in results:
                folder.save(finished)
                done += len(finished)
                monitor().counting(job.title, done, total)
    except KeyboardInterrupt:
        log.warning(
            "%d of %d are saved in %s. Repeat the command to resume.", done, total, folder.path
        )
        raise


def _results(job: Job, backlog: Backlog, count: int, scheduler: str | None) -> Results:
    processes = min(job.problem.jobs, count)
    job = replace(job, problem=job.problem.changed(jobs=1))  # the cores go to the workers
    if scheduler:
        return run_on_dask(job, backlog, scheduler)
    return run_here(job, backlog) if processes == 1 else run_in_processes(job, backlog, processes)
