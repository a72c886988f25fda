"""The search for a plan: hold, then trips and openings, with a bound on what any plan serves."""

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.grid_state import Action, GridState, islands, no_control
from cascadectl._cascade.model import Model
from cascadectl._cascade.stepwise import ceilings, draws, flows, play
from cascadectl._control.budget import Budget
from cascadectl._control.by_bus import finish, measured
from cascadectl._control.by_bus.explore import Exploration
from cascadectl._control.by_bus.finish import Confirmed
from cascadectl._control.by_bus.hold import (
    Held,
    HoldProgram,
    binding_limits,
    held,
    hold,
    live_factors,
)
from cascadectl._control.by_bus.progress import Progress
from cascadectl._control.by_bus.rules import FoundPlan, PlanRules
from cascadectl._control.by_bus.sensitivity import Sensitivities
from cascadectl._control.by_bus.setting import Setting
from cascadectl._control.by_bus.solver import Solver, Status, Stop
from cascadectl._control.by_bus.staged import Staged, StagedProgram, Terms
from cascadectl._control.by_bus.transport import Transport

__all__ = ["FoundPlan", "Held", "PlanRules", "Status", "find_plan", "hold"]

# Seconds past the time limit or Ctrl-C for hold with its bound, and for finishing a plan.
_OVERTIME = 0.7
_FIRST_LOOK = 4  # scenarios


def find_plan(
    model: Model,
    state: GridState,
    first_step: int,
    count: int | Ints,
    rules: PlanRules,
    budget: Budget,
    factors: Sensitivities | None = None,
) -> FoundPlan:
    """`count` is the number of scenarios, or those that have reached `state`.

    Hold and the maximum flow are found whatever the budget's count of flows. `factors` are those
    of the state's live branches, if they are at hand.
    """
    scenarios = count if isinstance(count, np.ndarray) else np.arange(count)
    if not budget.elapsed and (model.measured or not rules.no_trips or rules.open):
        _compile(model, state)
    budget.start()
    setting = Setting(model, state, first_step, rules, factors or live_factors(model, state))
    progress = Progress(setting, budget)
    stop = progress.overtime(_OVERTIME)
    if setting.steps < 1:
        best, loss = _too_late(setting, scenarios)
        progress.note(loss, loss)
        return _found(setting, best, progress, stop)

    best, is_tidy = _hold(setting, scenarios, progress, stop)
    may_switch = not rules.no_trips or rules.open > 0
    if is_tidy and progress.is_proved:
        return _found(setting, best, progress, stop)
    transport = Transport(setting, progress.work, measured.mean_mw(setting, scenarios))
    if not progress.is_proved:
        progress.note(least_loss=transport.least_loss(stop))
    if is_tidy and (progress.is_proved or budget.exhausted()):
        return _found(setting, best, progress, stop)

    program = StagedProgram(setting, Solver(progress.work))
    if plan := program.solve({}, stop):
        if may_switch and not progress.is_proved:
            if setting.has_noisy_end:
                transport = Transport(setting, progress.work, measured.luckiest_mw(setting))
            plan = Exploration(program, plan, scenarios, progress).run(transport)
        for other in _finished(program, plan, scenarios, stop):
            slack = setting.least_gain * (-0.5 if is_tidy else 1.5)
            if _loss(setting, other) < _loss(setting, best) + slack:
                best, is_tidy = other, True
    progress.loss = _loss(setting, best)
    if not rules.no_trips and not progress.is_proved and not budget.exhausted():
        best = _left_alone(setting, scenarios, best.worth) or best
        progress.loss = _loss(setting, best)
    progress.note()
    return _found(setting, best, progress, stop)


def _compile(model: Model, state: GridState) -> None:
    """Compiling is not the search's time to lose."""
    flows(model, state)
    draws(model.noise, islands(model.grid.network, state.closed)[:0], 1, np.arange(0))


def _loss(setting: Setting, plan: Confirmed) -> float:
    return setting.loss(plan.worth, plan.demand_mw)


