"""The main job: the best schedule, how good it is, and what it is better than."""

from dataclasses import dataclass, field
from typing import Literal, cast

from cascadectl._cascade.states import States
from cascadectl._control.by_island.search import search_by_island
from cascadectl._control.whole_grid.search import safe_scale, search
from cascadectl._notes import collected, note
from cascadectl._schedule import GridSchedule, Schedule
from cascadectl._study.comparison import Policy, compare, in_sample
from cascadectl._study.estimates import Estimate
from cascadectl._study.gap import Gap, optimality_gap
from cascadectl._study.monitor import monitor
from cascadectl._study.playing import (
    Played,
    island_schedule,
    play,
    played_by_island,
    rounded,
    to_factors,
)
from cascadectl._study.problem import Problem

Status = Literal["optimal", "stopped"]


@dataclass(frozen=True)
class Optimum:
    schedule: Schedule
    played: Played
    upper_bound: float
    stopped_by: str | None
    power_flows: int
    seconds: float
    nothing_overloaded: bool

    @property
    def status(self) -> Status:
        return "stopped" if self.stopped_by else "optimal"

    @property
    def factors(self) -> GridSchedule:
        """The schedule, where it is known to be one for the whole grid."""
        return cast(GridSchedule, self.schedule)


@dataclass(frozen=True)
class Solution:
    """What `solve` found. Yields are fractions of the demand before the event."""

    schedule: Schedule  # λ for steps 1 to T - 1; under island control, each step's islands
    yield_: float  # from replaying the schedule on the N scenarios
    upper_bound: float
    status: Status
    validation: Estimate | None
    comparison: tuple[Policy, ...]
    optimality_gap: Gap | None
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)
    _optimum: Optimum = field(repr=False, compare=False)
    _shown: Schedule = field(repr=False, compare=False)


def optimise(problem: Problem, states: States, task: str = "Searching") -> Optimum:
    """Search, then replay what was found: that replay is the yield everyone is told."""
    model, schedule = problem.model, cast(Schedule, ())
    with problem.budget(task) as budget:
        if problem.settings.control == "island":
            by_island = search_by_island(model, budget)
            seconds, bound, proved = budget.elapsed, by_island.bound, by_island.proved
            schedule = island_schedule(model, by_island.trace)
            played = played_by_island(model, by_island.trace)
        else:
            found = search(model, problem.count, budget)
            seconds, bound, proved = budget.elapsed, found.bound, found.proved
            schedule = to_factors(found.scales)
            played = play(states, schedule, problem.count)
    # The search counts a scale within rounding of a critical point as on it; replay decides.
    stopped_by = None if proved and bound - played.mean < 1e-8 else budget.stopped_by or "rounding"
    bound = max(bound, played.mean) if stopped_by else played.mean
    calm = safe_scale(states) == 1.0
    return Optimum(schedule, played, bound, stopped_by, budget.power_flows, seconds, calm)


def solve(problem: Problem) -> Solution:
    settings, states = problem.settings, problem.states()
    optimum = optimise(problem, states)
    factors = optimum.factors if settings.control == "grid" else None
    comparison: tuple[Policy, ...] = (in_sample("schedule", factors, optimum.played),)
    gap = None
    try:
        comparison = compare(problem, states, comparison[0])
        gap = optimality_gap(problem, optimum.factors)
    except KeyboardInterrupt:  # the search may have taken long, so its result is kept
        monitor().interrupt.set()
        note("Interrupted: the validation or the comparison is left out.")
        states = problem.states()  # the others may have been cut off in mid-step
    return Solution(
        optimum.schedule,
        optimum.played.mean,
        optimum.upper_bound,
        optimum.status,
        comparison[0].validation,
        comparison,
        gap,
        collected(),
        problem,
        optimum,
        rounded(states, optimum.schedule, problem.count),
    )
