"""A plan played under the step rule with no draws, to see that no draw would matter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.grid_state import Action, GridState, acted, without
from cascadectl._control.by_bus.sensitivity import Sensitivities
from cascadectl._control.by_bus.setting import Setting
from cascadectl._errors import InputError


class Rehearsed(NamedTuple):
    trips: list[tuple[int, int]]  # step and branch row
    state: GridState  # before termination
    flow_mw: Floats  # by step, and last before termination


def rehearse(setting: Setting, actions: Sequence[Action]) -> Rehearsed | None:
    """None if some flow is not clear of the range in which noise decides whether it trips."""
    grid, limits, state = setting.model.grid, setting.limits, setting.state
    factors, solved, trips, flows = setting.factors, None, [], list[Floats]()
    for step, action in enumerate([*actions, Action()], setting.first_step):
        state = acted(grid, state, action)
        if state is not solved:
            live = grid.network.live(state.closed, state.demand_mw)
            if not np.array_equal(live, factors.closed):
                try:
                    factors = Sensitivities(grid.network, live)
                except InputError:  # what is left has no unique flow
                    return None
            solved, flow = state, factors.flows(state.supply_mw - state.demand_mw, state.shift)
        flows.append(flow)
        if step < setting.model.steps:
            tripped = np.abs(flow) > limits.hold - limits.margin / 2
            if (np.abs(flow) < limits.trip + limits.margin / 2)[tripped].any():
                return None
            trips += [(step, row) for row in np.flatnonzero(tripped).tolist()]
            state = without(grid, state, tripped)
    return Rehearsed(trips, state, np.array(flows))
