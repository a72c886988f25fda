"""Searching under any control, and confirming what was found by replay."""

import math
from dataclasses import dataclass, replace
from typing import cast

from cascadectl._plan import BindingLimit, Shortfall
from cascadectl._schedule import GridSchedule, Schedule
from cascadectl._study import proof
from cascadectl._study.ac.security import BindingVoltage
from cascadectl._study.controls import control_of
from cascadectl._study.controls.interface import Control
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem
from cascadectl._study.proof import Status


@dataclass(frozen=True)
class Optimum:
    schedule: Schedule
    played: Played
    upper_bound: float  # on the worth under priorities, else on the yield
    stopped_by: str | None
    power_flows: int
    seconds: float
    limits: tuple[BindingLimit, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    best_at: float = 0.0  # seconds into the search
    voltage_limits: tuple[BindingVoltage, ...] = ()
    is_cut_short: bool = False  # by a limit on the search, or by Ctrl-C

    @property
    def status(self) -> Status:
        return "stopped" if self.stopped_by else "optimal"

    @property
    def factors(self) -> GridSchedule:
        """The schedule, where it is known to be one for the whole grid."""
        return cast(GridSchedule, self.schedule)


def uncut_share(problem: Problem) -> float:
    """Of the demand, or of its worth: what is left just after the outage."""
    start = problem.ac.state if problem.is_ac else problem.start
    return float((problem.weight * start.demand_mw).sum()) / problem.worth_mw


def optimise(
    problem: Problem,
    task: str = "Searching",
    seconds: float = math.inf,
    flows: float = math.inf,
    tally: bool = False,
    control: Control | None = None,
) -> Optimum:
    """Search, then replay what was found: that replay is the yield everyone is told."""
    control = control or control_of(problem)
    with problem.budget(task, seconds, flows, problem.settings.gap) as budget:
        found = control.find(problem, budget)
        elapsed = budget.elapsed
        played = control.play(problem, found.schedule, tally=tally)
    if found.nearest:  # it tells what no plan mends, which the idle plan's own flow does not
        played = replace(played, security=found.nearest)
    uncut = uncut_share(problem)
    if found.is_contradicted:
        bound, stopped_by = proof.contradicted("A plan is better than its bound", uncut)
    else:
        cause = budget.stopped_by or found.unproved or control.unproved
        cause = found.unproved if found.unproved in ("rules", "insecure") else cause
        bound, stopped_by = proof.verdict(
            played.objective, found.bound, found.proved, control.tolerance, cause, uncut
        )
    return Optimum(
        found.schedule,
        played,
        bound,
        stopped_by,
        budget.power_flows,
        elapsed,
        found.limits,
        found.shortfalls,
        min(budget.best_at, elapsed),
        found.voltage_limits,
        bool(budget.stopped_by),
    )
