"""One cascade, told step by step."""

from dataclasses import dataclass, field
from functools import cached_property

from cascadectl._arrays import Ints
from cascadectl._cascade.history import History, Step
from cascadectl._errors import InputError
from cascadectl._network.state import before_outage, live_islands
from cascadectl._notes import collected
from cascadectl._schedule import Schedule
from cascadectl._study import trip_rule
from cascadectl._study.ac.security import AcSecurity
from cascadectl._study.controls import control_of
from cascadectl._study.controls.interface import Record
from cascadectl._study.detail import Detail
from cascadectl._study.playing import played_once
from cascadectl._study.problem import Problem


@dataclass(frozen=True, repr=False)
class SimulationData:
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
    _history: History = field(repr=False, compare=False)
    security: AcSecurity | None = None

    @cached_property
    def _detail(self) -> Detail:
        played = played_once(self._history, self._problem.grid.demand_mw)
        if self.security:
            played = trip_rule.play(self._problem, self.schedule)
        return Detail(self._problem, self.schedule, played, self.scenario, self._history)

    @cached_property
    def _steps(self) -> list[tuple[Step, list[tuple[Ints, float]]]]:
        """The outage as step 0 and then each step, with the live islands that it leaves."""
        grid, intact = self._problem.grid, before_outage(self._problem.grid)
        steps = [Step(intact, intact, [], self._history.start), *self._history.steps]
        return [(step, live_islands(grid, step.left)) for step in steps]

    @cached_property
    def _carried_out(self) -> tuple[Schedule, list[Record]]:
        return control_of(self._problem).carried_out(self._problem, self.schedule, self._history)


def simulate(problem: Problem, schedule: Schedule, scenario: int) -> SimulationData:
    if not (isinstance(scenario, int) and 0 <= scenario < problem.count):
        raise InputError(
            f"--scenario must be from 0 to {problem.count - 1}, one less than the number of "
            f"scenarios, not {scenario!r}."
        )
    history, demand = (
        trip_rule.follow(problem, schedule, scenario),
        problem.demand_mw,
    )
    at_once = max(0.0, demand - history.start.served_mw)
    security = trip_rule.play(problem, schedule).security if problem.is_ac else None
    insecure_mw = history.end.served_mw if security and not security.secure else 0.0
    served_mw = history.end.served_mw - insecure_mw
    return SimulationData(
        schedule,
        scenario,
        served_mw / demand,
        served_mw,
        sum((step.shed_mw for step in history.steps), 0.0),
        sum((step.islanded_mw for step in history.steps), at_once),
        history.final_mw + insecure_mw,
        collected(),
        problem,
        history,
        security,
    )
