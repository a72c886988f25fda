"""What a worker does with one outage."""

import io
import pickle
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from cascadectl._errors import CascadectlError
from cascadectl._io.schedules import schedule_json
from cascadectl._network.case import Case
from cascadectl._network.outage_factors import IntactGrid
from cascadectl._notes import collecting
from cascadectl._study.checks import check_columns, run_checks
from cascadectl._study.controls import control_of
from cascadectl._study.controls.interface import Control
from cascadectl._study.monitor import Monitor, monitor, monitored
from cascadectl._study.optimum import Optimum, optimise
from cascadectl._study.playing import Played, play
from cascadectl._study.problem import Problem
from cascadectl._study.sweep.refine import Effort, Record
from cascadectl._study.validation import validated
from cascadectl._version import SCHEMA


class Task(NamedTuple):
    number: int  # of the outage, from 1
    names: tuple[str, ...]
    T: int


@dataclass(frozen=True)
class Job:
    """What all the tasks of a sweep share. Each worker prepares its own on first use."""

    problem: Problem

    @cached_property
    def intact(self) -> IntactGrid | None:
        """Plans that keep the topology need no factorisation of their own."""
        settings = self.problem.settings
        keeps_topology = settings.no_trips and not settings.open and not settings.delay
        return IntactGrid(self.problem.grid) if keeps_topology else None

    def packed(self) -> bytes:
        """For a worker. Only the AC check needs the case as its own tool had it."""
        needs_original = "ac" in self.problem.settings.check

        class Packer(pickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                if needs_original or not isinstance(value, Case):
                    return NotImplemented
                kept = {each.name: getattr(value, each.name) for each in fields(Case)}
                kept["original"] = None
                return partial(Case, **kept), ()

        Packer(parcel := io.BytesIO()).dump(self)
        return parcel.getvalue()


def run_task(job: Job, task: Task) -> Record:
    with monitored(Monitor()), collecting(quiet=True) as notes:
        try:
            record = _heading(task) | _solve(job, task)
        except Exception as error:  # one outage must not end the sweep
            record = failure(task, error)
        _stop_if_interrupted()
    return record | {"notes": notes} if notes else record


def failure(task: Task, error: BaseException) -> Record:
    kind = "" if isinstance(error, CascadectlError) else f"{type(error).__name__}: "
    return _heading(task) | {"status": "failed", "error": f"{kind}{error}"}


def _heading(task: Task) -> Record:
    return {"schema": SCHEMA, "outage": "+".join(task.names), "T": task.T}


def _stop_if_interrupted() -> None:
    """A search cut short by Ctrl-C must be neither validated nor saved as done."""
    if monitor().interrupt.is_set():
        raise KeyboardInterrupt


def _solve(job: Job, task: Task) -> Record:
    event = job.problem.elements.event(task.names)
    problem = job.problem.after(task.names, event, job.intact).changed(T=task.T)
    control, optimum = control_of(problem), optimise(problem, tally=True)
    _stop_if_interrupted()
    schedule, played = optimum.schedule, optimum.played
    plan = _plan(control, problem, optimum) if control.is_beyond_paper else {}
    if plan and not plan["actions"] and not problem.delay:
        alone = played  # a plan that does nothing is no control
    else:
        alone = play(problem.states(), (1.0,) * (task.T - 1), problem.count, tally=True)
    validation = validated(problem, schedule, played)
    return plan | {
        "elements": event.describe(problem.grid),
        "status": optimum.status,
        "stopped_by": optimum.stopped_by,
        "effort": Effort.of(problem),
        "yield": played.mean,
        "upper_bound": optimum.upper_bound,
        "no_control": alone.mean,
        "schedule": schedule_json(problem.settings.control, schedule),
        "validation": vars(validation) if validation else None,
        "trips": _trip_counts(alone, played),
        "checks": check_columns(run_checks(problem, schedule, played)),
    }


def _trip_counts(alone: Played, controlled: Played) -> dict[str, list[int]]:
    """The rows of the branches that trip, and in how many scenarios each does."""
    assert alone.trips is not None and controlled.trips is not None
    rows = np.flatnonzero(alone.trips + controlled.trips)
    counts = {"rows": rows, "no_control": alone.trips[rows], "schedule": controlled.trips[rows]}
    return {key: values.tolist() for key, values in counts.items()}


def _plan(control: Control, problem: Problem, optimum: Optimum) -> Record:
    actions = control.records(problem, optimum.schedule, optimum.played)
    return {
        "worth": optimum.played.worth,
        "limits": list(map(vars, optimum.limits)),
        "shortfalls": list(map(vars, optimum.shortfalls)),
        "actions": [each for each in actions if each["action"] != "none"],
        "plans": control.more_json(problem, optimum.schedule).get("plans")
        if problem.delay
        else None,
    }
