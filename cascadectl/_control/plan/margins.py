"""A plan played under the step rule with no draws, to see that no draw would matter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._errors import InputError
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.state import Action, GridState, acted, live_branches, without


class Moment(NamedTuple):
    """One step, between the action and the trips."""

    found: GridState  # before the action
    factors: DistributionFactors
    flow_mw: Floats


class Rehearsed(NamedTuple):
    trips: list[tuple[int, int]]  # step and branch row
    moments: list[Moment]  # the last is the one before termination


def rehearse(problem: PlanProblem, actions: Sequence[Action]) -> Rehearsed | None:
    """None if some flow is not clear of the range in which noise decides whether it trips."""
    grid, limits, found = problem.model.grid, problem.limits, problem.state
    factors, solved, played = problem.factors, None, Rehearsed([], [])
    for step, action in enumerate([*actions, Action()], problem.first_step):
        state = acted(grid, found, action)
        if state is not solved:
            live = live_branches(grid.network, state)
            if not np.array_equal(live, factors.closed):
                try:
                    factors = DistributionFactors(grid.network, live)
                except InputError:  # what is left has no unique flow
                    return None
            solved, flow = state, factors.flows(state.supply_mw - state.demand_mw, state.shift)
        played.moments.append(Moment(found, factors, flow))
        if step < problem.model.steps:
            tripped = np.abs(flow) > limits.safe - limits.margin / 2
            if (np.abs(flow) < limits.trip + limits.margin / 2)[tripped].any():
                return None
            played.trips.extend((step, row) for row in np.flatnonzero(tripped).tolist())
            found = without(grid, state, tripped)
    return played
