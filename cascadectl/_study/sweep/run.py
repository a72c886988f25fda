"""A whole sweep: solve what the folder lacks, then rank all of it."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from cascadectl._errors import CascadectlError, InputError, counted, listing
from cascadectl._notes import log, note
from cascadectl._study.problem import Problem
from cascadectl._study.sweep.combinations import Names
from cascadectl._study.sweep.folder import opened
from cascadectl._study.sweep.identity import identity_of
from cascadectl._study.sweep.refine import Effort, needs_work
from cascadectl._study.sweep.result import SweepData, summed_up
from cascadectl._study.sweep.task import SweepJob
from cascadectl._study.tasks.folder import Folder
from cascadectl._study.tasks.job import Record, Task
from cascadectl._study.tasks.run import run_tasks

Published = TypeVar("Published")


def sweep(
    problem: Problem,
    events: Collection[Names],
    horizons: Sequence[int],
    out: Path,
    scheduler: str | None,
    publish: Callable[[SweepData], Published],
) -> Published:
    """`publish` writes the report while the folder is still held."""
    if problem.settings.scenarios and max(horizons) > problem.settings.T:
        raise InputError(f"{problem.settings.scenarios}: it holds only T = {problem.settings.T}.")
    # By way of the shortest, so that an option that does not fit it is refused now.
    problem = problem.changed(T=min(horizons), replications=0).changed(T=max(horizons))
    with opened(out, identity_of(problem, events, horizons), problem) as folder:
        solve_missing(problem, folder, events, horizons, scheduler)
        shown = sorted([*horizons, *_earlier_horizons(folder, events, horizons)])
        result = summed_up(problem.changed(T=shown[-1]), saved_records(folder, events, shown))
        return publish(result)


def _tasks(events: Collection[Names], horizons: Sequence[int]) -> Iterator[Task]:
    return (Task(number, names, T) for T in horizons for number, names in enumerate(events, 1))


def solve_missing(
    problem: Problem,
    folder: Folder,
    events: Collection[Names],
    horizons: Sequence[int],
    scheduler: str | None,
) -> None:
    effort, total = Effort.of(problem), len(events) * len(horizons)
    if not (count := _count_missing(folder, _tasks(events, horizons), effort)):
        return
    waiting = (task for task in _tasks(events, horizons) if needs_work(folder.load(task), effort))
    run_tasks(SweepJob(problem), waiting, count, total, folder, scheduler)


def _count_missing(folder: Folder, tasks: Iterator[Task], effort: Effort) -> int:
    """Also tells the user what becomes of the rows that are there."""
    rows = Counter[str]()
    for task in tasks:
        record = folder.load(task)
        is_unproved = record is not None and record["status"] == "stopped"
        if needs_work(record, effort):
            rows["refined" if is_unproved else "missing"] += 1
        elif record and is_unproved and Effort(*record["effort"]).beyond(effort):
            rows["searched further"] += 1
        else:
            rows["done"] += 1
    count = rows["missing"] + rows["refined"]
    if count < rows.total():
        log.info("Resuming %s: %d of %d are done.", folder.path, rows.total() - count, rows.total())
    if rows["refined"]:
        log.info("Searching again in %s.", counted(rows["refined"], "unproved row"))
    if rows["searched further"]:
        note(
            f"{counted(rows['searched further'], 'unproved row')} kept from an earlier run, whose "
            "limits let the search go further than these."
        )
    if folder.damaged and rows["missing"]:
        note(f"{listing(sorted(folder.damaged))} is damaged, so what it held is solved again.")
    return count


def _earlier_horizons(
    folder: Folder, events: Collection[Names], horizons: Sequence[int]
) -> list[int]:
    """The other T that the folder holds in full. The table keeps their rows."""
    others = [steps for steps in folder.horizons() if steps not in horizons]
    whole = [steps for steps in others if all(map(folder.load, _tasks(events, [steps])))]
    if whole:
        note(f"The table also has the rows for T = {listing(whole)} from an earlier run.")
    if unfinished := [steps for steps in others if steps not in whole]:
        note(f"T = {listing(unfinished)} is unfinished and left out; add it to --T to finish it.")
    return whole


def saved_records(
    folder: Folder, events: Collection[Names], horizons: Sequence[int]
) -> Iterator[Record]:
    for task in _tasks(events, horizons):
        if (record := folder.load(task)) is None:
            raise CascadectlError(f"{folder.path}: results vanished. Repeat the command.")
        yield record | {"contingency": getattr(task.names, "label", "")}
