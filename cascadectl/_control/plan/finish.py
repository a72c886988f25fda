"""From an LP's optimum to a plan with few actions that a replay confirms."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.stepwise import ceilings
from cascadectl._control.plan.levers import SHIFT, Levers
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.rehearsal import rehearse
from cascadectl._control.plan.rules import FoundPlan
from cascadectl._control.plan.setting import Setting
from cascadectl._control.plan.staged import Staged, StagedProgram, Terms
from cascadectl._network.highs import Stop
from cascadectl._network.state import Action

# An action of fewer MW is done away with where that costs next to nothing.
_PETTY_MW = 0.05
_QUESTIONED = 8  # the smallest actions, which a plan is tried without
# Added to the cost of a MW for each step that it waits, so that a bus is named once if it can be.
_WAITING = 3e-7


def pruned(program: StagedProgram, plan: Staged, stop: Stop) -> Staged:
    """Without the trips and openings that buy nothing."""
    cutoff, size = plan.loss + program.setting.least_gain / 2, -1
    while size != len(plan.switching):
        size = len(plan.switching)
        for row in list(plan.switching):
            others = {each: switch for each, switch in plan.switching.items() if each != row}
            plan = program.solve(others, stop, plan, cutoff) or plan
    return plan


def petty(levers: Levers, pulled: Floats) -> Ints:
    small = (pulled > 0) & (pulled < np.minimum(_PETTY_MW, levers.most))
    return np.flatnonzero(small & (levers.kind != SHIFT))


def tidied(
    program: StagedProgram, plan: Staged, stop: Stop, limits: Limits | None = None
) -> Staged:
    """Among the optima for its trips and openings, one that changes few buses."""
    setting, levers = program.setting, program.setting.levers
    cost = levers.cost + _WAITING * np.arange(len(plan.pulled))[:, None]
    most, worst = np.tile(levers.most, (len(cost), 1)), plan.loss + setting.least_gain

    def solve(most: Floats, cost: Floats) -> Staged | None:
        found = program.solve(plan.switching, stop, plan, worst + 1.0, Terms(limits, most, cost))
        return found if found and found.loss <= worst else None

    def clutter(found: Staged) -> tuple[int, int]:
        return len(petty(levers, found.pulled)), int(np.count_nonzero(found.pulled))

    # Prices are kept from before any lever is barred.
    plan = priced = solve(most, cost) or plan
    places = np.flatnonzero(plan.pulled)
    smallest = places[np.argsort(plan.pulled.flat[places], kind="stable")]
    for place in smallest[: max(_QUESTIONED, clutter(plan)[0])]:
        # An action is barred, or else favoured so that it takes over from others.
        barred, favoured = most.copy(), cost.copy()
        barred.flat[place] = 0.0
        favoured.flat[place] = levers.loss[place % len(levers)] - _WAITING
        for terms in ((barred, cost), (most, favoured)):
            found = solve(*terms) if plan.pulled.flat[place] else None
            if found and clutter(found) < clutter(plan):
                plan, (most, cost) = found, terms
    return replace(plan, dual=priced.dual)


def actions_of(setting: Setting, plan: Staged) -> tuple[Action, ...]:
    totals = np.cumsum([np.zeros(len(setting.levers)), *plan.pulled], axis=0)
    actions = []
    for stage in range(len(plan.pulled)):
        action = setting.levers.action(setting.state, totals[stage], totals[stage + 1])
        opened = tuple(row for row, switch in plan.switching.items() if switch == (stage, 0))
        actions.append(replace(action, opened=opened))
    return (*actions, *[Action()] * (setting.steps - len(actions)))


def confirmed(
    program: StagedProgram, plan: Staged, scenarios: Ints, stop: Stop
) -> FoundPlan | None:
    """Where rounding has eaten the margins, they are widened."""
    setting, limits = program.setting, program.setting.limits
    for wider in (30.0, 1e3, None):
        if found := _played(setting, plan, scenarios):
            return found
        if wider is None:
            break
        margin = np.minimum(wider * limits.margin, limits.final / 2)
        terms = Terms(replace(limits, margin=margin))
        plan = program.solve(plan.switching, stop, plan, terms=terms) or plan
    return None


def _played(setting: Setting, plan: Staged, scenarios: Ints) -> FoundPlan | None:
    actions, model = actions_of(setting, plan), setting.model
    if (played := rehearse(setting, actions)) is None:
        return None
    wanted = [(setting.first_step + s.stage, row) for row, s in plan.switching.items() if s.sign]
    if played.trips != sorted(wanted):
        return None
    flow, demand = played.moments[-1].flow_mw, played.moments[-1].found.demand_mw
    certain = not setting.has_noisy_end or bool((np.abs(flow) <= setting.limits.final).all())
    left = ceilings(model, flow, scenarios[:1] if certain else scenarios)
    worth = float(left.mean() * (setting.weight @ demand))
    # A higher rating moves the flow at which a branch holds, and the one at which it trips.
    ratio = np.abs(plan.flow_mw) / model.grid.limit_mw
    price = (plan.price * ratio).sum(axis=0)
    short = setting.rules.short_mw(left.min() * demand)
    return FoundPlan(actions, worth, short, certain, plan.switching, setting.binding(price))
