"""The demand left connected by any set of trips, without a power flow.

Only branches at risk can trip in the next step. Merging the buses joined by all the others leaves a
small graph of clusters, and one pass of union-find over it serves every interval of a node.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.kernel import Circuit
from cascadectl._cascade.step import StateTables, TripRules, open_tripped
from cascadectl._jit import compiled, inner

# A link is a branch at risk, with the clusters at its ends and their MW. End e of link k has
# the number 2k + e, and a cluster takes the number of the first end in it.
LINK = np.dtype([("cluster", "i4", 2), ("supply", "f8", 2), ("demand", "f8", 2)])


class DisjointSets(NamedTuple):
    """One thread's scratch space for union-find."""

    leader: Ints
    name: Ints
    supply: Floats
    demand: Floats
    closed: Ints


def new_sets(circuit: Circuit) -> DisjointSets:
    size = max(len(circuit.supply), 2 * len(circuit.closed))
    leader, name = np.empty(size, dtype=np.uint32), np.empty(size, dtype=np.int32)
    return DisjointSets(leader, name, np.empty(size), np.empty(size), np.empty_like(circuit.closed))


@inner
def _find(leader: Ints, start: int) -> int:
    item = leader[start]
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item


@compiled
def find_clusters(
    circuit: Circuit,
    rules: TripRules,
    tables: StateTables,
    indices: Ints,
    link_start: Ints,
    links: Records,
    sets: DisjointSets,
) -> None:
    pattern, leader, buses = circuit.pattern, sets.leader, len(circuit.supply)
    for index in indices:
        state = tables.states[index]
        for branch in range(len(sets.closed)):
            sets.closed[branch] = circuit.closed[branch]
        open_tripped(rules, tables, index, sets.closed, 0)
        for entry in range(state.risk_start, state.risk_stop):
            sets.closed[tables.at_risk[entry].branch] = 0
        for bus in range(buses):
            leader[bus], sets.name[bus], sets.supply[bus], sets.demand[bus] = bus, -1, 0.0, 0.0
        for branch in range(len(sets.closed)):
            if sets.closed[branch] & 1:
                start = _find(leader, pattern.from_bus[branch])
                end = _find(leader, pattern.to_bus[branch])
                leader[min(start, end)] = max(start, end)
        run = state.run_stop - 1
        for bus in range(buses - 1, -1, -1):  # leaders come later, so theirs are final by now
            run -= bus < tables.runs[run].start
            root = leader[bus] = leader[leader[bus]]
            sets.supply[root] += tables.runs[run].supply * circuit.supply[bus]
            sets.demand[root] += tables.runs[run].demand * circuit.demand[bus]
        for place in range(state.risk_stop - state.risk_start):
            link = links[link_start[index] + place]
            branch = tables.at_risk[state.risk_start + place].branch
            for side in range(2):
                root = leader[pattern.to_bus[branch] if side else pattern.from_bus[branch]]
                if sets.name[root] < 0:
                    sets.name[root] = 2 * place + side
                link.cluster[side] = sets.name[root]
                link.supply[side], link.demand[side] = sets.supply[root], sets.demand[root]


@inner
def open_all(links: Records, sets: DisjointSets) -> None:
    for place in range(len(links)):
        for side in range(2):
            end = 2 * place + side
            sets.leader[end] = end
            sets.supply[end] = links[place].supply[side]
            sets.demand[end] = links[place].demand[side]


@inner
def close_link(links: Records, sets: DisjointSets, place: int) -> float:
    """Close one branch at risk again. Returns the MW of demand that this reconnects."""
    start = _find(sets.leader, links[place].cluster[0])
    end = _find(sets.leader, links[place].cluster[1])
    if start == end:
        return 0.0
    supply, demand = sets.supply, sets.demand
    apart = min(supply[start], demand[start]) + min(supply[end], demand[end])
    sets.leader[start] = end
    supply[end] += supply[start]
    demand[end] += demand[start]
    return min(supply[end], demand[end]) - apart
