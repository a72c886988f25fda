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

_MOST_ROUNDS = 4


class Circuit(NamedTuple):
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
    def empty(cls, wiring: Wiring) -> "Circuit":
        factor, branches = Factor.empty(wiring), len(wiring.from_bus)
        buses = len(factor.inverse_pivot)
        closed, root = np.zeros(branches, dtype=bool), np.zeros(buses, dtype=np.uint32)
        return cls._make((closed, *np.zeros((2, branches)), *np.zeros((5, buses)), root, factor))


@inner
def restart(wiring: Wiring, circuit: Circuit) -> bool:
    """Factor, find the islands and rebalance them. False if that takes a pivoting solver."""
    if not refactor(wiring, circuit.closed, circuit.factor):
        return False
    root = circuit.root
    find_roots(wiring, circuit.factor, root)
    for branch in range(len(circuit.closed)):
        if circuit.closed[branch] and root[wiring.from_bus[branch]] != root[wiring.to_bus[branch]]:
            return False  # cancelling reactances made one island look like two
    _rebalance(circuit)
    for branch in range(len(circuit.closed)):
        circuit.flow[branch] = 0.0
        if circuit.shift[branch] != 0.0 and circuit.closed[branch]:
            start, end = wiring.from_bus[branch], wiring.to_bus[branch]
            if circuit.island_demand[root[start]] > 0.0:
                flow = circuit.flow[branch] = -wiring.susceptance[branch] * circuit.shift[branch]
                circuit.angle[start] -= flow
                circuit.angle[end] += flow
    return True


@inner
def _rebalance(circuit: Circuit) -> None:
    """Leaves at each root the shares that remain, and in `angle` the injections."""
    supply, demand = circuit.island_supply, circuit.island_demand
    for bus in range(len(supply)):
        supply[bus] = demand[bus] = 0.0
    for bus in range(len(supply)):
        root = circuit.root[bus]
        supply[root] += circuit.supply[bus]
        demand[root] += circuit.demand[bus]
        if root == bus:  # the island's last bus
            served = min(supply[bus], demand[bus])
            supply[bus] = served / supply[bus] if served > 0.0 else 0.0
            demand[bus] = served / demand[bus] if served > 0.0 else 0.0
    for bus in range(len(supply)):
        circuit.supply[bus] *= supply[circuit.root[bus]]
        circuit.demand[bus] *= demand[circuit.root[bus]]
        circuit.angle[bus] = circuit.supply[bus] - circuit.demand[bus]


@inner
def update(wiring: Wiring, circuit: Circuit, branch: int) -> bool:
    """Leave the flow of a branch that has just opened at its ends. False if `restart` is needed."""
    angle = circuit.angle
    for bus in range(len(angle)):
        angle[bus] = 0.0
    if not downdate(wiring, branch, circuit.factor, angle):
        return False
    for bus in range(len(angle)):
        angle[bus] = 0.0
    angle[wiring.from_bus[branch]] += circuit.flow[branch]
    angle[wiring.to_bus[branch]] -= circuit.flow[branch]
    circuit.flow[branch] = 0.0
    return True


@inner
def settle(wiring: Wiring, circuit: Circuit) -> bool:
    """Add the flows that carry the imbalance away. Ties get theirs in a second round."""
    angle, flow = circuit.angle, circuit.flow
    for _ in range(_MOST_ROUNDS):
        substitute(wiring, circuit.factor, angle)
        for branch in range(len(flow)):
            if circuit.closed[branch]:
                drop = angle[wiring.from_bus[branch]] - angle[wiring.to_bus[branch]]
                flow[branch] += drop * wiring.susceptance[branch]
        for bus in range(len(angle)):
            angle[bus] = circuit.supply[bus] - circuit.demand[bus]
        for branch in range(len(flow)):
            angle[wiring.from_bus[branch]] -= flow[branch]
            angle[wiring.to_bus[branch]] += flow[branch]
        balanced = True
        for bus in range(len(angle)):
            balanced &= abs(angle[bus]) <= wiring.tolerance
        if balanced:
            return True
    return False
