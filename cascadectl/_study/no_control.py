"""What doing nothing would lose, which is the measure of what a schedule saves."""

from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._plan import Plan, PlanStep
from cascadectl._schedule import Schedule
from cascadectl._study import trip_rule
from cascadectl._study.problem import Problem

# An unasked look under relays takes this many scenarios, or these nominal seconds, at most.
_RELAY_SCENARIOS = 20
_RELAY_SECONDS = 0.05


@dataclass(frozen=True)
class NoControl:
    """Means over the scenarios. The losses leave out the event's own."""

    yield_: float
    cascade_mw: float  # lost as branches trip
    final_mw: float  # lost to the last step's uniform cut
    worth: float | None  # under priorities


@dataclass(frozen=True)
class UnderRelays:
    """Mean yields on the sample's first `n` scenarios."""

    n: int
    no_control: float
    yield_: float | None  # None in AC, and under a delay, where relays reach states without a plan


def served_without_control(problem: Problem) -> Floats:
    """Shares of the demand after the outage, after each step, and after termination."""
    played = trip_rule.play(problem.changed(control="grid"), _idle(problem), "No control")
    return np.r_[played.served[:-1], played.mean]


def no_control(problem: Problem, served: Floats, worth: float | None) -> NoControl:
    start, last, end = (float(served[index]) for index in (0, -2, -1))
    demand = problem.grid.demand_mw
    return NoControl(end, demand * max(0.0, start - last), demand * max(0.0, last - end), worth)


def worth_without_control(problem: Problem) -> float | None:
    if problem.priorities is None:
        return None
    plan = Plan(map(PlanStep, _idle(problem)))
    return trip_rule.play(problem.changed(delay=0, flows="dc"), plan, "No control").worth


def under_relays(problem: Problem, schedule: Schedule) -> UnderRelays | None:
    """None if a cascade that tripped every branch would not fit in half the time limit.

    Each trip costs a power flow, so the first scenario's trips tell how many scenarios fit.
    """
    seconds_a_flow, steps = 1e-6 * problem.model.flow_cost, problem.settings.T
    if seconds_a_flow * (len(problem.start.closed) + steps) > problem.time_limit / 2:
        return None
    timed, idle = problem.changed(trips="relay"), _idle(problem)
    first = trip_rule.follow(timed.changed(control="grid"), idle)
    flows = steps + sum(len(step.trips) for step in first.steps)
    fitting = int(_RELAY_SECONDS / (seconds_a_flow * flows))
    count = max(1, min(problem.count, _RELAY_SCENARIOS, fitting))

    def mean(problem: Problem, schedule: Schedule) -> float:
        return trip_rule.play(problem.changed(N=count), schedule, "Under relays", False).mean

    alone = first.end.served_mw / problem.grid.demand_mw
    if count > 1:
        alone = mean(timed.changed(control="grid"), idle)
    return UnderRelays(
        count, alone, None if problem.delay or problem.is_ac else mean(timed, schedule)
    )


def _idle(problem: Problem) -> tuple[float, ...]:
    return (1.0,) * (problem.settings.T - 1)
