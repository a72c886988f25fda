"""Rebalancing in AC terms: an island's supply is set against its demand times the loss factor."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, ratio
from cascadectl._network.ac.model import AcModel
from cascadectl._network.contingency import Contingency, Priorities, contingency
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.outage import Event
from cascadectl._network.state import IDLE, Action, GridState, acted, rebalanced


def contingency_in_ac(
    ac: AcModel,
    event: Event,
    ramp: float = 0.0,
    reserve: float = 0.0,
    priorities: Priorities | None = None,
) -> Contingency:
    """Just after the event. Its supply includes the losses."""
    factor = ac.loss_factor
    grid = replace(ac.grid, dispatch=_dispatch(ac).scaled(np.ones(len(factor)), factor))
    if priorities is not None:
        priorities = priorities._replace(floor_mw=priorities.floor_mw * factor)
    after = contingency(grid, event, ramp, reserve, priorities)
    return after._replace(state=net(ac, after.state))


def acted_in_ac(ac: AcModel, state: GridState, action: Action) -> GridState:
    if action == IDLE:
        return state
    caps = {row: mw * ac.loss_factor[row] for row, mw in action.demand_mw.items()}
    return net(ac, acted(ac.grid, gross(ac, state), replace(action, demand_mw=caps)))


def rebalanced_in_ac(ac: AcModel, state: GridState) -> GridState:
    return net(ac, rebalanced(ac.grid, gross(ac, state)))


def with_losses(
    ac: AcModel,
    state: GridState,
    event: Event,
    reserve: float = 0.0,
    priorities: Priorities | None = None,
) -> GridState:
    """A state of the DC model, from any time after the event, in AC terms.

    Each bus keeps the same share of what the event left it. An island then loses more demand only
    if all the supply that the event left it cannot cover the losses.
    """
    dc_start = contingency(ac.grid, event, 0.0, reserve, priorities).state
    start = contingency_in_ac(ac, event, 0.0, reserve, priorities).state
    island = ac.grid.network.islands(state.closed)

    def by_island(part: Floats, whole: Floats) -> Floats:
        return ratio(np.bincount(island, part), np.bincount(island, whole))[island]

    # A bus that supplies or draws only in AC follows its island's demand.
    served = by_island(state.demand_mw, dc_start.demand_mw)
    demand = start.demand_mw * ratio(state.demand_mw, dc_start.demand_mw, served)
    kept = ratio(state.supply_mw, dc_start.supply_mw, served).clip(max=1.0)
    supply = start.supply_mw * kept + (state.supply_mw - dc_start.supply_mw).clip(0.0)
    supply *= by_island(np.maximum(supply, start.supply_mw), supply)
    link = start.link_mw * ratio(state.link_mw, dc_start.link_mw)
    return rebalanced_in_ac(ac, replace(state, supply_mw=supply, demand_mw=demand, link_mw=link))


def gross(ac: AcModel, state: GridState) -> GridState:
    """With the losses in the demand, so that the DC model's rebalancing is the right one."""
    return replace(state, demand_mw=state.demand_mw * ac.loss_factor)


def net(ac: AcModel, state: GridState) -> GridState:
    """The inverse of `gross`."""
    return replace(state, demand_mw=state.demand_mw / ac.loss_factor)


def _dispatch(ac: AcModel) -> Dispatch:
    """Each unit's and load's MW before the event, with the losses."""
    lossless, state, generators = ac.grid.dispatch, ac.state, ac.grid.case.generators
    dispatch = lossless.scaled(
        ratio(state.supply_mw, lossless.supply()), ratio(state.demand_mw, lossless.demand())
    )
    # A reference bus may supply or draw only in AC. Its first unit does that.
    missing = state.supply_mw - dispatch.supply() - (state.demand_mw - dispatch.demand())
    running = np.flatnonzero(generators.in_service)
    buses, first = np.unique(generators.bus[running], return_index=True)
    output = dispatch.output_mw.copy()
    output[running[first]] += np.where(np.abs(missing[buses]) > 1e-9, missing[buses], 0.0)
    return replace(dispatch, output_mw=output)
