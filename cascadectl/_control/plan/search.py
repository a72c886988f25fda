"""The search for a plan: first the least shortfall of the floors, then the most load at that.

Each of the two is minimised and bounded by itself, so neither hides in the other's tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.model import Model
from cascadectl._cascade.stepwise import ceilings, draws, flows, play
from cascadectl._control.budget import Budget
from cascadectl._control.plan import blackouts, discrete, finishing
from cascadectl._control.plan.bounds import measured
from cascadectl._control.plan.bounds.transport import Transport
from cascadectl._control.plan.exploration import Exploration
from cascadectl._control.plan.levers import shed_below_floor
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.corrective import CorrectiveProgram
from cascadectl._control.plan.programmes.multistage import MultistageProgram
from cascadectl._control.plan.progress import Progress
from cascadectl._control.plan.rules import FoundPlan, PlanRules, best_of
from cascadectl._network.highs import Solver, Status, Stop
from cascadectl._network.state import Action, GridState, no_control

# Seconds past the time limit or Ctrl-C for the corrective LP, and for finishing a plan.
_OVERTIME = 0.7
_FIRST_LOOK = 4  # scenarios in which doing nothing must win before it is played in all
# Of the demand: room beyond the least shortfall, without which rounding could leave no plan.
_SHORTFALL_ROOM = 1e-9

# Minimises the loss of `progress.problem`, given a plan to beat. The bound is left in `progress`.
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

    The plan without trips and the transport bound are found whatever the budget's count of flows.
    """
    scenarios = count if isinstance(count, np.ndarray) else np.arange(count)
    # These two calls also load compiled code, which is not the search's time to lose.
    draws(model.noise, np.arange(0), 1, np.arange(0))
    flow = flows(model, state)
    budget.start()
    is_calm = bool((np.abs(flow) <= Limits.of(model).final).all())
    if is_calm or first_step >= model.steps:
        left = np.ones(1) if is_calm else ceilings(model, flow, scenarios)
        worth = float(left.mean()) * rules.worth(state.demand_mw)
        short = rules.short_mw(left.min() * state.demand_mw)
        certain = is_calm or not model.measured or model.noise.low == model.noise.high
        idle = FoundPlan((Action(),) * (model.steps - first_step), worth, short, certain)
        units, supply = rules.units, left.min() * state.supply_mw
        keeps_rules = units is None or not units.are_below_minimum(units.outputs(supply)).any()
        return replace(
            idle, keeps_rules=keeps_rules, bound=worth, least_short_mw=idle.total_short_mw
        )
    problem = PlanProblem(model, state, first_step, rules)
    return _over_blackouts(
        problem, scenarios, budget, _with_choices if rules.has_choices else _minimise
    )


def plan_without_trips(
    model: Model, state: GridState, rules: PlanRules, budget: Budget
) -> FoundPlan:
    """The corrective LP alone, as one step. It leaves nothing for any termination to cut."""

    def method(progress: Progress, _: Ints, known: FoundPlan | None) -> FoundPlan:
        corrected = _corrected(progress, progress.budget.overtime(0.0))
        progress.note(least_loss=corrected.least_loss)
        return min(filter(None, (corrected.plan, known)), key=progress.problem.loss)

    problem = PlanProblem(
        model,
        state,
        model.steps - 1,
        replace(rules, no_trips=True, open=0, units=None, max_actions=None),
    )
    budget.start()
    return _over_blackouts(problem, np.arange(1), budget, method)


def _over_blackouts(
    problem: PlanProblem, scenarios: Ints, budget: Budget, method: Method
) -> FoundPlan:
    """The best over the choices of islands to black out. On most grids there is no such choice."""
    model, state, rules = problem.model, problem.state, problem.rules
    plans = [_floors_then_worth(problem, scenarios, budget, method, is_shown=True)]
    choices = blackouts.choices(problem, budget.overtime(_OVERTIME))
    if choices is None:
        return replace(plans[0], bound=problem.worth, least_short_mw=problem.short_mw)
    for buses in choices:
        rest = PlanProblem(model, blackouts.blacked_out(state, buses), problem.first_step, rules)
        plan = _floors_then_worth(rest, scenarios, budget, method, is_shown=False)
        plans.append(blackouts.with_blackout(plan, state, rest.state))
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
    rules, known, least_short = problem.rules, None, problem.short_mw
    if rules.has_floors:
        floors = problem.restated(replace(rules, allowed_short_mw=math.inf), shed_below_floor)
        progress = Progress(floors, budget, is_shown=False)
        with budget.portion(0.5):
            known = method(progress, scenarios, None)
        least_short += progress.least_loss
        if (short := floors.loss(known)) > 0:
            allowed = short + _SHORTFALL_ROOM * problem.state.served_mw
            problem = problem.restated(replace(rules, allowed_short_mw=allowed))
    progress = Progress(problem, budget, is_shown)
    best = method(progress, scenarios, known)
    bound = problem.worth - problem.levers.worth_unit * progress.least_loss
    return replace(best, bound=bound, least_short_mw=least_short)


