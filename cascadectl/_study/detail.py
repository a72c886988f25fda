"""What only some outputs need to know of a schedule. Each part is computed on first use, once."""

from dataclasses import dataclass
from functools import cached_property

from cascadectl._arrays import Floats
from cascadectl._cascade.history import History
from cascadectl._control.uniform.search import safe_scale
from cascadectl._network.grid import HOLDS
from cascadectl._plan import Shortfall
from cascadectl._schedule import Schedule
from cascadectl._study import no_control, trip_rule
from cascadectl._study.ac.security import AcSecurity, security_of
from cascadectl._study.controls import control_of
from cascadectl._study.controls.ac_plan.playing import flow_after
from cascadectl._study.controls.interface import Record
from cascadectl._study.event_losses import EventLosses, event_losses
from cascadectl._study.no_control import NoControl, UnderRelays
from cascadectl._study.playing import Played, played_once
from cascadectl._study.problem import Problem
from cascadectl._study.unit_moves import UnitMove, unit_moves

# A floor missed by less is met, but for the rounding of set-points.
_ROUNDING_MW = 1e-3


@dataclass(frozen=True)
class Detail:
    problem: Problem
    schedule: Schedule
    played: Played
    scenario: int = 0  # the one that the map shows
    history: History | None = None  # of that scenario, if it has been followed already
    served_alone: Floats | None = None  # step by step without control, if that is known
    is_interrupted: bool = False  # then nothing more is played on the whole sample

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
        own = self._own_cascade
        if control_of(problem).factors(self.schedule) == idle:
            return {"no_control": own}
        alone = trip_rule.follow(problem.changed(control="grid"), idle, self.scenario)
        return {"no_control": alone, "schedule": own}

    @cached_property
    def overloads_nothing(self) -> bool:
        """Whether the outage leaves every branch within its limit, and no draw trips one."""
        states = self.problem.states()
        return safe_scale(states) == 1.0 and states.root_limit_loading <= HOLDS

    @property
    def trips_nothing(self) -> bool:
        """Without control, in the scenario shown."""
        return not any(step.trips for step in self.cascades["no_control"].steps)

    @cached_property
    def event_losses(self) -> EventLosses:
        return event_losses(self.problem)

    @cached_property
    def acts(self) -> list[Record]:
        """The records of the scenario shown, from the first step in which anyone can act."""
        problem, control = self.problem, control_of(self.problem)
        if self.history and control.is_beyond_paper:
            records = control.carried_out(problem, self.schedule, self.history)[1]
        else:
            records = self.records
        return [record for record in records if record["step"] > problem.delay]

    @cached_property
    def action_count(self) -> int:
        """Each load, plant, link and opening that is named, and each factor below 1."""
        if control_of(self.problem).is_beyond_paper:
            return sum(record["action"] not in ("none", "let_trip") for record in self.acts)
        return sum(record["lambda"] < 1 for record in self.acts)

    @cached_property
    def no_control(self) -> NoControl | None:
        """Of the one scenario where `history` is given, else of the sample."""
        problem = self.problem
        if self.history:
            served = played_once(self.cascades["no_control"], problem.grid.demand_mw).served
            return no_control.no_control(problem, served, None)
        if self.served_alone is not None:
            served = self.served_alone
        elif self.is_interrupted:
            return None
        else:
            served = no_control.served_without_control(problem)
        worth = None if self.is_interrupted else no_control.worth_without_control(problem)
        return no_control.no_control(problem, served, worth)

    @property
    def saved_mw(self) -> float | None:
        security = self.played.security
        if self.no_control is None or (security and not security.secure):
            return None
        if security and not self.action_count:
            return 0.0
        return self.problem.grid.demand_mw * (self.played.mean - self.no_control.yield_)

    @cached_property
    def unplanned(self) -> AcSecurity:
        """Of the AC flow just after the outage."""
        return security_of(self.problem.ac, flow_after(self.problem))

    @cached_property
    def under_relays(self) -> UnderRelays | None:
        """Only for a plan's sample under the step rule, and only if a cascade can start."""
        problem = self.problem
        is_wanted = control_of(problem).is_beyond_paper and problem.settings.trips == "step"
        if not is_wanted or self.history or self.is_interrupted or self.overloads_nothing:
            return None
        return no_control.under_relays(problem, self.schedule)

    @cached_property
    def unit_moves(self) -> list[UnitMove]:
        """In the scenario shown. Without an action, no unit is moved on purpose."""
        return (
            unit_moves(self.problem, self._own_cascade)
            if self.action_count or self.problem.settings.keep_pmin
            else []
        )

    @cached_property
    def shortfalls(self) -> list[Shortfall]:
        """The floors missed in the scenario shown."""
        if self.problem.priorities is None:
            return []
        floor, labels = self.problem.priorities.floor_mw, self.problem.grid.case.buses.labels
        short = floor - self._own_cascade.end.demand_mw
        rows = (short > _ROUNDING_MW).nonzero()[0]
        return [Shortfall(labels[row], float(floor[row]), float(short[row])) for row in rows]

    @property
    def event_short_mw(self) -> float:
        """How far the event itself leaves the buses below their floors, in all."""
        priorities, demand = self.problem.priorities, self._own_cascade.start.demand_mw
        return float((priorities.floor_mw - demand).clip(0.0).sum()) if priorities else 0.0

    @cached_property
    def _own_cascade(self) -> History:
        return self.history or trip_rule.follow(self.problem, self.schedule, self.scenario)
