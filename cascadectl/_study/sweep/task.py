"""What a worker does with one outage."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cascadectl._errors import CascadectlError
from cascadectl._grid.outage import Elements
from cascadectl._study.controls import control_of
from cascadectl._study.evaluate import validated
from cascadectl._study.optimum import optimise
from cascadectl._study.playing import play
from cascadectl._study.problem import Problem
from cascadectl._version import SCHEMA

Record = dict[str, Any]


class Task(NamedTuple):
    number: int  # of the outage, from 1
    names: tuple[str, ...]
    T: int


class Job(NamedTuple):
    """What all the tasks of a sweep share."""

    problem: Problem
    elements: Elements


def run_task(job: Job, task: Task) -> Record:
    try:
        return _heading(task) | _solve(job, task)
    except Exception as error:  # one outage must not end the sweep
        return failure(task, error)


def failure(task: Task, error: BaseException) -> Record:
    kind = "" if isinstance(error, CascadectlError) else f"{type(error).__name__}: "
    return _heading(task) | {"status": "failed", "error": f"{kind}{error}"}


def _heading(task: Task) -> Record:
    return {"schema": SCHEMA, "outage": "+".join(task.names), "T": task.T}


def _solve(job: Job, task: Task) -> Record:
    problem = job.problem.after(task.names, job.elements.event(task.names)).changed(T=task.T)
    optimum = optimise(problem, tally=True)
    labels, count = problem.grid.case.branches.labels, problem.count
    alone = play(problem.states(), (1.0,) * (task.T - 1), count, tally=True)
    unchecked, controlled = alone.trips, optimum.played.trips
    assert unchecked is not None and controlled is not None
    validation = validated(problem, optimum.schedule)
    return {
        "elements": problem.event.describe(problem.grid),
        "status": optimum.status,
        "yield": optimum.played.mean,
        "upper_bound": optimum.upper_bound,
        "no_control": alone.mean,
        "schedule": control_of(problem).to_json(optimum.schedule),
        "validation": asdict(validation) if validation else None,
        # By branch, the share of scenarios in which it trips: without control, and with.
        "trips": {
            labels[row]: [float(unchecked[row] / count), float(controlled[row] / count)]
            for row in np.flatnonzero(unchecked + controlled)
        },
    }