def _with_choices(progress: Progress, scenarios: Ints, known: FoundPlan | None) -> FoundPlan:
    """The problem without the choices comes first. Its bound holds with them too."""
    relaxed = Progress(progress.problem, progress.budget, is_shown=False)
    with progress.budget.portion(0.5):
        plan = _minimise(relaxed, scenarios, known)
    progress.note(least_loss=relaxed.least_loss)
    plan = discrete.keeping_the_rules(
        progress, plan, known, scenarios, progress.budget.overtime(_OVERTIME)
    )
    progress.note(progress.problem.loss(plan))
    return plan


def _minimise(progress: Progress, scenarios: Ints, known: FoundPlan | None) -> FoundPlan:
    """The plan without trips, then the transport bound, then trips and openings."""
    problem, budget, stop = progress.problem, progress.budget, progress.budget.overtime(_OVERTIME)
    corrected = _corrected(progress, stop)
    best, is_tidy = corrected.plan, corrected.is_tidy
    if known and problem.loss(best) == math.inf:  # it takes trips or openings to keep the floors
        best, is_tidy = known, False
    progress.note(problem.loss(best))
    if not problem.may_switch:
        progress.note(least_loss=_bound_without_trips(problem, corrected, scenarios, stop))
    if is_tidy and progress.is_proved:
        return best
    transport = Transport(problem, progress.work, measured.mean_final_mw(problem, scenarios))
    if not progress.is_proved:
        progress.note(least_loss=transport.least_loss(stop))
    if is_tidy and (progress.is_proved or budget.exhausted()):
        return best

    program = MultistageProgram(problem, Solver(progress.work))
    if plan := program.solve(best.switching, stop):
        if problem.may_switch and not progress.is_proved:
            if problem.has_noisy_end:
                transport = Transport(problem, progress.work, measured.highest_final_mw(problem))
            plan = Exploration(program, plan, scenarios, progress).run(transport)
        for other in finishing.finished(program, plan, scenarios, stop):
            slack = problem.least_gain * (-0.5 if is_tidy else 1.5)
            if problem.loss(other) < problem.loss(best) + slack:
                best, is_tidy = other, True
    progress.loss = problem.loss(best)
    if not problem.rules.no_trips and not progress.is_proved and not budget.exhausted():
        best = _doing_nothing(problem, scenarios, best.worth) or best
        progress.loss = problem.loss(best)
    progress.note()
    return best


class _Corrected(NamedTuple):
    plan: FoundPlan
    least_loss: float  # of every plan that keeps all flows within the final limits
    prices: Floats
    is_tidy: bool  # it has no tiny action that `finishing` might remove


def _corrected(progress: Progress, stop: Stop) -> _Corrected:
    problem, program = progress.problem, CorrectiveProgram(progress.problem)
    plan, status = program.plan(program.solve(stop))
    is_tidy = status != Status.OPTIMAL or not len(finishing.tiny(problem.levers, program.use))
    progress.work.power_flows += program.rounds
    if status == Status.OPTIMAL and problem.loss(plan) > program.least_loss + problem.tolerance:
        # Seldom, the tie-break moves the optimum or its prices by more than a proof allows.
        exact, _ = program.plan(program.solve_without_tie_break(stop))
        if problem.loss(exact) < problem.loss(plan) - problem.tolerance / 2:
            plan, is_tidy = exact, False
    return _Corrected(plan, program.least_loss, program.prices(), is_tidy or problem.is_for_floors)


def _bound_without_trips(
    problem: PlanProblem, corrected: _Corrected, scenarios: Ints, stop: Stop
) -> float:
    if not problem.has_noisy_end:
        return corrected.least_loss
    # A bolder plan may gain from the last draw. That gain is bounded only for the load served, and
    # only where no blackout can free the shifters' factor.
    if problem.is_for_floors or len(problem.shifter_islands) > 1:
        return 0.0
    unit = problem.levers.worth_unit
    worth, prices = problem.worth - unit * corrected.least_loss, unit * corrected.prices
    most = measured.most_without_trips(problem, worth, prices, scenarios, stop)
    return (problem.worth - most) / unit


def _doing_nothing(problem: PlanProblem, scenarios: Ints, to_beat: float) -> FoundPlan | None:
    """That may be best where noise decides between trips that are all harmless."""
    model, state, rules = problem.model, problem.state, problem.rules
    if rules.has_floors or rules.has_choices:
        return None
    weight = 1.0 if rules.weight is None else rules.weight
    for some in (scenarios[:_FIRST_LOOK], scenarios):
        ends = play(model, no_control, state, some, problem.first_step, weight=weight)
        if (worth := float(ends.worth.mean())) <= to_beat + 1e-6 * problem.worth:
            return None
    return FoundPlan((Action(),) * problem.steps, worth, certain=ends.certain)
