"""Searching under any control, and confirming what was found by replay."""

import math
from dataclasses import dataclass
from typing import Literal, cast

from cascadectl._plan import BindingLimit, Shortfall
from cascadectl._schedule import GridSchedule, Schedule
from cascadectl._study.controls import control_of
from cascadectl._study.controls.interface import Control
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

Status = Literal["optimal", "stopped"]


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

    @property
    def status(self) -> Status:
        return "stopped" if self.stopped_by else "optimal"

    @property
    def factors(self) -> GridSchedule:
        """The schedule, where it is known to be one for the whole grid."""
        return cast(GridSchedule, self.schedule)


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
    # The search counts a scale within rounding of a critical point as on it; replay decides.
    is_met = found.proved and found.bound - played.objective < control.tolerance
    stopped_by = None if is_met else budget.stopped_by or control.unproved
    bound = max(found.bound, played.objective) if stopped_by else played.objective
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
    )
