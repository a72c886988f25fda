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
from cascadectl._control.plan import finish, measured, shifters
from cascadectl._control.plan.explore import Exploration
from cascadectl._control.plan.hold import HoldProgram, held, live_factors
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.progress import Progress
from cascadectl._control.plan.rules import FoundPlan, PlanRules, best_of
from cascadectl._control.plan.setting import Setting
from cascadectl._control.plan.staged import Staged, StagedProgram, Terms
from cascadectl._control.plan.transport import Transport
from cascadectl._network.highs import Solver, Status, Stop
from cascadectl._network.state import Action, GridState, no_control

# Seconds past the time limit or Ctrl-C for hold with its bound, and for finishing a plan.
_OVERTIME = 0.7
_FIRST_LOOK = 4  # scenarios
# Of the demand: room beyond the least shortfall, without which rounding could leave no plan.
_SHORTFALL_ROOM = 1e-9

# Minimises a setting's loss, given a plan to beat, and leaves the bound in the Progress.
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
    setting = Setting(model, state, first_step, rules, live_factors(model, state))
    if setting.steps < 1:
        return _too_late(setting, scenarios)
    return _over_blackouts(setting, scenarios, budget, _minimise)


def hold(model: Model, state: GridState, rules: PlanRules, budget: Budget) -> FoundPlan:
    """The LP alone, untidied. It leaves nothing to cut even to measured termination."""
    rules = replace(rules, no_trips=True, open=0)
    setting = Setting(model, state, model.steps - 1, rules, live_factors(model, state))

    def method(progress: Progress, _: Ints, known: FoundPlan | None) -> FoundPlan:
        safe = _hold(progress.setting, progress, progress.overtime(0.0))
        progress.note(least_loss=safe.least_loss)
        return min(filter(None, (safe.plan, known)), key=progress.setting.loss)

    budget.start()
    return _over_blackouts(setting, np.arange(1), budget, method)


def _too_late(setting: Setting, scenarios: Ints) -> FoundPlan:
    """With no step left, the only plan is the empty one."""
    flow, demand = setting.start_mw, setting.state.demand_mw
    left = ceilings(setting.model, flow, scenarios)
    certain = not setting.has_noisy_end or bool((np.abs(flow) <= setting.limits.final).all())
    worth, short = float(left.mean()) * setting.worth, setting.rules.short_mw(left.min() * demand)
    return FoundPlan((), worth, short, certain, bound=worth, least_short_mw=sum(short.values()))


def _over_blackouts(setting: Setting, scenarios: Ints, budget: Budget, method: Method) -> FoundPlan:
    """The best over the choices of islands to black out, which on most grids is none."""
    model, state, rules = setting.model, setting.state, setting.rules
    plans = [_floors_then_worth(setting, scenarios, budget, method, is_shown=True)]
    choices = shifters.blackout_choices(setting, Progress(setting, budget).overtime(_OVERTIME))
    if choices is None:
        return replace(plans[0], bound=setting.worth, least_short_mw=setting.short_mw)
    for buses in choices:
        rest = shifters.blacked_out(state, buses)
        part = Setting(model, rest, setting.first_step, rules, live_factors(model, rest))
        plan = _floors_then_worth(part, scenarios, budget, method, is_shown=False)
        plans.append(shifters.with_blackout(plan, state, buses))
    tolerance = rules.tolerance(state)
    best = best_of(plans, tolerance)
    allowed = best.total_short_mw + tolerance.short_mw
    return replace(
        best,
        bound=max(plan.bound for plan in plans if plan is best or plan.least_short_mw <= allowed),
        least_short_mw=min(plan.least_short_mw for plan in plans),
    )


def _floors_then_worth(
    setting: Setting, scenarios: Ints, budget: Budget, method: Method, is_shown: bool
) -> FoundPlan:
    problem = setting.model, setting.state, setting.first_step, setting.rules, setting.factors
    known, least_short = None, setting.short_mw
    if setting.floor_mw.any():
        progress = Progress(Setting(*problem, None), budget)
        with budget.portion(0.5):
            known = method(progress, scenarios, None)
        least_short += progress.least_loss
        if (short := progress.setting.loss(known)) > 0:
            setting = Setting(*problem, short + _SHORTFALL_ROOM * setting.state.served_mw)
    progress = Progress(setting, budget, is_shown)
    best = method(progress, scenarios, known)
    bound = setting.worth - setting.levers.worth_unit * progress.least_loss
    return replace(best, bound=bound, least_short_mw=least_short)


