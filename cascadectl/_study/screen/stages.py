"""The two stages of a screen that work in blocks: the search, and the cascades."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cascadectl._errors import CascadectlError, listing
from cascadectl._notes import log, note
from cascadectl._study.problem import Problem
from cascadectl._study.screen.jobs import CascadeJob, SearchJob
from cascadectl._study.tasks.folder import Folder
from cascadectl._study.tasks.job import Job, Record, Task
from cascadectl._study.tasks.run import run_tasks

# Outages in a block. Stored screens are resumed by block number.
BLOCK = 256
# Starting a worker takes about a second, so none is started for less work than this.
_SECONDS_A_WORKER = 3.0


class _Blocks(Folder):
    def is_whole(self, record: Record) -> bool:
        return isinstance(record["found"], list)

    def has(self, task: Task) -> bool:
        record = self.load(task)
        return record is not None and record["status"] != "failed"


@dataclass(frozen=True)
class Stage:
    job: Job
    tasks: Callable[[], Iterator[Task]]  # made anew for each pass, so that none is held
    count: int
    folder: _Blocks

    def finish(self, seconds: float, scheduler: str | None) -> None:
        """Do the tasks that the folder lacks. All of them take about so many seconds."""
        folder, total = self.folder, self.count
        done = sum(map(folder.has, itertools.islice(self.tasks(), folder.last_number())))
        if done:
            log.info("Resuming %s: %d of %d %s are done.", folder.path, done, total, self._noun)
        if done == total:
            return
        if folder.damaged:
            note(f"{listing(sorted(folder.damaged))} is damaged, so what it held is done again.")
        problem = with_workers_for(self.job.problem, seconds * (1 - done / total))
        waiting = itertools.filterfalse(folder.has, self.tasks())
        job = replace(self.job, problem=problem)
        run_tasks(job, waiting, total - done, total, folder, scheduler)

    def records(self) -> Iterator[tuple[Task, Record]]:
        """Without one block, the table would miss outages in silence."""
        for task in self.tasks():
            record = self.folder.load(task) or {"error": "its results vanished"}
            if "error" in record:
                raise CascadectlError(
                    f"{self.folder.path}: number {task.number} of the {self._noun} failed "
                    f"({record['error']}). The rest are saved; repeat the command to try it again."
                )
            yield task, record

    @property
    def _noun(self) -> str:
        return self.job.title.lower()


def with_workers_for(problem: Problem, seconds: float) -> Problem:
    return problem.changed(jobs=max(1, int(min(problem.jobs, seconds / _SECONDS_A_WORKER))))


def search_stage(job: SearchJob, out: Path) -> Stage:
    outages, steps = job.outages, job.problem.settings.T
    pruned = job.screen.block_count if outages.has_every_pair else 0

    def tasks() -> Iterator[Task]:
        for number in range(1, pruned + 1):
            yield Task(number, _named(job.screen.block_rows(number - 1).tolist()), steps)
        yield from _in_blocks(outages.unpruned(), pruned + 1, steps)

    count = pruned + -(-outages.unpruned_count // BLOCK)
    return Stage(job, tasks, count, _Blocks(out, "search"))


def cascade_stage(job: CascadeJob, search: Stage, count: int, out: Path) -> Stage:
    """`count` outages overload. A task's outages are pairs of an outage and its loading."""

    def tasks() -> Iterator[Task]:
        found = (each for _, record in search.records() for each in record["found"])
        return _in_blocks(found, 1, job.problem.settings.T)

    return Stage(job, tasks, math.ceil(count / BLOCK), _Blocks(out, "cascades"))


def _in_blocks(items: Iterable[Any], first: int, steps: int) -> Iterator[Task]:
    left = iter(items)
    for number, block in enumerate(iter(lambda: list(itertools.islice(left, BLOCK)), []), first):
        yield Task(number, _named(block), steps, block)


def _named(content: list[Any]) -> tuple[str]:
    """A block is named by its content, so that no record can be taken for other outages'."""
    return (hashlib.sha256(repr(content).encode()).hexdigest()[:16],)
