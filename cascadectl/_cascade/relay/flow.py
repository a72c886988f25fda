"""The DC flow of one changing topology.

Flows only ever change by differences of angles, so they obey the voltage law whatever the factor's
errors. They are accepted once every bus balances too.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._cascade.relay.factor import (
    Factor,
    Wiring,
    downdate,
    find_roots,
    refactor,
    substitute,
)
from cascadectl._jit import inner
from cascadectl._network.state import GridState

_MOST_ROUNDS = 4


class FlowState(NamedTuple):
    """A grid's state and its scratch space, numbered as in `Wiring`."""

    closed: Bools
    shift: Floats
    flow: Floats
    supply: Floats
    demand: Floats
    island_supply: Floats  # at roots
    island_demand: Floats
    angle: Floats  # holds each bus's imbalance between two solves
    root: Ints
    factor: Factor

    @classmethod
    def empty(cls, wiring: Wiring) -> "FlowState":
        factor, branches = Factor.empty(wiring), len(wiring.from_bus)
        buses = len(factor.inverse_pivot)
        closed, root = np.zeros(branches, dtype=bool), np.zeros(buses, dtype=np.uint32)
        return cls._make((closed, *np.zeros((2, branches)), *np.zeros((5, buses)), root, factor))

    def load(self, state: GridState, place: Ints) -> None:
        """`place` is the number here of each of the case's buses."""
        self.closed[:], self.shift[:] = state.closed, state.shift
        self.supply[place], self.demand[place] = state.fed_mw, state.drawn_mw


@inner
def restart(wiring: Wiring, state: FlowState) -> bool:
    """Factor, find the islands and rebalance them. False if that takes a pivoting solver."""
    if not refactor(wiring, state.closed, state.factor):
        return False
    root = state.root
    find_roots(wiring, state.factor, root)
    for branch in range(len(state.closed)):
        if state.closed[branch] and root[wiring.from_bus[branch]] != root[wiring.to_bus[branch]]:
            return False  # cancelling reactances made one island look like two
    _rebalance(state)
    for branch in range(len(state.closed)):
        state.flow[branch] = 0.0
        if state.shift[branch] != 0.0 and state.closed[branch]:
            start, end = wiring.from_bus[branch], wiring.to_bus[branch]
            if state.island_demand[root[start]] > 0.0:
                flow = state.flow[branch] = -wiring.susceptance[branch] * state.shift[branch]
                state.angle[start] -= flow
                state.angle[end] += flow
    return True


@inner
def _rebalance(state: FlowState) -> None:
    """Leaves at each root the shares that remain, and in `angle` the injections."""
    supply, demand = state.island_supply, state.island_demand
    for bus in range(len(supply)):
        supply[bus] = demand[bus] = 0.0
    for bus in range(len(supply)):
        root = state.root[bus]
        supply[root] += state.supply[bus]
        demand[root] += state.demand[bus]
        if root == bus:  # the island's last bus
            served = min(supply[bus], demand[bus])
            supply[bus] = served / supply[bus] if served > 0.0 else 0.0
            demand[bus] = served / demand[bus] if served > 0.0 else 0.0
    for bus in range(len(supply)):
        state.supply[bus] *= supply[state.root[bus]]
        state.demand[bus] *= demand[state.root[bus]]
        state.angle[bus] = state.supply[bus] - state.demand[bus]


@inner
def update(wiring: Wiring, state: FlowState, branch: int) -> bool:
    """Open a branch, and inject its flow at its ends. False if `restart` is needed instead."""
    angle = state.angle
    for bus in range(len(angle)):
        angle[bus] = 0.0
    if not downdate(wiring, branch, state.factor, angle):
        return False
    for bus in range(len(angle)):
        angle[bus] = 0.0
    angle[wiring.from_bus[branch]] += state.flow[branch]
    angle[wiring.to_bus[branch]] -= state.flow[branch]
    state.flow[branch] = 0.0
    return True


@inner
def solve_flows(wiring: Wiring, state: FlowState) -> bool:
    """Solve for the imbalance, with iterative refinement. False if some bus stays unbalanced."""
    angle, flow = state.angle, state.flow
    for _ in range(_MOST_ROUNDS):
        substitute(wiring, state.factor, angle)
        for branch in range(len(flow)):
            if state.closed[branch]:
                drop = angle[wiring.from_bus[branch]] - angle[wiring.to_bus[branch]]
                flow[branch] += drop * wiring.susceptance[branch]
        for bus in range(len(angle)):
            angle[bus] = state.supply[bus] - state.demand[bus]
        for branch in range(len(flow)):
            angle[wiring.from_bus[branch]] -= flow[branch]
            angle[wiring.to_bus[branch]] += flow[branch]
        balanced = True
        for bus in range(len(angle)):
            balanced &= abs(angle[bus]) <= wiring.tolerance
        if balanced:
            return True
    return False
