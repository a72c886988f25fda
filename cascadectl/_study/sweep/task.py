"""What a sweep solves for one outage."""

from functools import cached_property

import numpy as np

from cascadectl._io.schedules import schedule_json
from cascadectl._io.schedules.plan import state_json
from cascadectl._network.outage_factors import IntactGrid
from cascadectl._study.ac.security import security_json
from cascadectl._study.checks import check_columns, run_checks
from cascadectl._study.controls import control_of
from cascadectl._study.controls.interface import Control
from cascadectl._study.controls.plan.rows import IDLE_STEP
from cascadectl._study.optimum import Optimum, optimise
from cascadectl._study.playing import Played, play
from cascadectl._study.problem import Problem
from cascadectl._study.sweep.refine import Effort
from cascadectl._study.tasks.job import Job, Record, Task, stop_if_interrupted
from cascadectl._study.validation import validated


class SweepJob(Job):
    @cached_property
    def intact(self) -> IntactGrid | None:
        """Plans that keep the topology need no factorisation of their own."""
        settings = self.problem.settings
        keeps_topology = settings.no_trips and not settings.open and not settings.delay
        return IntactGrid(self.problem.grid) if keeps_topology and not self.problem.is_ac else None

    def solve(self, task: Task) -> Record:
        event = self.problem.elements.event(task.names)
        problem = self.problem.after(task.names, event, self.intact).changed(T=task.T)
        control, optimum = control_of(problem), optimise(problem, tally=True)
        stop_if_interrupted()
        schedule, played = optimum.schedule, optimum.played
        plan = _plan(control, problem, optimum) if control.is_beyond_paper else {}
        if plan and not plan["actions"] and not problem.delay and optimum.stopped_by != "insecure":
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
    schedule, trips = optimum.schedule, optimum.played.trips
    is_quiet = trips is not None and not trips.any() and all(s == IDLE_STEP for s in schedule)
    actions = [] if is_quiet else control.records(problem, schedule, optimum.played)
    security = optimum.played.security
    return {
        "security": security and security_json(security),
        "voltage_limits": list(map(vars, optimum.voltage_limits)),
        "worth": optimum.played.worth,
        "limits": list(map(vars, optimum.limits)),
        "shortfalls": list(map(vars, optimum.shortfalls)),
        "actions": [each for each in actions if each["action"] != "none"],
        "plans": list(map(state_json, getattr(schedule, "plans", ()))) if problem.delay else None,
    }
