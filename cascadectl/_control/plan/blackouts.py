"""Islands that a plan may black out, so that their phase shifters no longer hold back the others.

All shifters share one factor. If an island's shifters overload it whatever is shed, they cap that
factor for the whole grid, unless the island is dead: then they drive no flow. At any factor it pays
to black out only the islands that cannot bear it, so sorting them by their caps gives every choice.
"""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Bools
from cascadectl._control.plan.levers import ease_shifters
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.corrective import CorrectiveProgram
from cascadectl._control.plan.rules import FoundPlan, PlanRules
from cascadectl._network.highs import Status, Stop
from cascadectl._network.state import LEVELS, GridState


def choices(problem: PlanProblem, stop: Stop) -> list[Bools] | None:
    """Each is a mask of buses. None where they are not known.

    That is so if an LP fails, or if links or a count of actions tie the islands together.
    """
    islands, limits = problem.shifter_islands, problem.limits
    if len(islands) < 2:
        return []
    easing, caps = problem.restated(PlanRules(), ease_shifters), np.ones(len(islands))
    for place, island in enumerate(islands):
        inside = problem.factors.island[problem.network.from_bus] == island
        if (np.abs(problem.shifter_mw) > limits.final - limits.margin)[inside].any():
            if problem.rules.has_choices or problem.state.link_mw.any():
                return None
            own = replace(limits, final=np.where(inside, limits.final, np.inf))
            program = CorrectiveProgram(easing, own)
            if program.solve_without_tie_break(stop) != Status.OPTIMAL:
                return None
            caps[place] = easing.levers.shift_left(program.use)
    lower = np.unique(caps[caps < caps.max()])
    return [np.isin(problem.factors.island, islands[caps <= cap]) for cap in lower]


def blacked_out(state: GridState, buses: Bools) -> GridState:
    supply, demand, ramp = np.array([state.supply_mw, state.demand_mw, state.ramp_mw]) * ~buses
    return replace(state, supply_mw=supply, demand_mw=demand, ramp_mw=ramp)


def with_blackout(plan: FoundPlan, state: GridState, dark: GridState) -> FoundPlan:
    """From a plan for the blacked-out state `dark`, to one for `state`."""
    changed = {name: np.flatnonzero(getattr(dark, name) < getattr(state, name)) for name in LEVELS}
    zeros = {name: dict.fromkeys(rows.tolist(), 0.0) for name, rows in changed.items()}
    return replace(plan, actions=(plan.actions[0].with_levels(zeros), *plan.actions[1:]))
