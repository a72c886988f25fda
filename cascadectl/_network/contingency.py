"""The grid just after the initiating outage: reserve rises, and any shortfall is shed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, ratio
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState, rebalanced
from cascadectl._network.units import Units
from cascadectl._settings import flag


class Priorities(NamedTuple):
    """By bus."""

    weight: Floats
    floor_mw: Floats
    worth_mw: float  # of all the demand before the event


class Contingency(NamedTuple):
    state: GridState
    units: Units
    pump_share: Floats  # of each bus's demand: pumps and charging storage


def contingency(
    grid: Grid,
    event: Event,
    ramp: float = 0.0,
    reserve: float = 0.0,
    priorities: Priorities | None = None,
) -> Contingency:
    """`reserve` and `ramp` are shares of each unit's PMAX, and together end at PMAX.

    The reserve rises at once where supply is short. The ramp is left for a plan to use.
    """
    closed, dispatch = event.apply(grid)
    generators, buses = grid.case.generators, grid.network.bus_count
    bus, output = generators.bus, dispatch.output_mw.clip(0.0)
    able = generators.in_service & (generators.max_mw > 0) & (dispatch.output_mw >= 0)
    able &= np.isfinite(generators.max_mw) & (bus[:, None] != event.buses).all(axis=1)
    able[list(event.generators)] = False
    rating = np.where(able, generators.max_mw, 0.0)
    headroom = (rating - output).clip(0.0)
    spinning = np.minimum(reserve * rating, headroom)
    supply, demand = dispatch.supply(), dispatch.demand()

    given = GridState(
        closed, supply, demand, grid.network.shift, np.zeros(buses), *dispatch.links()
    )
    if reserve:
        capacity = supply + np.bincount(bus, headroom, buses)
        given = replace(given, reserve_mw=np.bincount(bus, spinning, buses), capacity_mw=capacity)
    state = rebalanced(grid, given, with_reserve=True)

    raised = spinning
    if given.reserve_mw is not None:
        raised = spinning * ratio((state.supply_mw - supply).clip(0.0), given.reserve_mw)[bus]
    output = output * ratio(state.supply_mw, supply).clip(None, 1.0)[bus] + raised
    room = np.minimum(ramp * rating, headroom - raised).clip(0.0)
    least = np.minimum(np.fmax(generators.min_mw, 0.0), output)
    state = replace(state, ramp_mw=np.bincount(bus, room, buses).astype(float))
    if priorities is not None:
        island = grid.network.islands(closed)
        state = replace(state, demand_mw=_by_priority(island, demand, state.demand_mw, priorities))
    units = Units(bus, output, least, room, state.supply_mw)
    return Contingency(state, units, ratio(dispatch.pumping(), demand))


def after_outage(grid: Grid, event: Event, ramp: float = 0.0) -> GridState:
    return contingency(grid, event, ramp).state


def _by_priority(island: Ints, demand: Floats, served: Floats, priorities: Priorities) -> Floats:
    """Each island's shortfall, taken from the lowest weights first and from the floors last.

    Equals share it in proportion.
    """
    short, left = np.bincount(island, demand - served), served.copy()
    floor = np.minimum(priorities.floor_mw, demand)
    is_short = (short > 1e-12 * demand.sum()) & (np.bincount(island, served) > 0)
    for each in np.flatnonzero(is_short):
        rows = np.flatnonzero(island == each)
        rank = np.unique(priorities.weight[rows], return_inverse=True)[1]
        parts, tier = np.r_[(demand - floor)[rows], floor[rows]], np.r_[rank, rank + rank.max() + 1]
        sizes = np.bincount(tier, parts)
        cut = ratio((short[each] - (sizes.cumsum() - sizes)).clip(0.0, sizes), sizes)
        left[rows] = (parts * (1.0 - cut[tier])).reshape(2, -1).sum(axis=0)
    return left


def missing_unit_data(grid: Grid, options: list[str]) -> list[str]:
    """A note for each of these options that the case gives nothing to work on."""
    generators, output = grid.case.generators, grid.dispatch.output_mw
    running = generators.in_service & (output >= 0)
    has_room = (running & np.isfinite(generators.max_mw) & (generators.max_mw > output)).any()
    has_minimum = (running & (output > 0) & (generators.min_mw > 0)).any()
    room = "no generator in service has a finite PMAX above its output"
    causes = {"reserve": room, "ramp": room} if not has_room else {}
    causes |= {} if has_minimum else {"keep_pmin": "no running generator has a PMIN above 0"}
    return [
        f"{grid.case.source}: {flag(name)} has no effect, because {causes[name]}."
        for name in options
        if name in causes
    ]
