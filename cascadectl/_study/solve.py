"""The main job: the best schedule, how good it is, and what it is better than."""

from dataclasses import dataclass, field

from cascadectl._notes import collected, note
from cascadectl._schedule import Schedule
from cascadectl._study.comparison import Policy, compare, in_sample
from cascadectl._study.controls import control_of
from cascadectl._study.estimates import Estimate
from cascadectl._study.gap import Gap, optimality_gap
from cascadectl._study.monitor import monitor
from cascadectl._study.optimum import Optimum, Status, optimise
from cascadectl._study.problem import Problem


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


def solve(problem: Problem) -> Solution:
    control, optimum = control_of(problem), optimise(problem)
    comparison: tuple[Policy, ...] = (
        in_sample("schedule", control.factors(optimum.schedule), optimum.played),
    )
    gap = None
    try:
        comparison = compare(problem, optimum)
        gap = optimality_gap(problem, optimum.factors)
    except KeyboardInterrupt:  # the search may have taken long, so its result is kept
        monitor().interrupt.set()
        note("Interrupted: the validation or the comparison is left out.")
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
        control.rounded(problem, optimum.schedule),
    )
