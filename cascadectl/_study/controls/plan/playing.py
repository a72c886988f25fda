"""Playing a plan through scenarios: one for all, or under a delay one for each state."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade import stepwise
from cascadectl._cascade.stepwise import Outcomes
from cascadectl._control.budget import Budget
from cascadectl._control.plan.rules import FoundPlan
from cascadectl._control.plan.search import find_plan
from cascadectl._errors import counted
from cascadectl._network.state import GridState, no_control
from cascadectl._notes import note
from cascadectl._plan import Plan, PlanStep
from cascadectl._study.controls.plan.rows import fixed_act, to_steps
from cascadectl._study.controls.plan.states import (
    known_plans,
    plan_each,
    reached_states,
    rules_of,
    state_key,
)
from cascadectl._study.monitor import monitor
from cascadectl._study.problem import Problem

# Fresh scenarios reach many more states than the sample, and share this much of the time limit.
_FRESH_SEARCH = 0.25


def is_by_state(problem: Problem, schedule: Plan) -> bool:
    return bool(schedule.plans and problem.delay)


def plan_for(problem: Problem, schedule: Plan, state: GridState) -> Plan:
    """A state outside the sample gets the plan that holds."""
    if (known := known_plans(problem, schedule).get(state_key(state))) is not None:
        return known
    note("A cascade reached a state that has no plan yet; it gets the one that lets nothing trip.")
    budget = Budget(problem.time_limit, 0, interrupt=monitor().interrupt)
    found = find_plan(problem.model, state, problem.delay + 1, 1, rules_of(problem, state), budget)
    return delayed(problem, found)


def delayed(problem: Problem, found: FoundPlan) -> Plan:
    return Plan([PlanStep()] * problem.delay + to_steps(problem.grid, found.actions))


def outcomes(
    problem: Problem, plan: Plan, state: GridState, scenarios: Ints, past: int, task: str = ""
) -> Outcomes:
    def progress(done: int) -> None:
        if task:
            monitor().counting(task, done, len(scenarios))

    act = fixed_act(problem, plan)
    return stepwise.play(problem.model, act, state, scenarios, past + 1, progress, problem.weight)


def play_by_state(problem: Problem, schedule: Plan, task: str) -> Outcomes:
    reached, plans = reached_states(problem), dict(known_plans(problem, schedule))
    if new := [key for key in reached if key not in plans]:
        with problem.budget(f"Planning for {counted(len(new), 'new state')}") as budget:
            found = plan_each(problem, [reached[key] for key in new], budget, _FRESH_SEARCH)
        plans |= {key: delayed(problem, each) for key, each in zip(new, found, strict=True)}
        scenarios = counted(sum(len(reached[key].scenarios) for key in new), "scenario")
        note(
            f"{scenarios} of {problem.count:,} reached states outside the sample. Each got a plan "
            "of its own from a shorter search, so their yields may be understated."
        )
    delay, count = problem.delay, problem.count
    waiting = replace(problem.model, steps=delay + 1)
    before = stepwise.play(waiting, no_control, problem.start, np.arange(count))
    (yields, worth), trips = np.empty((2, count)), before.trips
    shed, served = np.zeros(len(schedule)), np.zeros(len(schedule) + 2)
    served[:delay], certain = before.served[:delay], before.certain
    for done, (key, each) in enumerate(reached.items()):
        monitor().counting(task, done, len(reached))
        part = outcomes(problem, plans[key], each.state(problem), each.scenarios, delay)
        yields[each.scenarios], worth[each.scenarios] = part.yields, part.worth
        share = len(each.scenarios) / count
        shed, served = shed + share * part.shed, served + share * part.served
        trips, certain = trips + part.trips, certain and part.certain
    return Outcomes(yields, shed, served, trips, worth, certain)
