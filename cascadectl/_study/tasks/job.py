"""A task, the job that solves it, and the record that comes of it."""

import io
import pickle
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar, NamedTuple

from cascadectl._errors import CascadectlError
from cascadectl._network.case import Case
from cascadectl._notes import collecting
from cascadectl._settings import uses_ac
from cascadectl._study.monitor import Monitor, monitor, monitored
from cascadectl._study.problem import Problem
from cascadectl._version import SCHEMA

Record = dict[str, Any]  # plain data, saved as one line of JSON


class Task(NamedTuple):
    """One outage, or a block of many."""

    number: int  # from 1
    names: tuple[str, ...]  # a saved record counts only if it has the same
    T: int
    outages: Sequence[Any] = ()  # of a block, where its number does not tell the job which


@dataclass(frozen=True)
class Job(ABC):
    """What all the tasks share. Each worker gets one copy, and may cache what it prepares."""

    problem: Problem
    title: ClassVar[str] = "Outages"  # of the progress bar

    @abstractmethod
    def solve(self, task: Task) -> Record:
        """The task's results, with a "status". An exception becomes a record that has "failed"."""

    def packed(self) -> bytes:
        """The job pickled for a worker, without the case's AC data unless an AC flow runs."""
        needs_original = uses_ac(self.problem.settings)

        class Packer(pickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                if needs_original or not isinstance(value, Case):
                    return NotImplemented
                kept = {each.name: getattr(value, each.name) for each in fields(Case)}
                kept["original"] = kept["ac"] = None
                return partial(Case, **kept), ()

        Packer(parcel := io.BytesIO()).dump(self)
        return parcel.getvalue()


def run_task(job: Job, task: Task) -> Record:
    with monitored(Monitor()), collecting(quiet=True) as notes:
        try:
            record = _heading(task) | job.solve(task)
        except Exception as error:  # one outage must not end the others
            record = failure(task, error)
        stop_if_interrupted()
    return record | {"notes": notes} if notes else record


def failure(task: Task, error: BaseException) -> Record:
    kind = "" if isinstance(error, CascadectlError) else f"{type(error).__name__}: "
    return _heading(task) | {"status": "failed", "error": f"{kind}{error}"}


def _heading(task: Task) -> Record:
    return {"schema": SCHEMA, "outage": "+".join(task.names), "T": task.T}


def stop_if_interrupted() -> None:
    """Work that Ctrl-C cut short must not be saved as done."""
    if monitor().interrupt.is_set():
        raise KeyboardInterrupt
