"""Planning for each state that an operator who acts late may find."""

import hashlib
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade import stepwise
from cascadectl._control.budget import Budget
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.rules import FoundPlan, PlanRules, best_of
from cascadectl._control.plan.search import find_plan
from cascadectl._io.user_files.element_cells import branch_rows
from cascadectl._network.state import Action, GridState, without
from cascadectl._notes import note
from cascadectl._plan import Plan, StatePlan
from cascadectl._study.problem import Problem


@dataclass(frozen=True)
class Reached:
    """A state, kept as the trips that lead to it: there may be thousands, on a large grid."""

    trips: tuple[tuple[int, ...], ...]
    scenarios: Ints

    def state(self, problem: Problem) -> GridState:
        state = problem.start
        for rows in self.trips:
            state = without(problem.grid, state, np.isin(np.arange(len(state.closed)), rows))
        return state


def rules_of(problem: Problem, state: GridState | None = None) -> PlanRules:
    """For a plan from this state, by default the one just after the outage."""
    settings, priorities, units = problem.settings, problem.priorities, problem.contingency.units
    if settings.keep_pmin and state is not None:
        units = units.falling_to(state.supply_mw)
    return PlanRules(
        settings.no_trips,
        settings.open,
        priorities.weight if priorities else None,
        priorities.floor_mw if priorities else None,
        pump_share=problem.contingency.pump_share,
        units=units if settings.keep_pmin else None,
        max_actions=settings.max_actions,
    )


def state_key(state: GridState) -> bytes:
    power = np.round(np.r_[state.supply_mw, state.demand_mw, state.link_mw], 7) + 0.0
    return hashlib.sha256(state.closed.tobytes() + power.tobytes()).digest()


def reached_states(problem: Problem) -> dict[bytes, Reached]:
    """In the order of their first scenarios, whose trips they show."""
    found: dict[bytes, list[Reached]] = {}
    scenarios = np.arange(problem.count)
    for way in stepwise.left_alone(problem.model, problem.start, scenarios, problem.delay):
        trips = tuple(tuple(rows.tolist()) for rows in way.trips)
        found.setdefault(state_key(way.found), []).append(Reached(trips, way.scenarios))
    merged = {
        key: Reached(
            min(ways, key=lambda way: way.scenarios[0]).trips,
            np.sort(np.concatenate([way.scenarios for way in ways])),
        )
        for key, ways in found.items()
    }
    return dict(sorted(merged.items(), key=lambda pair: pair[1].scenarios[0]))


def known_plans(problem: Problem, schedule: Plan) -> dict[bytes, Plan]:
    def key(plan: StatePlan) -> bytes:
        names, where = problem.elements, plan.schedule._where
        trips = (
            tuple(r for n in step for r in branch_rows(names, where, n)) for step in plan.trips
        )
        return state_key(Reached(tuple(trips), np.zeros(0, dtype=int)).state(problem))

    if (start := state_key(problem.start)) not in schedule._by_state:
        schedule._by_state[start] = {key(plan): plan.schedule for plan in schedule.plans}
    return schedule._by_state[start]


def plan_each(
    problem: Problem, reached: list[Reached], budget: Budget, searching: float = 1.0
) -> list[FoundPlan]:
    """Plan every state without trips first.

    Then search on for this share of the time, widest gap first.
    """
    model, rules, first = problem.model, rules_of(problem), problem.delay + 1
    shares = np.array([len(each.scenarios) for each in reached]) / problem.count

    def planned(each: Reached, part: Budget) -> FoundPlan:
        state = each.state(problem)
        return find_plan(model, state, first, each.scenarios, rules_of(problem, state), part)

    budget.start()
    found = []
    with budget.only_clock():
        for each in takewhile(lambda _: not budget.exhausted(), reached):
            found.append(planned(each, _part(budget)))
    if unplanned := reached[len(found) :]:
        note(
            f"The search stopped before {len(unplanned):,} of {len(reached):,} states had a plan. "
            "There one λ sheds at once, which serves far less."
        )
        found += [_scaled_down(problem, each.state(problem)) for each in unplanned]
    tolerance = rules.tolerance(problem.start)
    gaps = shares * [
        0.0 if plan.is_proved(tolerance) else max(plan.bound - plan.worth, tolerance.worth)
        for plan in found
    ]
    budget.seconds = min(budget.seconds, budget.elapsed + searching * budget.seconds)
    cut_short = None
    for index in np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]:
        worth, bound = shares @ [(plan.worth, plan.bound) for plan in found] / problem.worth_mw
        budget.show(worth, bound)
        if budget.exhausted():
            break
        each, part = reached[index], _part(budget, gaps[index] / gaps.sum())
        better = planned(each, part)
        budget.max_flows -= part.power_flows
        found[index], gaps[index] = _better_of(problem, found[index], better), 0.0
        cut_short = cut_short or part.stopped_by
    budget.stopped_by = budget.stopped_by or cut_short
    return found


def _part(budget: Budget, share: float = 0.0) -> Budget:
    """With no share, only the plan without trips and its bound are found."""
    seconds = budget.seconds - budget.elapsed
    if not share:
        return Budget(seconds, 0, budget.jobs, budget.interrupt)
    flows = budget.max_flows - budget.power_flows
    return Budget(share * seconds, share * flows, budget.jobs, budget.interrupt)


def _better_of(problem: Problem, old: FoundPlan, new: FoundPlan) -> FoundPlan:
    """A plan's bound holds for every plan that falls no further short of the floors."""
    best = best_of([new, old], rules_of(problem).tolerance(problem.start))
    bound = min(plan.bound for plan in (old, new) if plan.total_short_mw >= best.total_short_mw)
    return replace(best, bound=bound, least_short_mw=max(old.least_short_mw, new.least_short_mw))


def _scaled_down(problem: Problem, state: GridState) -> FoundPlan:
    """When time is up: one λ that leaves nothing to trip."""
    model, steps = problem.model, problem.settings.T - 1 - problem.delay
    flow = np.abs(stepwise.flows(model, state))
    factor = 1.0 / float((flow / Limits.of(model).final).max(initial=1.0))
    worth = float((problem.weight * state.demand_mw).sum())
    actions = (Action(factor), *[Action()] * steps)[:steps]
    short = rules_of(problem).short_mw(factor * state.demand_mw)
    keeps_rules = factor == 1.0 or not rules_of(problem).has_choices
    return FoundPlan(actions, factor * worth, short, bound=worth, keeps_rules=keeps_rules)
