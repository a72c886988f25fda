"""From an LP's optimum to a plan with few actions that a replay confirms."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.stepwise import ceilings
from cascadectl._control.plan.bounds import measured
from cascadectl._control.plan.levers import Levers, stop_pumps
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.margins import clear_of_noise, trips_of
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.multistage import MultistageProgram, Overrides, StagedPlan
from cascadectl._control.plan.rules import FoundPlan
from cascadectl._network.highs import Stop
from cascadectl._network.state import Action

# An action of fewer MW is removed where that costs next to nothing.
_TINY_MW = 0.05
_SMALLEST_TRIED = 8  # a plan is tried without each of this many of its smallest actions
# Added to the cost of a MW for each step that it waits, so that a bus is named once if it can be.
_WAITING = 3e-7


def finished(
    program: MultistageProgram, plan: StagedPlan, scenarios: Ints, stop: Stop
) -> list[FoundPlan]:
    """The plan, and under measured termination its bolder variants, as far as replay confirms."""
    plan = pruned(program, plan, stop)
    plans: list[StagedPlan | None] = [_tidied(program, plan, stop)]
    if program.problem.has_noisy_end:
        for limits in measured.bolder_limits(program.problem):
            bolder = program.solve(plan.switching, stop, plan, overrides=Overrides(limits))
            plans.append(bolder and _tidied(program, bolder, stop, limits))
    found = (each and _confirmed(program, each, scenarios, stop) for each in plans)
    return [each for each in found if each]


def pruned(program: MultistageProgram, plan: StagedPlan, stop: Stop) -> StagedPlan:
    """Without the trips and openings that buy nothing."""
    cutoff, size = plan.loss + program.problem.least_gain / 2, -1
    while size != len(plan.switching):
        size = len(plan.switching)
        for row in list(plan.switching):
            others = {each: switch for each, switch in plan.switching.items() if each != row}
            plan = program.solve(others, stop, plan, cutoff) or plan
    return plan


def tiny(levers: Levers, use: Floats) -> Ints:
    """The places in `use` of actions that are small and do not use their lever up."""
    small = (use > 0) & (use < np.minimum(_TINY_MW, levers.most))
    return np.flatnonzero(small & (levers.quantity >= 0))


def is_as_good(problem: PlanProblem, plan: StagedPlan, other: StagedPlan) -> bool:
    """Fewer actions are no reason to serve less, nor to cut customers in place of pumps."""
    pumps = problem.levers.columns(stop_pumps)
    stops_pumps = plan.use[:, pumps].sum() >= other.use[:, pumps].sum() - _TINY_MW
    return plan.loss <= other.loss + problem.least_gain and bool(stops_pumps)


def _tidied(
    program: MultistageProgram, plan: StagedPlan, stop: Stop, limits: Limits | None = None
) -> StagedPlan:
    """Among the optima for its trips and openings, one that changes few buses."""
    problem, levers = program.problem, program.problem.levers
    cost = levers.cost + _WAITING * np.arange(len(plan.use))[:, None]
    most, worst = np.tile(levers.most, (len(cost), 1)), plan.loss + problem.least_gain

    def solve(most: Floats, cost: Floats) -> StagedPlan | None:
        found = program.solve(
            plan.switching, stop, plan, worst + 1.0, Overrides(limits, most, cost)
        )
        return found if found and found.loss <= worst else None

    def counts(found: StagedPlan) -> tuple[int, int]:
        """Of tiny actions, then of all."""
        return len(tiny(levers, found.use)), int(np.count_nonzero(found.use))

    # The shadow prices are those from before any action is forbidden.
    plan = priced = solve(most, cost) or plan
    places = np.flatnonzero(plan.use)
    smallest = places[np.argsort(plan.use.flat[places], kind="stable")]
    for place in smallest[: max(_SMALLEST_TRIED, counts(plan)[0])]:
        # An action is forbidden, or else favoured so that it takes over from others.
        forbidden, favoured = most.copy(), cost.copy()
        forbidden.flat[place] = 0.0
        favoured.flat[place] = levers.loss[place % len(levers)] - _WAITING
        for overrides in ((forbidden, cost), (most, favoured)):
            found = solve(*overrides) if plan.use.flat[place] else None
            if found and counts(found) < counts(plan) and is_as_good(problem, found, priced):
                plan, (most, cost) = found, overrides
    return replace(plan, dual=priced.dual)


def _actions_of(problem: PlanProblem, plan: StagedPlan) -> tuple[Action, ...]:
    totals = np.cumsum([np.zeros(len(problem.levers)), *plan.use], axis=0)
    actions = []
    for stage in range(len(plan.use)):
        action = problem.levers.action(problem.state, totals[stage], totals[stage + 1])
        opened = tuple(row for row, switch in plan.switching.items() if switch == (stage, 0))
        actions.append(replace(action, opened=opened))
    return (*actions, *[Action()] * (problem.steps - len(actions)))


def _confirmed(
    program: MultistageProgram, plan: StagedPlan, scenarios: Ints, stop: Stop
) -> FoundPlan | None:
    """If replay finds a flow too near its limit, the LP is solved again with wider margins."""
    problem, limits = program.problem, program.problem.limits
    for wider in (30.0, 1e3, None):
        if found := played(problem, plan, scenarios):
            return found
        if wider is None:
            break
        margin = np.minimum(wider * limits.margin, limits.final / 2)
        overrides = Overrides(replace(limits, margin=margin))
        plan = program.solve(plan.switching, stop, plan, overrides=overrides) or plan
    return None


def played(problem: PlanProblem, plan: StagedPlan, scenarios: Ints) -> FoundPlan | None:
    """None unless replay gives the LP's trips under every draw."""
    actions, model = _actions_of(problem, plan), problem.model
    if (visits := clear_of_noise(problem, actions)) is None:
        return None
    if trips_of(visits) != sorted((s.stage, row) for row, s in plan.switching.items() if s.sign):
        return None
    flow, demand = visits[-1].flow_mw, visits[-1].found.demand_mw
    certain = not problem.has_noisy_end or bool((np.abs(flow) <= problem.limits.final).all())
    left = ceilings(model, flow, scenarios[:1] if certain else scenarios)
    worth = float(left.mean()) * problem.rules.worth(demand)
    price = problem.by_rating(plan.price, plan.flow_mw).sum(axis=0)
    short = problem.rules.short_mw(left.min() * demand)
    return FoundPlan(actions, worth, short, certain, plan.switching, problem.binding(price))
