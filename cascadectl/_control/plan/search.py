"""The search for a plan: first the least shortfall of the floors, then the most worth at that.

Each of the two is minimised and bounded by itself, so neither hides in the other's tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade.model import Model
from cascadectl._cascade.stepwise import ceilings, draws, flows, play
from cascadectl._control.budget import Budget
from cascadectl._control.plan import blackouts, finishing
from cascadectl._control.plan.bounds import measured
from cascadectl._control.plan.bounds.transport import Transport
from cascadectl._control.plan.exploration import Exploration
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.corrective import CorrectiveProgram, held, live_factors
from cascadectl._control.plan.programmes.multistage import MultistageProgram, Overrides, StagedPlan
from cascadectl._control.plan.progress import Progress
from cascadectl._control.plan.rules import FoundPlan, PlanRules, best_of
from cascadectl._network.highs import Solver, Status, Stop
from cascadectl._network.state import Action, GridState, no_control

# Seconds past the time limit or Ctrl-C for hold with its bound, and for finishing a plan.
_OVERTIME = 0.7
_FIRST_LOOK = 4  # scenarios
# Of the demand: room beyond the least shortfall, without which rounding could leave no plan.
_SHORTFALL_ROOM = 1e-9

# Minimises a problem's loss, given a plan to beat, and leaves the bound in the Progress.
Method = Callable[[Progress, Ints, FoundPlan | None], FoundPlan]


def find_plan(
    model: Model,
    state: GridState,
    first_step: int,
    count: int | Ints,
    rules: PlanRules,
    budget: Budget,
) -> FoundPlan:
    """`count` is the number of scenarios, or those that have reached `state`.

    Hold and the maximum flow are found whatever the budget's count of flows.
    """
    scenarios = count if isinstance(count, np.ndarray) else np.arange(count)
    # Both calls also load compiled code, which is not the search's time to lose.
    draws(model.noise, np.arange(0), 1, np.arange(0))
    is_calm = (np.abs(flows(model, state)) <= Limits.of(model).final).all()
    budget.start()
    if is_calm:
        worth, short = rules.worth(state.demand_mw), rules.short_mw(state.demand_mw)
        idle = (Action(),) * (model.steps - first_step)
        return FoundPlan(idle, worth, short, bound=worth, least_short_mw=sum(short.values()))
    problem = PlanProblem(model, state, first_step, rules, live_factors(model, state))
    if problem.steps < 1:
        return _too_late(problem, scenarios)
    return _over_blackouts(problem, scenarios, budget, _minimise)


def plan_without_trips(
    model: Model, state: GridState, rules: PlanRules, budget: Budget
) -> FoundPlan:
    """The LP alone, untidied. It leaves nothing to cut even to measured termination."""
    rules = replace(rules, no_trips=True, open=0)
    problem = PlanProblem(model, state, model.steps - 1, rules, live_factors(model, state))

    def method(progress: Progress, _: Ints, known: FoundPlan | None) -> FoundPlan:
        safe = _hold(progress.problem, progress, progress.overtime(0.0))
        progress.note(least_loss=safe.least_loss)
        return min(filter(None, (safe.plan, known)), key=progress.problem.loss)

    budget.start()
    return _over_blackouts(problem, np.arange(1), budget, method)


def _too_late(problem: PlanProblem, scenarios: Ints) -> FoundPlan:
    """With no step left, the only plan is the empty one."""
    flow, demand = problem.start_mw, problem.state.demand_mw
    left = ceilings(problem.model, flow, scenarios)
    certain = not problem.has_noisy_end or bool((np.abs(flow) <= problem.limits.final).all())
    worth, short = float(left.mean()) * problem.worth, problem.rules.short_mw(left.min() * demand)
    return FoundPlan((), worth, short, certain, bound=worth, least_short_mw=sum(short.values()))


def _over_blackouts(
    problem: PlanProblem, scenarios: Ints, budget: Budget, method: Method
) -> FoundPlan:
    """The best over the choices of islands to black out, which on most grids is none."""
    model, state, rules = problem.model, problem.state, problem.rules
    plans = [_floors_then_worth(problem, scenarios, budget, method, is_shown=True)]
    choices = blackouts.blackout_choices(problem, Progress(problem, budget).overtime(_OVERTIME))
    if choices is None:
        return replace(plans[0], bound=problem.worth, least_short_mw=problem.short_mw)
    for buses in choices:
        rest = blackouts.blacked_out(state, buses)
        part = PlanProblem(model, rest, problem.first_step, rules, live_factors(model, rest))
        plan = _floors_then_worth(part, scenarios, budget, method, is_shown=False)
        plans.append(blackouts.with_blackout(plan, state, buses))
    tolerance = rules.tolerance(state)
    best = best_of(plans, tolerance)
    allowed = best.total_short_mw + tolerance.short_mw
    return replace(
        best,
        bound=max(plan.bound for plan in plans if plan is best or plan.least_short_mw <= allowed),
        least_short_mw=min(plan.least_short_mw for plan in plans),
    )


def _floors_then_worth(
    problem: PlanProblem, scenarios: Ints, budget: Budget, method: Method, is_shown: bool
) -> FoundPlan:
    parts = problem.model, problem.state, problem.first_step, problem.rules, problem.factors
    known, least_short = None, problem.short_mw
    if problem.floor_mw.any():
        progress = Progress(PlanProblem(*parts, None), budget)
        with budget.portion(0.5):
            known = method(progress, scenarios, None)
        least_short += progress.least_loss
        if (short := progress.problem.loss(known)) > 0:
            problem = PlanProblem(*parts, short + _SHORTFALL_ROOM * problem.state.served_mw)
    progress = Progress(problem, budget, is_shown)
    best = method(progress, scenarios, known)
    bound = problem.worth - problem.levers.worth_unit * progress.least_loss
    return replace(best, bound=bound, least_short_mw=least_short)


def _minimise(progress: Progress, scenarios: Ints, known: FoundPlan | None) -> FoundPlan:
    """Hold, then the maximum flow, then trips and openings."""
    problem, budget = progress.problem, progress.budget
    rules, stop = problem.rules, progress.overtime(_OVERTIME)
    safe = _hold(problem, progress, stop)
    best, is_tidy = safe.plan, safe.is_tidy
    if known and problem.loss(best) == math.inf:  # it takes trips or openings to keep the floors
        best, is_tidy = known, False
    may_switch = not rules.no_trips or rules.open > 0
    least = 0.0 if may_switch else _bound_without_trips(problem, safe, scenarios, stop)
    progress.note(problem.loss(best), least)
    if is_tidy and progress.is_proved:
        return best
    transport = Transport(problem, progress.work, measured.mean_final_mw(problem, scenarios))
    if not progress.is_proved:
        progress.note(least_loss=transport.least_loss(stop))
    if is_tidy and (progress.is_proved or budget.exhausted()):
        return best

    program = MultistageProgram(problem, Solver(progress.work))
    if plan := program.solve(best.switching, stop):
        if may_switch and not progress.is_proved:
            if problem.has_noisy_end:
                transport = Transport(problem, progress.work, measured.highest_final_mw(problem))
            plan = Exploration(program, plan, scenarios, progress).run(transport)
        for other in _finished(program, plan, scenarios, stop):
            slack = problem.least_gain * (-0.5 if is_tidy else 1.5)
            if problem.loss(other) < problem.loss(best) + slack:
                best, is_tidy = other, True
    progress.loss = problem.loss(best)
    if not rules.no_trips and not progress.is_proved and not budget.exhausted():
        best = _left_alone(problem, scenarios, best.worth) or best
        progress.loss = problem.loss(best)
    progress.note()
    return best


class _Held(NamedTuple):
    plan: FoundPlan
    least_loss: float  # of every plan that keeps all flows within the final limits
    program: CorrectiveProgram
    is_tidy: bool  # free of tiny actions, or past mending


def _hold(problem: PlanProblem, progress: Progress, stop: Stop) -> _Held:
    program = CorrectiveProgram(problem.factors, problem.state, problem.levers, problem.limits)
    plan, status = held(program, problem, program.solve(stop))
    is_tidy = status != Status.OPTIMAL or not len(finishing.tiny(problem.levers, program.use))
    progress.work.power_flows += program.rounds
    if status == Status.OPTIMAL and problem.loss(plan) > program.least_loss + problem.tolerance:
        exact, _ = held(program, problem, program.solve_without_effort(stop))
        if problem.loss(exact) < problem.loss(plan) - problem.tolerance / 2:
            plan, is_tidy = exact, False
    return _Held(plan, program.least_loss, program, is_tidy or problem.is_for_floors)


def _bound_without_trips(problem: PlanProblem, safe: _Held, scenarios: Ints, stop: Stop) -> float:
    if not problem.has_noisy_end:
        return safe.least_loss
    # A bolder plan may gain from the last draw. That gain is bounded only for the worth, and only
    # where no blackout can free the shifters' factor.
    if problem.is_for_floors or len(problem.shifter_islands) > 1:
        return 0.0
    unit = problem.levers.worth_unit
    worth, prices = problem.worth - unit * safe.least_loss, unit * safe.program.prices()
    most = measured.most_without_trips(problem, worth, prices, scenarios, stop)
    return (problem.worth - most) / unit


def _left_alone(problem: PlanProblem, scenarios: Ints, to_beat: float) -> FoundPlan | None:
    """Doing nothing may be best where noise decides between trips that are all harmless."""
    model, state, weight = problem.model, problem.state, problem.weight
    if problem.floor_mw.any():
        return None
    for some in (scenarios[:_FIRST_LOOK], scenarios):
        ends = play(model, no_control, state, some, problem.first_step, weight=weight)
        if (worth := float(ends.worth.mean())) <= to_beat + 1e-6 * problem.worth:
            return None
    return FoundPlan((Action(),) * problem.steps, worth, certain=ends.certain)


def _finished(
    program: MultistageProgram, plan: StagedPlan, scenarios: Ints, stop: Stop
) -> list[FoundPlan]:
    problem = program.problem
    plan = finishing.pruned(program, plan, stop)
    plans: list[StagedPlan | None] = [finishing.tidied(program, plan, stop)]
    if problem.has_noisy_end:
        for limits in measured.bolder_limits(problem):
            bolder = program.solve(plan.switching, stop, plan, overrides=Overrides(limits))
            plans.append(bolder and finishing.tidied(program, bolder, stop, limits))
    found = (each and finishing.confirmed(program, each, scenarios, stop) for each in plans)
    return [each for each in found if each]
