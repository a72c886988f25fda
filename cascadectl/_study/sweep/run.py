"""A whole sweep: solve what the folder lacks, then rank all of it."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cascadectl._cascade.jit import is_compiled
from cascadectl._control.budget import Budget
from cascadectl._control.whole_grid.search import search
from cascadectl._errors import CascadectlError, InputError
from cascadectl._grid.outage import Elements
from cascadectl._study.monitor import log, monitor
from cascadectl._study.problem import Problem, prepare
from cascadectl._study.sweep import workers
from cascadectl._study.sweep.events import Names
from cascadectl._study.sweep.folder import Folder, opened
from cascadectl._study.sweep.task import Job, Record, Task


@dataclass(frozen=True, slots=True)
class SweepRow:
    """One outage at one T. A failed one has a reason and no numbers."""

    outage: str
    T: int
    status: str  # "optimal", "stopped" or "failed"
    elements: str = ""
    yield_: float | None = None
    upper_bound: float | None = None
    no_control: float | None = None
    validation_mean: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    schedule: tuple[float, ...] | None = None  # None under island control
    error: str | None = None


@dataclass(frozen=True)
class TripCount:
    """In how many of the outages a branch trips, on average over the scenarios."""

    branch: str
    T: int
    no_control: float
    schedule: float


@dataclass(frozen=True)
class Sweep:
    """What `sweep` found: for each T, the failed outages and then the worst first."""

    rows: tuple[SweepRow, ...]
    trips: tuple[TripCount, ...]
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)

    @property
    def failed(self) -> int:
        return sum(row.status == "failed" for row in self.rows)


def sweep(
    problem: Problem,
    events: list[Names],
    horizons: Sequence[int],
    out: Path,
    scheduler: str | None,
    publish: Callable[[Sweep], object],
) -> Sweep:
    """`publish` writes the report while the folder is still held."""
    if problem.settings.scenarios and max(horizons) > problem.settings.T:
        raise InputError(f"{problem.settings.scenarios}: it holds only T = {problem.settings.T}.")
    problem = problem.changed(T=max(horizons), replications=0)

    def tasks() -> Iterator[Task]:
        return (Task(n, names, T) for T in horizons for n, names in enumerate(events, 1))

    total = len(events) * len(horizons)
    with opened(out, _identity(problem, events, horizons), problem.case_name) as folder:
        missing = [
            (folder.load(task) or {}).get("status", "failed") == "failed" for task in tasks()
        ]
        done = total - sum(missing)
        if done:
            log.info("Resuming %s: %d of %d are done.", out, done, total)
        waiting = (task for task, is_missing in zip(tasks(), missing, strict=True) if is_missing)
        try:
            with closing(_results(problem, waiting, total - done, scheduler)) as results:
                monitor().counting("Outages", done, total)
                for task, record in results:
                    folder.save(task, record)
                    done += 1
                    monitor().counting("Outages", done, total)
        except KeyboardInterrupt:
            log.warning("%d of %d are saved in %s. Repeat the command to resume.", done, total, out)
            raise
        result = _ranked(problem, folder, tasks())
        publish(result)
    return result


def _results(
    problem: Problem, tasks: Iterator[Task], count: int, scheduler: str | None
) -> workers.Results:
    processes = min(problem.jobs, count)
    job = Job(problem.changed(jobs=1), Elements(problem.grid))
    if scheduler and count:
        return workers.run_on_dask(job, tasks, scheduler)
    if processes <= 1:
        return workers.run_here(job, tasks)
    if not is_compiled():
        # Once, not in every worker; and on a damaged grid, since an intact one needs no search.
        search(prepare("tiny", {}).noiseless, 1, Budget(max_flows=0))
    return workers.run_in_processes(job, tasks, processes)


def _identity(problem: Problem, events: list[Names], horizons: Sequence[int]) -> dict[str, Any]:
    """By content, not by path: a moved case resumes, and an edited one does not."""
    grid, network = problem.grid, problem.grid.network
    wiring = network.from_bus, network.to_bus, network.in_service, network.reactance, network.shift
    power = grid.dispatch.output_mw, grid.dispatch.load_mw, grid.dispatch.transfer_mw, grid.limit_mw
    # Single precision, so that another machine's last digits do not look like another case.
    numbers = np.concatenate([*wiring, *(np.round(each, 4) for each in power)]).astype("<f4") + 0
    settings = problem.recorded_settings()
    for name in ("case", "outage", "scenarios", "replications"):
        del settings[name]
    return settings | {
        "T": list(horizons),
        "time_limit": problem.time_limit if np.isfinite(problem.time_limit) else None,
        "outages": len(events),
        "outages_sha256": hashlib.sha256(repr(events).encode()).hexdigest(),
        "grid_sha256": hashlib.sha256(numbers.tobytes()).hexdigest(),
        "scenarios_sha256": hashlib.sha256(problem.sample.noise.given.tobytes()).hexdigest(),
    }


def _ranked(problem: Problem, folder: Folder, tasks: Iterator[Task]) -> Sweep:
    rows, trips = [], defaultdict[tuple[int, str], Any](lambda: np.zeros(2))
    for task in tasks:
        if (record := folder.load(task)) is None:
            raise CascadectlError(f"{folder.path}: results vanished. Repeat the command.")
        rows.append(_row(record, problem.settings.control == "grid"))
        for branch, shares in record.get("trips", {}).items():
            trips[task.T, branch] += shares
    rows.sort(key=lambda row: (row.T, -1.0 if row.yield_ is None else round(row.yield_, 9)))
    counts = [TripCount(branch, T, *shares.tolist()) for (T, branch), shares in trips.items()]
    counts.sort(key=lambda count: (count.T, -count.no_control, -count.schedule))
    return Sweep(tuple(rows), tuple(counts), problem.notes, problem)


def _row(record: Record, is_grid: bool) -> SweepRow:
    heading = record["outage"], record["T"], record["status"]
    if record["status"] == "failed":
        return SweepRow(*heading, error=record.get("error"))
    validation = record["validation"] or {}
    return SweepRow(
        *heading,
        record["elements"],
        record["yield"],
        record["upper_bound"],
        record["no_control"],
        validation.get("mean"),
        validation.get("ci_low"),
        validation.get("ci_high"),
        tuple(record["schedule"]) if is_grid else None,
    )
