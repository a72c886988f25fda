"""The grid at one moment, bus by bus, and what an operator can do to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.grid import Grid
from cascadectl._network.network import Network
from cascadectl._network.outage import Event

# The quantities that a plan sets element by element. Each is a field of `GridState` and `Action`.
LEVELS = ("demand_mw", "supply_mw")


@dataclass(frozen=True)
class GridState:
    """By the case's rows. The arrays are shared between states, so they are never changed."""

    closed: Bools
    supply_mw: Floats
    demand_mw: Floats
    shift: Floats  # by branch, in radians
    ramp_mw: Floats  # by bus: how much a plan may still raise its supply

    @property
    def served_mw(self) -> float:
        return float(self.demand_mw.sum())

    @property
    def injection_mw(self) -> Floats:
        return self.supply_mw - self.demand_mw

    def injections(self, quantity: Ints, row: Ints, change: Floats) -> sparse.csc_array:
        """Buses by changes: the MW injected when each row of each quantity changes by so much.

        A quantity is given by its place in `LEVELS`. Any other number injects nothing.
        """
        sign = np.select([quantity == 0, quantity == 1], [-1.0, 1.0])
        starts, kept = np.r_[0, np.cumsum(sign != 0)], sign != 0
        entries = (sign * change)[kept], row[kept], starts
        return sparse.csc_array(entries, (len(self.demand_mw), len(row)))


@dataclass(frozen=True)
class Action:
    """One step of a plan, by rows."""

    factor: float = 1.0
    shift: float = 1.0
    demand_mw: Mapping[int, float] = field(default_factory=dict)
    supply_mw: Mapping[int, float] = field(default_factory=dict)
    opened: tuple[int, ...] = ()

    def with_levels(self, levels: Mapping[str, Any]) -> "Action":
        """`levels` has MW by row for some of `LEVELS`. They join or replace those set already."""
        joined: dict[str, Any] = {n: {**getattr(self, n), **mw} for n, mw in levels.items()}
        return replace(self, **joined)


# Any control: from a step, counted from 1, and the state it finds to the balanced state it leaves.
Act = Callable[[int, GridState], GridState]


def no_control(step: int, state: GridState) -> GridState:
    return state


def before_outage(grid: Grid) -> GridState:
    network, dispatch = grid.network, grid.dispatch
    nothing = np.zeros(network.bus_count)
    return GridState(
        network.in_service, dispatch.supply(), dispatch.demand(), network.shift, nothing
    )


def after_outage(grid: Grid, event: Event, ramp: float = 0.0) -> GridState:
    """Rebalanced. Each generator left may rise by `ramp` of its PMAX, to PMAX at most."""
    closed, dispatch = event.apply(grid)
    generators, reserve = grid.case.generators, np.zeros(grid.network.bus_count)
    if ramp:
        able = generators.in_service & (generators.max_mw > 0) & (dispatch.output_mw >= 0)
        able[list(event.generators)] = False
        most = generators.max_mw[able]
        room = np.minimum(ramp * most, most - dispatch.output_mw[able])
        np.add.at(reserve, generators.bus[able], np.where(np.isfinite(room), room, 0.0).clip(0.0))
        reserve[list(event.buses)] = 0.0
    state = GridState(closed, dispatch.supply(), dispatch.demand(), grid.network.shift, reserve)
    return rebalanced(grid, state)


def live_branches(network: Network, state: GridState) -> Bools:
    """The closed branches of islands that serve any demand. The others carry no flow."""
    return network.live(state.closed, state.demand_mw)


def live_islands(grid: Grid, state: GridState) -> list[tuple[Ints, float]]:
    """The bus rows and the MW of each island that serves any, by first bus."""
    island = grid.network.islands(state.closed)
    members = np.split(np.argsort(island, kind="stable"), np.bincount(island).cumsum()[:-1])
    served = np.bincount(island, state.demand_mw).tolist()
    return [(rows, mw) for rows, mw in zip(members, served, strict=True) if mw > 0]


def rebalanced(grid: Grid, state: GridState) -> GridState:
    """In each island, the larger of supply and demand is scaled down to the smaller."""
    island = grid.network.islands(state.closed)
    supply, demand = np.bincount(island, state.supply_mw), np.bincount(island, state.demand_mw)
    served = np.minimum(supply, demand)

    def share(total: Floats) -> Floats:
        return np.divide(served, total, out=np.zeros(len(total)), where=served > 0)[island]

    return replace(
        state, supply_mw=state.supply_mw * share(supply), demand_mw=state.demand_mw * share(demand)
    )


def scaled(grid: Grid, state: GridState, factor: float | Floats) -> GridState:
    """Supply, demand and shifter angles times one λ, or each bus's, equal within an island."""
    by_bus = np.broadcast_to(factor, state.demand_mw.shape)
    return replace(
        state,
        supply_mw=state.supply_mw * by_bus,
        demand_mw=state.demand_mw * by_bus,
        shift=state.shift * by_bus[grid.network.from_bus],
    )


def acted(grid: Grid, state: GridState, action: Action) -> GridState:
    """Scale, cap the named buses, open the named branches, and rebalance."""
    if action == Action():
        return state
    state = scaled(grid, state, action.factor)
    supply, demand, closed = state.supply_mw.copy(), state.demand_mw.copy(), state.closed.copy()
    rows = list(action.demand_mw)
    demand[rows] = np.minimum(demand[rows], list(action.demand_mw.values()))
    rows = list(action.supply_mw)
    supply[rows] = np.minimum((supply + state.ramp_mw)[rows], list(action.supply_mw.values()))
    reserve = np.maximum(state.ramp_mw - np.maximum(supply - state.supply_mw, 0.0), 0.0)
    closed[list(action.opened)] = False
    return rebalanced(grid, GridState(closed, supply, demand, state.shift * action.shift, reserve))


def without(grid: Grid, state: GridState, tripped: Bools) -> GridState:
    """Rebalanced after these branches trip."""
    if not tripped.any():
        return state
    return rebalanced(grid, replace(state, closed=state.closed & ~tripped))
