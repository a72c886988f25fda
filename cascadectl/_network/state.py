"""The grid at one moment, bus by bus, and what an operator can do to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints, ratio
from cascadectl._network.grid import Grid
from cascadectl._network.links import NO_LINKS, Links, settled
from cascadectl._network.network import Network

# The quantities that a plan sets element by element. Each is a field of `GridState` and `Action`.
LEVELS = ("demand_mw", "supply_mw", "link_mw")


@dataclass(frozen=True)
class GridState:
    """By the case's rows. The arrays are shared between states, so they are never changed."""

    closed: Bools
    supply_mw: Floats  # neither this nor the demand includes the ends of DC links
    demand_mw: Floats
    shift: Floats  # by branch, in radians
    ramp_mw: Floats  # by bus: how much a plan may still raise its supply
    links: Links = NO_LINKS
    link_mw: Floats = field(default_factory=lambda: np.zeros(0))  # what each link takes in
    # By bus, under --reserve: what is left of it, and the supply at which every unit is at PMAX.
    reserve_mw: Floats | None = None
    capacity_mw: Floats | None = None

    @property
    def served_mw(self) -> float:
        return float(self.demand_mw.sum())

    @property
    def fed_mw(self) -> Floats:
        """Each bus's supply, and what DC links deliver there."""
        if not len(self.link_mw):
            return self.supply_mw
        links, buses = self.links, len(self.supply_mw)
        return self.supply_mw + np.bincount(links.receiver, links.efficiency * self.link_mw, buses)

    @property
    def drawn_mw(self) -> Floats:
        """Each bus's demand, and what DC links take in there."""
        if not len(self.link_mw):
            return self.demand_mw
        return self.demand_mw + np.bincount(self.links.sender, self.link_mw, len(self.demand_mw))

    @property
    def injection_mw(self) -> Floats:
        return self.fed_mw - self.drawn_mw

    def injections(self, quantity: Ints, row: Ints, change: Floats) -> sparse.csc_array:
        """Buses by changes: the MW injected when each row of each quantity changes by so much.

        A quantity is given by its place in `LEVELS`. Any other number injects nothing.
        """
        is_demand, is_supply, is_link = quantity == np.arange(len(LEVELS))[:, None]
        links, link = self.links, row[is_link]
        # Two entries for each change: where it draws, and where it feeds.
        buses, mw = np.column_stack([row, row]), np.column_stack([-change, change])
        buses[is_link] = np.column_stack([links.sender[link], links.receiver[link]])
        mw[is_link, 1] *= links.efficiency[link]
        kept = np.column_stack([is_demand | is_link, is_supply | is_link])
        entries = mw[kept], buses[kept], np.r_[0, kept.sum(axis=1).cumsum()]
        return sparse.csc_array(entries, (len(self.demand_mw), len(row)))


@dataclass(frozen=True)
class Action:
    """One step of a plan, by rows."""

    factor: float = 1.0
    shift: float = 1.0
    demand_mw: Mapping[int, float] = field(default_factory=dict)
    supply_mw: Mapping[int, float] = field(default_factory=dict)
    opened: tuple[int, ...] = ()
    link_mw: Mapping[int, float] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """Of the loads, plants, links and branches that it names."""
        return len(self.opened) + sum(len(getattr(self, name)) for name in LEVELS)

    def with_levels(self, levels: Mapping[str, Any]) -> "Action":
        """`levels` has MW by row for some of `LEVELS`. They join or replace those set already."""
        joined: dict[str, Any] = {n: {**getattr(self, n), **mw} for n, mw in levels.items()}
        return replace(self, **joined)


IDLE = Action()

# Any control: from a step, counted from 1, and the state it finds to the balanced state it leaves.
Act = Callable[[int, GridState], GridState]


def no_control(step: int, state: GridState) -> GridState:
    return state


def before_outage(grid: Grid) -> GridState:
    network, dispatch = grid.network, grid.dispatch
    power, no_ramp = (dispatch.supply(), dispatch.demand()), np.zeros(network.bus_count)
    return GridState(network.in_service, *power, network.shift, no_ramp, *dispatch.links())