def _too_late(setting: Setting, scenarios: Ints) -> tuple[Confirmed, float]:
    """With no step left, the only plan is the empty one."""
    flow, demand = setting.start_mw, setting.state.demand_mw
    left = ceilings(setting.model, flow, scenarios)
    certain = not setting.has_noisy_end or bool((np.abs(flow) <= setting.limits.final).all())
    worth = float(left.mean()) * setting.worth
    plan = Confirmed((), [], left.min() * demand, worth, certain, np.zeros(len(flow)))
    return plan, _loss(setting, plan)


def _left_alone(setting: Setting, scenarios: Ints, to_beat: float) -> Confirmed | None:
    """Doing nothing may be best where noise decides between trips that are all harmless."""
    model, state, weight = setting.model, setting.state, setting.weight
    if setting.floor_mw.any():
        return None
    for some in (scenarios[:_FIRST_LOOK], scenarios):
        ends = play(model, no_control, state, some, setting.first_step, weight=weight)
        if (worth := float(ends.worth.mean())) <= to_beat + 1e-6 * setting.worth:
            return None
    idle, unpriced = (Action(),) * setting.steps, np.zeros(len(state.closed))
    return Confirmed(idle, [], state.demand_mw, worth, ends.certain, unpriced)


def _hold(
    setting: Setting, scenarios: Ints, progress: Progress, stop: Stop
) -> tuple[Confirmed, bool]:
    """The plan that holds, and whether it is free of petty actions."""
    model, state, levers, rules = setting.model, setting.state, setting.levers, setting.rules
    program = HoldProgram(setting.factors, state, levers, setting.limits)
    result = held(program, model, state, program.solve(stop))
    progress.work.power_flows += program.rounds
    action, demand = result.action, result.action.factor * state.demand_mw
    demand[list(action.demand_mw)] = list(action.demand_mw.values())
    is_optimal, worth = result.status == Status.OPTIMAL, float(setting.weight @ demand)
    prices: Floats = program.prices() * is_optimal
    actions = (action, *[Action()] * (setting.steps - 1))
    plan = Confirmed(actions, [], demand, worth, True, prices * model.rules.hot_loading)
    least = loss = _loss(setting, plan)
    if not is_optimal or not rules.no_trips or rules.open:
        least = 0.0
    elif setting.has_noisy_end:
        # What is said of the worth holds for the loss only while no floor is missed.
        worth_prices = levers.worth_unit * prices
        most = measured.most_without_trips(setting, worth, worth_prices, scenarios, stop)
        least = 0.0 if setting.short_mw(demand) else (setting.worth - most) / levers.worth_unit
    progress.note(loss, least)
    return plan, not is_optimal or not len(finish.petty(levers, program.pulled))


def _finished(program: StagedProgram, plan: Staged, scenarios: Ints, stop: Stop) -> list[Confirmed]:
    setting = program.setting
    plan = finish.pruned(program, plan, stop)
    plans: list[Staged | None] = [finish.tidied(program, plan, stop)]
    if setting.has_noisy_end:
        for limits in measured.bolder_limits(setting):
            bolder = program.solve(plan.switching, stop, plan, terms=Terms(limits))
            plans.append(bolder and finish.tidied(program, bolder, stop, limits))
    found = (each and finish.confirmed(program, each, scenarios, stop) for each in plans)
    return [each for each in found if each]


def _found(setting: Setting, plan: Confirmed, progress: Progress, stop: Stop) -> FoundPlan:
    unit, least = setting.levers.worth_unit, progress.least_loss
    if short := setting.short_mw(plan.demand_mw):
        least -= setting.levers.penalty * short
        if not progress.is_proved:
            capacity = measured.luckiest_mw(setting)
            least = max(least, Transport(setting, progress.work, capacity, short).least_loss(stop))
    bound = plan.worth if short and progress.is_proved else setting.worth - unit * least
    missing = setting.floor_mw - plan.demand_mw
    rows = np.flatnonzero(missing > 1e-7 * setting.floor_mw + 1e-9)
    return FoundPlan(
        plan.actions,
        max(bound, plan.worth),
        progress.is_proved,
        plan.trips,
        binding_limits(plan.price, unit),
        dict(zip(rows.tolist(), missing[rows].tolist(), strict=True)),
        plan.certain,
        plan.worth,
    )
