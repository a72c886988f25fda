"""A sweep's folder: what its records must hold, and when it may be resumed."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cascadectl._io.ownership import MANIFEST
from cascadectl._io.report_files import file_names
from cascadectl._io.sources import Source
from cascadectl._notes import note
from cascadectl._settings import uses_ac
from cascadectl._study.problem import Problem, keeping_slack
from cascadectl._study.sweep.identity import check_same, data_mark
from cascadectl._study.sweep.refine import Effort, better_of, since_corrected, without_false_proof
from cascadectl._study.tasks.folder import (
    Folder,
    Identity,
    claimed,
    remove_unfinished,
    stored_identity,
)
from cascadectl._study.tasks.job import Record, Task

_SOLVED = {
    "elements": str,
    "yield": float,
    "upper_bound": float,
    "no_control": float,
    "schedule": list,
    "validation": dict | None,
    "trips": dict,
}


class SweepFolder(Folder):
    def __init__(self, path: Path, problem: Problem, first_effort: Effort, mark: str) -> None:
        super().__init__(path)
        self._problem, self._first_effort = problem, first_effort
        is_marked = problem.grid.has_links or problem.priorities or uses_ac(problem.settings)
        self._mark = mark if is_marked else None
        self._told: set[str] = set()

    def is_whole(self, record: Record) -> bool:
        is_solved = record["status"] in ("optimal", "stopped")
        return is_solved and all(isinstance(record[key], kind) for key, kind in _SOLVED.items())

    def save(self, finished: Sequence[tuple[Task, Record]]) -> None:
        """A row that was searched again never gets worse."""
        mark = {"data": self._mark} if self._mark else {}
        super().save([(task, better_of(self.load(task), new) | mark) for task, new in finished])

    def load(self, task: Task) -> Record | None:
        if (record := super().load(task)) is None:
            return None
        if record["status"] != "failed" and (why := self._why_outdated(record, task)):
            if why not in self._told:
                self._told.add(why)
                note(f"{self.path}: rows are solved again where {why}.")
            return None
        record = {"effort": self._first_effort} | record  # the first release stored none
        return without_false_proof(self._problem, record, task.names)

    def _why_outdated(self, record: Record, task: Task) -> str | None:
        if "data" in record:
            return None if record["data"] == self._mark else "the case or priorities have changed"
        if "ac" in self._problem.settings.check:
            return "an earlier release made the AC check without reactive limits"
        why = since_corrected(self._problem, task.names)
        return why and f"an earlier release {why}"


def as_swept(source: Source, path: Path) -> Source:
    """The case, with the default dispatch of the sweep that the folder holds, if any."""
    if not os.path.isfile(path / "sweep.json"):
        return source
    return keeping_slack(source, stored_identity(path, "sweep")[1])


@contextmanager
def opened(
    path: Path, identity: Identity, problem: Problem, command: str = "sweep"
) -> Iterator[SweepFolder]:
    """Hold a folder for one run of a command, unless it holds one with other settings."""
    with claimed(path, command, problem.case_name, identity):
        schema, first = stored_identity(path, command)
        check_same(path, schema, first, identity, problem.grid, command)
        own_files = f"{command}.json", MANIFEST, *file_names(command)
        remove_unfinished(path, "|".join(map(re.escape, own_files)))
        effort = Effort(first.get("time_limit"), first.get("max_flows"), first.get("gap", 0.0))
        yield SweepFolder(path, problem, effort, data_mark(identity))
