"""Bus control behind the common interface."""

from dataclasses import replace

import numpy as np

from cascadectl._cascade.history import History
from cascadectl._control.budget import Budget
from cascadectl._control.plan.rounding import rounded_actions
from cascadectl._control.plan.rules import FoundPlan, Tolerance
from cascadectl._control.plan.search import find_plan
from cascadectl._io.report_files import AC_SETTINGS, PLAN_SETTINGS
from cascadectl._network.state import Act, GridState, no_control
from cascadectl._plan import BindingLimit, Plan, PlanStep, Shortfall, StatePlan
from cascadectl._schedule import GridSchedule
from cascadectl._settings import DEFAULTS, PLAN_OPTIONS
from cascadectl._study.controls.interface import Found, Kind, Record
from cascadectl._study.controls.plan.changes import changes, note_idle_actions
from cascadectl._study.controls.plan.playing import (
    delayed,
    is_by_state,
    outcomes,
    plan_for,
    play_by_state,
)
from cascadectl._study.controls.plan.rows import fixed_act, to_actions, to_steps
from cascadectl._study.controls.plan.states import (
    plan_each,
    reached_states,
    rules_of,
)
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

# Of the demand: a floor missed by less is met, but for the solver's rounding.
_ROUNDING = 3e-9


class ByBus(Kind[Plan]):
    name = "bus"
    is_beyond_paper = True
    tolerance = 1e-6
    unproved = "no_proof"

    def find(self, problem: Problem, budget: Budget) -> Found[Plan]:
        if not problem.delay:
            found = find_plan(
                problem.model, problem.start, 1, problem.count, rules_of(problem), budget
            )
            plan = Plan(to_steps(problem.grid, found.actions), (), plan_settings(problem))
            return combined(problem, plan, [found], [1.0])
        reached, labels = list(reached_states(problem).values()), problem.grid.case.branches.labels
        results, plans = plan_each(problem, reached, budget), []
        for each, found in zip(reached, results, strict=True):
            plan = delayed(problem, found)
            played = outcomes(problem, plan, each.state(problem), each.scenarios, problem.delay)
            plans.append(
                StatePlan(
                    tuple(tuple(labels[row] for row in rows) for rows in each.trips),
                    plan,
                    len(each.scenarios) / problem.count,
                    tuple(each.scenarios.tolist()),
                    float(played.yields.mean()),
                    found.bound / problem.worth_mw,
                )
            )
        plan = Plan(plans[0].schedule, plans, plan_settings(problem))
        return combined(problem, plan, results, [each.share for each in plans])

    def rounded(self, problem: Problem, schedule: Plan) -> Plan:
        """Under a delay, only the steps for scenario 0, which are those that a report shows."""
        delay = problem.delay
        state = self.follow(problem, schedule).states[delay] if delay else problem.start
        actions = to_actions(problem, schedule)[delay:]
        short = rounded_actions(problem.model, state, delay + 1, actions, rules_of(problem, state))
        steps = [*schedule[:delay], *to_steps(problem.grid, short)]
        first = [replace(each, schedule=Plan(steps)) for each in schedule.plans[:1]]
        return Plan(steps, [*first, *schedule.plans[1:]], schedule._settings)

    def act(self, problem: Problem, schedule: Plan) -> Act:
        if not is_by_state(problem, schedule):
            return fixed_act(problem, schedule)
        chosen: Act = no_control

        def act(step: int, state: GridState) -> GridState:
            nonlocal chosen
            if step == problem.delay + 1:
                chosen = fixed_act(problem, plan_for(problem, schedule, state))
            return chosen(step, state)

        return act

    def play(
        self, problem: Problem, schedule: Plan, task: str = "Replaying", tally: bool = False
    ) -> Played:
        if is_by_state(problem, schedule):
            result = play_by_state(problem, schedule, task)
        else:
            result = outcomes(problem, schedule, problem.start, np.arange(problem.count), 0, task)
        yields, shed, served, trips, worth, certain = result
        mean_worth = float(worth.mean()) / problem.worth_mw if problem.priorities else None
        return Played(yields, shed, served, trips, mean_worth, certain)

    def inspect(self, problem: Problem, schedule: Plan) -> None:
        history = self.follow(problem, schedule)
        note_idle_actions(problem, _played_in(problem, schedule, history), history)

    def records(
        self, problem: Problem, schedule: Plan, played: Played | None = None
    ) -> list[Record]:
        history = self.follow(problem, schedule)
        rows = self.changes(problem, _played_in(problem, schedule, history), history)
        busy = {row["step"] for row in rows}
        rows += [
            {"step": t, "action": "none"} for t in range(1, len(schedule) + 1) if t not in busy
        ]
        settings = {"ramp": problem.settings.ramp, "delay": problem.delay}
        for name in PLAN_SETTINGS:
            if (value := getattr(problem.settings, name)) != getattr(DEFAULTS, name):
                settings[name] = value
        rows.sort(key=lambda row: row["step"])
        return [row | settings for row in rows]

    def from_factors(self, problem: Problem, factors: GridSchedule) -> Plan | None:
        if problem.settings.no_trips or problem.priorities or rules_of(problem).has_choices:
            return None
        return Plan(map(PlanStep, factors), (), plan_settings(problem))

    def carried_out(
        self, problem: Problem, schedule: Plan, history: History
    ) -> tuple[Plan, list[Record]]:
        plan = _played_in(problem, schedule, history)
        return plan, self.changes(problem, plan, history)

    def changes(self, problem: Problem, plan: Plan, history: History) -> list[Record]:
        return changes(problem, plan, history)


