"""The search for a plan, from hold to a bound."""

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade.grid_state import Action, GridState
from cascadectl._cascade.model import Model
from cascadectl._cascade.stepwise import play
from cascadectl._control.budget import Budget
from cascadectl._control.by_bus.hold import Held, hold
from cascadectl._control.by_bus.levers import Levers
from cascadectl._control.by_bus.limits import Limits
from cascadectl._control.by_bus.rules import FoundPlan, PlanRules
from cascadectl._control.by_bus.solver import Status
from cascadectl._control.by_bus.transport import least_loss

__all__ = ["FoundPlan", "Held", "PlanRules", "Status", "find_plan", "hold"]


def find_plan(
    model: Model,
    state: GridState,
    first_step: int,
    count: int | Ints,
    rules: PlanRules,
    budget: Budget,
) -> FoundPlan:
    """`count` is the number of scenarios, or those that have reached `state`."""
    budget.start()
    weight = np.ones(len(state.demand_mw)) if rules.weight is None else rules.weight
    floor = np.zeros(len(weight)) if rules.floor_mw is None else rules.floor_mw
    demand = state.demand_mw.copy()
    if first_step >= model.steps:
        scenarios = np.arange(count) if isinstance(count, int) else count
        ends = play(model, lambda _, found: found, state, scenarios, first_step, weight=weight)
        worth = float(ends.worth.mean())
        return FoundPlan((), worth, True, certain=ends.certain, worth=worth)
    held = hold(model, state, max(1.0, budget.seconds - budget.elapsed), budget.interrupt, rules)
    demand *= held.action.factor
    demand[list(held.action.demand_mw)] = list(held.action.demand_mw.values())
    worth = bound = float(weight @ demand)
    if held.status != Status.OPTIMAL or not rules.no_trips or rules.open or model.measured:
        capacity = model.grid.limit_mw if model.measured else Limits.of(model).final
        short = float(np.maximum(np.minimum(floor, state.demand_mw) - demand, 0.0).sum())
        network, levers = model.grid.network, Levers.of(state, rules)
        loss = least_loss(network, state.closed, state, levers, capacity, short, budget.exhausted)
        bound = max(worth, float(weight @ state.demand_mw) - loss)
    short_mw = {
        int(row): float((floor - demand)[row]) for row in np.flatnonzero(floor - demand > 1e-6)
    }
    actions = (held.action, *[Action()] * (model.steps - 1 - first_step))
    proved = bound - worth <= 2e-7 * bound
    return FoundPlan(actions, bound, proved, [], held.binding, short_mw, True, worth)
