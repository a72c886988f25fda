"""What only some outputs need to know of a schedule. Each part is computed on first use, once."""

from dataclasses import dataclass
from functools import cached_property

from cascadectl._cascade.history import History
from cascadectl._control.uniform.search import safe_scale
from cascadectl._network.contingency import after_outage
from cascadectl._network.grid import HOLDS
from cascadectl._network.outage import Event
from cascadectl._schedule import Schedule
from cascadectl._study import trip_rule
from cascadectl._study.controls import control_of
from cascadectl._study.controls.interface import Record
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem


@dataclass(frozen=True)
class Detail:
    problem: Problem
    schedule: Schedule
    played: Played
    scenario: int = 0  # the one that the map shows
    history: History | None = None  # of that scenario, if it has been followed already

    @cached_property
    def records(self) -> list[Record]:
        """What the schedule does, step by step."""
        return control_of(self.problem).records(self.problem, self.schedule, self.played)

    @cached_property
    def rounded(self) -> "Detail":
        """Of the schedule in as few digits as keep its trips and its yield."""
        short = control_of(self.problem).rounded(self.problem, self.schedule)
        return self if short == self.schedule else Detail(self.problem, short, self.played)

    @cached_property
    def cascades(self) -> dict[str, History]:
        """The scenario under "no_control", and under the "schedule" if that does anything."""
        problem, idle = self.problem, (1.0,) * len(self.schedule)
        own = self.history or trip_rule.follow(problem, self.schedule, self.scenario)
        if control_of(problem).factors(self.schedule) == idle:
            return {"no_control": own}
        alone = trip_rule.follow(problem.changed(control="grid"), idle, self.scenario)
        return {"no_control": alone, "schedule": own}

    @cached_property
    def overloads_nothing(self) -> bool:
        """Whether the outage leaves every branch within its limit, and no draw trips one."""
        states = self.problem.states()
        return safe_scale(states) == 1.0 and states.root_limit_loading <= HOLDS

    @cached_property
    def supply_lost_mw(self) -> float:
        """The demand that the failed generators alone would leave unserved."""
        grid, event = self.problem.grid, self.problem.event
        generators = grid.case.generators
        gone = [row for bus in event.buses for row in (generators.bus == bus).nonzero()[0].tolist()]
        if not (event.generators or gone):
            return 0.0
        left = after_outage(grid, Event(generators=(*event.generators, *gone))).served_mw
        return max(0.0, grid.demand_mw - left)