def _played_in(problem: Problem, schedule: Plan, history: History) -> Plan:
    if not is_by_state(problem, schedule):
        return schedule
    return plan_for(problem, schedule, history.states[problem.delay])


def plan_settings(problem: Problem) -> Record:
    names = [*PLAN_OPTIONS, *AC_SETTINGS * problem.is_ac]
    return {name: getattr(problem.settings, name) for name in names}


def combined(
    problem: Problem, plan: Plan, results: list[FoundPlan], shares: list[float]
) -> Found[Plan]:
    """Bounds and prices are means over the states."""
    grid, prices = problem.grid, dict[int, float]()
    for found, share in zip(results, shares, strict=True):
        for row, price in found.binding:
            prices[row] = prices.get(row, 0.0) + share * price
    limits = tuple(
        BindingLimit(grid.case.branches.labels[row], float(grid.limit_mw[row]), prices[row])
        for row in sorted(prices, key=lambda row: -prices[row])
    )
    floor = problem.priorities.floor_mw if problem.priorities else np.zeros(0)
    short: dict[int, float] = {}
    for found in results:
        short |= {row: max(mw, short.get(row, 0.0)) for row, mw in found.short_mw.items()}
    shortfalls = tuple(
        Shortfall(grid.case.buses.labels[row], float(floor[row]), short[row])
        for row in sorted(short, key=lambda row: -short[row])
        if short[row] > 1e-7 * floor[row] + _ROUNDING * problem.start.served_mw
    )
    tolerance = rules_of(problem).tolerance(problem.start)
    return Found(
        plan,
        float(np.dot(shares, [found.bound for found in results])) / problem.worth_mw,
        all(found.is_proved(tolerance) for found in results),
        limits,
        shortfalls,
        _unproved(results, tolerance),
        any(
            found.worth > found.bound + tolerance.worth
            or found.total_short_mw < found.least_short_mw - tolerance.short_mw
            for found in results
        ),
    )


def _unproved(results: list[FoundPlan], tolerance: Tolerance) -> str | None:
    if not all(found.keeps_rules for found in results):
        return "rules"
    return None if all(found.meets_floor_bound(tolerance) for found in results) else "floors"
