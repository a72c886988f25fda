"""One cascade, told step by step."""

from dataclasses import dataclass, field

from cascadectl._cascade.trace import Trace
from cascadectl._errors import InputError
from cascadectl._notes import collected
from cascadectl._schedule import Schedule
from cascadectl._study.playing import follow
from cascadectl._study.problem import Problem


@dataclass(frozen=True)
class Simulation:
    """What `simulate` saw. The three losses and what is served add up to the demand."""

    schedule: Schedule
    scenario: int
    yield_: float
    served_mw: float
    shed_mw: float
    islanded_mw: float
    final_mw: float
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)
    _trace: Trace = field(repr=False, compare=False)


def simulate(problem: Problem, schedule: Schedule, scenario: int) -> Simulation:
    if not (isinstance(scenario, int) and 0 <= scenario < problem.count):
        raise InputError(
            f"--scenario must be from 0 to {problem.count - 1}, one less than the number of "
            f"scenarios, not {scenario!r}."
        )
    traced = follow(problem.model, schedule, scenario)
    return Simulation(
        schedule,
        scenario,
        traced.served_mw / problem.model.demand_mw,
        traced.served_mw,
        sum(step.shed_mw for step in traced.steps),
        sum(step.islanded_mw for step in traced.steps),
        traced.final_mw,
        collected(),
        problem,
        traced,
    )
