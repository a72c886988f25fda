"""Sharing a bus's supply and demand among its elements, for the formats that are written."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState


def ratio(part: Floats, whole: Floats, otherwise: float | Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)) + otherwise, where=whole != 0)


def dispatch_of_state(grid: Grid, state: GridState, event: Event) -> Dispatch:
    """The power of each element, which a file needs and a state gives only by bus.

    A bus's elements fall in proportion, and its generators rise by their headroom to PMAX.
    """
    dispatch, generators = event.apply(grid)[1], grid.case.generators
    supply, bus, output = dispatch.supply(), generators.bus, dispatch.output_mw
    able = generators.in_service & (output >= 0) & np.isfinite(generators.max_mw)
    able[list(event.generators)] = False
    room = np.where(able, generators.max_mw - output, 0.0).clip(0.0)
    total_room = np.bincount(bus, room, len(supply))
    raised = np.where(total_room > 0, state.supply_mw - supply, 0.0).clip(0.0)
    dispatch = dispatch.with_links(state.link_mw).scaled(
        ratio(state.supply_mw - raised, supply, 0.0),
        ratio(state.demand_mw, dispatch.demand(), 0.0),
    )
    rise = room * ratio(raised, total_room, 0.0)[bus]
    return replace(dispatch, output_mw=dispatch.output_mw + rise)