def _minimise(progress: Progress, scenarios: Ints, known: FoundPlan | None) -> FoundPlan:
    """Hold, then the maximum flow, then trips and openings."""
    setting, budget = progress.setting, progress.budget
    rules, stop = setting.rules, progress.overtime(_OVERTIME)
    safe = _hold(setting, progress, stop)
    best, is_tidy = safe.plan, safe.is_tidy
    if known and setting.loss(best) == math.inf:  # it takes trips or openings to keep the floors
        best, is_tidy = known, False
    may_switch = not rules.no_trips or rules.open > 0
    least = 0.0 if may_switch else _bound_without_trips(setting, safe, scenarios, stop)
    progress.note(setting.loss(best), least)
    if is_tidy and progress.is_proved:
        return best
    transport = Transport(setting, progress.work, measured.mean_mw(setting, scenarios))
    if not progress.is_proved:
        progress.note(least_loss=transport.least_loss(stop))
    if is_tidy and (progress.is_proved or budget.exhausted()):
        return best

    program = StagedProgram(setting, Solver(progress.work))
    if plan := program.solve(best.switching, stop):
        if may_switch and not progress.is_proved:
            if setting.has_noisy_end:
                transport = Transport(setting, progress.work, measured.luckiest_mw(setting))
            plan = Exploration(program, plan, scenarios, progress).run(transport)
        for other in _finished(program, plan, scenarios, stop):
            slack = setting.least_gain * (-0.5 if is_tidy else 1.5)
            if setting.loss(other) < setting.loss(best) + slack:
                best, is_tidy = other, True
    progress.loss = setting.loss(best)
    if not rules.no_trips and not progress.is_proved and not budget.exhausted():
        best = _left_alone(setting, scenarios, best.worth) or best
        progress.loss = setting.loss(best)
    progress.note()
    return best


class _Held(NamedTuple):
    plan: FoundPlan
    least_loss: float  # of every plan that keeps all flows within the final limits
    program: HoldProgram
    is_tidy: bool  # free of petty actions, or past mending


def _hold(setting: Setting, progress: Progress, stop: Stop) -> _Held:
    program = HoldProgram(setting.factors, setting.state, setting.levers, setting.limits)
    plan, status = held(program, setting, program.solve(stop))
    is_tidy = status != Status.OPTIMAL or not len(finish.petty(setting.levers, program.pulled))
    progress.work.power_flows += program.rounds
    if status == Status.OPTIMAL and setting.loss(plan) > program.least_loss + setting.tolerance:
        exact, _ = held(program, setting, program.solve_without_effort(stop))
        if setting.loss(exact) < setting.loss(plan) - setting.tolerance / 2:
            plan, is_tidy = exact, False
    return _Held(plan, program.least_loss, program, is_tidy or setting.is_for_floors)


def _bound_without_trips(setting: Setting, safe: _Held, scenarios: Ints, stop: Stop) -> float:
    if not setting.has_noisy_end:
        return safe.least_loss
    # A bolder plan may gain from the last draw. That gain is bounded only for the worth, and only
    # where no blackout can free the shifters' factor.
    if setting.is_for_floors or len(setting.shifter_islands) > 1:
        return 0.0
    unit = setting.levers.worth_unit
    worth, prices = setting.worth - unit * safe.least_loss, unit * safe.program.prices()
    most = measured.most_without_trips(setting, worth, prices, scenarios, stop)
    return (setting.worth - most) / unit


def _left_alone(setting: Setting, scenarios: Ints, to_beat: float) -> FoundPlan | None:
    """Doing nothing may be best where noise decides between trips that are all harmless."""
    model, state, weight = setting.model, setting.state, setting.weight
    if setting.floor_mw.any():
        return None
    for some in (scenarios[:_FIRST_LOOK], scenarios):
        ends = play(model, no_control, state, some, setting.first_step, weight=weight)
        if (worth := float(ends.worth.mean())) <= to_beat + 1e-6 * setting.worth:
            return None
    return FoundPlan((Action(),) * setting.steps, worth, certain=ends.certain)


def _finished(program: StagedProgram, plan: Staged, scenarios: Ints, stop: Stop) -> list[FoundPlan]:
    setting = program.setting
    plan = finish.pruned(program, plan, stop)
    plans: list[Staged | None] = [finish.tidied(program, plan, stop)]
    if setting.has_noisy_end:
        for limits in measured.bolder_limits(setting):
            bolder = program.solve(plan.switching, stop, plan, terms=Terms(limits))
            plans.append(bolder and finish.tidied(program, bolder, stop, limits))
    found = (each and finish.confirmed(program, each, scenarios, stop) for each in plans)
    return [each for each in found if each]
