"""Sharing a bus's supply and demand among its elements, for the formats that are written."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, ratio
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState


def dispatch_of_state(
    grid: Grid, state: GridState, event: Event, units_mw: Floats | None = None
) -> Dispatch:
    """The power of each element, which a file needs and a state gives only by bus.

    A bus's pumps fall first, and its other elements in proportion. Its generators rise by their
    headroom to PMAX. `units_mw` are their outputs, where reserve or a plan's rules decide them.
    """
    dispatch, generators = event.apply(grid)[1].with_links(state.link_mw), grid.case.generators
    dispatch = _with_demand(dispatch, state.demand_mw)
    whole = np.ones(dispatch.bus_count)
    if units_mw is not None:  # fixed injections give the rest
        fixed = replace(dispatch, output_mw=dispatch.output_mw.clip(None, 0.0))
        rest = state.supply_mw - np.bincount(generators.bus, units_mw, len(whole))
        fixed = fixed.scaled(ratio(rest, fixed.supply(), 0.0).clip(0.0, 1.0), whole)
        dispatch = replace(fixed, output_mw=fixed.output_mw + units_mw)
    supply, bus, output = dispatch.supply(), generators.bus, dispatch.output_mw
    able = generators.in_service & (grid.dispatch.output_mw >= 0) & np.isfinite(generators.max_mw)
    able[list(event.generators)] = False
    if units_mw is not None:  # a stopped unit stays stopped
        able &= (units_mw > 0) | (grid.dispatch.output_mw == 0)
    room = np.where(able, generators.max_mw - output, 0.0).clip(0.0)
    total_room = np.bincount(bus, room, len(supply))
    raised = np.where(total_room > 0, state.supply_mw - supply, 0.0).clip(0.0)
    dispatch = dispatch.scaled(ratio(state.supply_mw - raised, supply, 0.0), whole)
    rise = room * ratio(raised, total_room, 0.0)[bus]
    return replace(dispatch, output_mw=dispatch.output_mw + rise)


def _with_demand(dispatch: Dispatch, demand_mw: Floats) -> Dispatch:
    pumping, loads, whole = dispatch.pumping(), dispatch.loads, np.ones(len(demand_mw))
    pumped = (pumping - (dispatch.demand() - demand_mw)).clip(0.0, pumping)
    pumps = dispatch.scaled(whole, ratio(pumped, pumping, 0.0))
    others = dispatch.scaled(whole, ratio(demand_mw - pumped, dispatch.demand() - pumping, 0.0))
    output = np.where(dispatch.is_pump, pumps.output_mw, others.output_mw)
    power = np.where(loads.is_pump, pumps.loads.power_mw, others.loads.power_mw)
    return replace(dispatch, output_mw=output, loads=replace(loads, power_mw=power))
