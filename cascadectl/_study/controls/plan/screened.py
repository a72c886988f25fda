"""Plans that let nothing trip, for many outages of one grid. They are the plans of `solve`."""

import numpy as np

from cascadectl._cascade.history import History, Step
from cascadectl._control.budget import Budget
from cascadectl._control.plan.rules import FoundPlan
from cascadectl._control.plan.search import find_plan
from cascadectl._network.outage_factors import IntactGrid
from cascadectl._network.state import Action, GridState
from cascadectl._plan import Plan, PlanStep
from cascadectl._study.controls.plan.control import ByBus
from cascadectl._study.controls.plan.states import rules_of
from cascadectl._study.playing import Played, played_once
from cascadectl._study.problem import Problem


class _Outage:
    """One outage's flows, and the history of the last plan tried on it."""

    def __init__(self, problem: Problem, intact: IntactGrid) -> None:
        self.problem, self.factors = problem, intact.after(problem.start)
        self.is_calm = self._holds(problem.start)
        self._known: tuple[Plan, History | None] | None = None

    def undisturbed(self, plan: Plan, control: ByBus) -> History | None:
        """The plan's one history, if it acts only once and then no draw trips or cuts anything."""
        if self._known is None or self._known[0] is not plan:
            self._known = plan, self._history(plan, control)
        return self._known[1]

    def _history(self, plan: Plan, control: ByBus) -> History | None:
        if any(step.open for step in plan[:1]) or any(step != PlanStep() for step in plan[1:]):
            return None
        start = self.problem.start
        state = control.act(self.problem, plan)(1, start) if plan else start
        if not (self.is_calm if state is start else self._holds(state)):
            return None
        steps = [Step(state if index else start, state, [], state) for index in range(len(plan))]
        return History(start, steps, state)

    def _holds(self, state: GridState) -> bool:
        flow = self.factors.flows(state.supply_mw - state.demand_mw, state.shift)
        safe_mw = self.problem.model.rules.hot_loading * self.problem.grid.limit_mw
        return bool(np.all(np.abs(flow) <= safe_mw))


class Screened(ByBus):
    """Factors the intact grid once, and confirms a plan that cannot trip with a single flow."""

    def __init__(self, problem: Problem) -> None:
        self._intact = IntactGrid(problem.grid)
        self._last: _Outage | None = None

    @staticmethod
    def suits(problem: Problem) -> bool:
        settings = problem.settings
        return settings.no_trips and not settings.open and not settings.delay

    def search(self, problem: Problem, budget: Budget) -> FoundPlan:
        self._last = outage = _Outage(problem, self._intact)
        start, rules = problem.start, rules_of(problem)
        if outage.is_calm and (rules.floor_mw is None or np.all(start.demand_mw >= rules.floor_mw)):
            worth = float((problem.weight * start.demand_mw).sum())
            return FoundPlan((Action(),) * (problem.settings.T - 1), worth, bound=worth)
        return find_plan(problem.model, start, 1, problem.count, rules, budget, outage.factors)

    def play(
        self, problem: Problem, schedule: Plan, task: str = "Replaying", tally: bool = False
    ) -> Played:
        if (history := self._undisturbed(problem, schedule)) is None:
            return super().play(problem, schedule, task, tally)
        once = played_once(history, problem.model.demand_mw)
        worth = float((problem.weight * history.end.demand_mw).sum()) / problem.worth_mw
        yields = np.full(problem.count, once.mean)
        return Played(
            yields, once.shed, once.served, once.trips, worth if problem.priorities else None, True
        )

    def follow(self, problem: Problem, schedule: Plan, scenario: int = 0) -> History:
        return self._undisturbed(problem, schedule) or super().follow(problem, schedule, scenario)

    def _undisturbed(self, problem: Problem, plan: Plan) -> History | None:
        last = self._last
        return last.undisturbed(plan, self) if last and last.problem is problem else None