def live_branches(network: Network, state: GridState) -> Bools:
    """The closed branches of islands that draw any power. The others carry no flow."""
    return network.live(state.closed, state.drawn_mw)


def live_islands(grid: Grid, state: GridState) -> list[tuple[Ints, float]]:
    """The bus rows and the MW of each island that serves any, by first bus."""
    island = grid.network.islands(state.closed)
    members = np.split(np.argsort(island, kind="stable"), np.bincount(island).cumsum()[:-1])
    served = np.bincount(island, state.demand_mw).tolist()
    return [(rows, mw) for rows, mw in zip(members, served, strict=True) if mw > 0]


def rebalanced(grid: Grid, state: GridState, with_reserve: bool = False) -> GridState:
    """In each island, the larger of supply and demand is scaled down to the smaller.

    DC links are settled first. `with_reserve` lets the reserve rise before any demand is lost.
    """
    island = grid.network.islands(state.closed)
    supply, demand = np.bincount(island, state.supply_mw), np.bincount(island, state.demand_mw)
    reserve = state.reserve_mw if with_reserve else None
    spare = np.zeros(len(supply)) if reserve is None else np.bincount(island, reserve)
    link_mw, imported = settled(state.links, state.link_mw, island, supply + spare, demand, supply)
    served = np.minimum(supply + spare + imported, demand).clip(0.0)
    generated = (served - imported).clip(0.0)

    def share(part: Floats, total: Floats) -> Floats:
        return ratio(part, total)[island]

    supply_mw = state.supply_mw * share(np.minimum(generated, supply), supply)
    demand_mw = state.demand_mw * share(served, demand)
    state = replace(state, supply_mw=supply_mw, demand_mw=demand_mw, link_mw=link_mw)
    if reserve is None:
        return state
    raised = reserve * share((generated - supply).clip(0.0, spare), spare)
    return replace(state, supply_mw=supply_mw + raised, reserve_mw=reserve - raised)


def scaled(grid: Grid, state: GridState, factor: float | Floats) -> GridState:
    """All power and shifter angles times one λ, or each bus's, equal within an island."""
    by_bus, links = np.broadcast_to(factor, state.demand_mw.shape), state.links
    sending, receiving = by_bus[links.sender], by_bus[links.receiver]
    state = replace(
        state,
        supply_mw=state.supply_mw * by_bus,
        demand_mw=state.demand_mw * by_bus,
        shift=state.shift * by_bus[grid.network.from_bus],
        link_mw=state.link_mw * np.minimum(sending, receiving),
    )
    return state if np.array_equal(sending, receiving) else rebalanced(grid, state)


def acted(grid: Grid, state: GridState, action: Action) -> GridState:
    """Scale, cap the named buses and links, open the named branches, and rebalance."""
    if action == IDLE:
        return state
    state = state if action.factor == 1.0 else scaled(grid, state, action.factor)
    reach = state.supply_mw + state.ramp_mw
    if state.capacity_mw is not None:  # the ramp and the reserve share the room below PMAX
        reach = np.minimum(reach, np.maximum(state.capacity_mw, state.supply_mw))
    levels = {name: getattr(state, name).copy() for name in LEVELS}
    for name, level in levels.items():
        rows, most = list(getattr(action, name)), reach if name == "supply_mw" else level
        if rows:
            level[rows] = np.minimum(most[rows], list(getattr(action, name).values()))
    supply, closed, reserve = levels["supply_mw"], state.closed.copy(), state.reserve_mw
    ramp = np.maximum(state.ramp_mw - np.maximum(supply - state.supply_mw, 0.0), 0.0)
    if reserve is not None and state.capacity_mw is not None:
        reserve = np.minimum(reserve, state.capacity_mw - supply).clip(0.0)
    closed[list(action.opened)] = False
    shift = state.shift * action.shift
    state = replace(state, closed=closed, shift=shift, ramp_mw=ramp, reserve_mw=reserve, **levels)
    return rebalanced(grid, state)


def without(grid: Grid, state: GridState, tripped: Bools) -> GridState:
    """Rebalanced after these branches trip."""
    if not tripped.any():
        return state
    return rebalanced(grid, replace(state, closed=state.closed & ~tripped))
