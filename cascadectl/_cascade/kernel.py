"""Islands, rebalancing and DC flow for eight topologies at once, one in each SIMD lane.

Buses are eliminated one by one (Kron reduction). A link is a branch of the reduced network, and a
bus's pivot is the sum of the susceptances of its remaining links. A bus with no link left is the
last of its island, its root, and by then holds the island's total supply and demand. So one sweep
forward finds the islands and factors the matrix, and one sweep back rebalances and finds the
angles.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.lanes import (
    EVERY_LANE,
    WIDTH,
    Lanes,
    broadcast,
    lane_array,
    load,
    lowest_lane,
    select,
    store,
)
from cascadectl._cascade.pattern import Pattern
from cascadectl._jit import inner

# Supply and demand are stored run-length encoded. A run is consecutive buses of one island, with
# the share of their supply and demand after the outage that is left.
RUN = np.dtype([("start", "i4"), ("root", "i4"), ("supply", "f8"), ("demand", "f8")])

_REFINEMENTS = 3


class Circuit(NamedTuple):
    """The grid just after the initiating outage. Buses and branches are in the pattern's order."""

    pattern: Pattern
    closed: Ints  # by branch: EVERY_LANE if it is closed, else 0
    susceptance: Floats
    shift: Floats
    inverse_threshold: Floats  # of the flow at which a branch trips
    inverse_limit: Floats  # of the flow that termination allows
    supply: Floats
    demand: Floats
    tolerance: float  # MW of imbalance at a bus


class WorkArrays(NamedTuple):
    """One thread's scratch space. Every Floats has a column a lane."""

    closed: Ints  # input: by branch, a bit a lane
    run: Ints  # input: by lane, the last run of its parent state
    link: Floats
    inverse_pivot: Floats
    supply: Floats  # ends as the share left
    demand: Floats  # ends as the share left
    angle: Floats
    root: Floats
    imbalance: Floats
    flow: Floats
    served: Floats  # one row


def new_work_arrays(pattern: Pattern) -> WorkArrays:
    buses, branches = len(pattern.place), len(pattern.from_bus)
    rows = (len(pattern.link_bus) + 1, *[buses] * 6, branches, 1)
    closed = np.zeros(branches, dtype=np.uint8)
    return WorkArrays(closed, np.zeros(WIDTH, dtype=np.int64), *map(lane_array, rows))


@inner
def magnitude(value: Lanes) -> Lanes:
    zero = broadcast(0.0)
    return select(value > zero, value, zero - value)


@inner
def solve_lanes(circuit: Circuit, work: WorkArrays, runs: Records) -> int:
    """Rebalance and solve every lane. Returns the lanes that need a pivoting solver."""
    _assemble(circuit, work)
    _eliminate(circuit.pattern, work)
    _substitute(circuit.pattern, work, runs)
    cancelled = _find_flows(circuit, work)
    unbalanced = _unbalanced(circuit, work)
    for _ in range(_REFINEMENTS):
        if unbalanced == 0:
            break
        _refine(circuit, work, unbalanced)
        unbalanced = _unbalanced(circuit, work)
    return cancelled | unbalanced


@inner
def _add(array: Floats, row: int, value: Lanes) -> None:
    store(array, row, load(array, row) + value)


@inner
def _assemble(circuit: Circuit, work: WorkArrays) -> None:
    pattern, zero = circuit.pattern, broadcast(0.0)
    for link in range(len(work.link)):
        store(work.link, link, zero)
    for bus in range(len(circuit.supply)):
        store(work.supply, bus, broadcast(circuit.supply[bus]))
        store(work.demand, bus, broadcast(circuit.demand[bus]))
        store(work.angle, bus, zero)
    for branch in range(len(work.closed)):
        susceptance = select(work.closed[branch], broadcast(circuit.susceptance[branch]), zero)
        _add(work.link, pattern.branch_link[branch], susceptance)
        if circuit.shift[branch] != 0.0:
            shift_mw = susceptance * broadcast(circuit.shift[branch])
            _add(work.angle, pattern.from_bus[branch], shift_mw)
            _add(work.angle, pattern.to_bus[branch], zero - shift_mw)


@inner
def _eliminate(pattern: Pattern, work: WorkArrays) -> None:
    """Kron reduction. Each link becomes its share of the pivot, by which injections pass on."""
    zero = broadcast(0.0)
    fill = np.uint64(0)  # unsigned indices skip numba's check for negative ones
    for bus in range(len(work.angle)):
        first, stop = pattern.link_start[bus], pattern.link_start[bus + 1]
        pivot, linked = zero, 0
        for link in range(first, stop):
            weight = load(work.link, link)
            pivot = pivot + weight
            linked |= weight != zero
        inverse = select(linked, broadcast(1.0) / pivot, zero)
        store(work.inverse_pivot, bus, inverse)
        supply, demand = load(work.supply, bus), load(work.demand, bus)
        shift_mw = load(work.angle, bus)
        for link in range(first, stop):
            share = load(work.link, link) * inverse
            store(work.link, link, share)
            for other in range(np.uint32(link + 1), stop):
                _add(work.link, pattern.fill_link[fill], share * load(work.link, other))
                fill += np.uint64(1)
            neighbour = pattern.link_bus[link]
            _add(work.supply, neighbour, share * supply)
            _add(work.demand, neighbour, share * demand)
            _add(work.angle, neighbour, share * shift_mw)


@inner
def _rebalance(work: WorkArrays, runs: Records, root: int, lane: int) -> None:
    """Scale the larger of an island's supply and demand down to the smaller."""
    while runs[work.run[lane]].start > root:
        work.run[lane] -= 1
    before = runs[work.run[lane]]
    supply, demand = work.supply[root, lane], work.demand[root, lane]
    served = min(before.supply * supply, before.demand * demand)
    if served > 0.0:
        work.served[0, lane] += served
        work.supply[root, lane], work.demand[root, lane] = served / supply, served / demand
    else:
        work.supply[root, lane] = work.demand[root, lane] = 0.0


@inner
def _substitute(pattern: Pattern, work: WorkArrays, runs: Records) -> None:
    zero = broadcast(0.0)
    store(work.served, 0, zero)
    for bus in range(len(work.angle) - 1, -1, -1):
        inverse = load(work.inverse_pivot, bus)
        supply, demand = load(work.supply, bus), load(work.demand, bus)
        unplaced = inverse != zero
        roots = EVERY_LANE ^ unplaced
        while roots:
            _rebalance(work, runs, bus, lowest_lane(roots))
            roots &= roots - 1
        supply_left, demand_left = load(work.supply, bus), load(work.demand, bus)
        root, angle = broadcast(float(bus)), zero
        for link in range(pattern.link_start[bus], pattern.link_start[bus + 1]):
            share, neighbour = load(work.link, link), pattern.link_bus[link]
            angle = angle + share * load(work.angle, neighbour)
            if unplaced:
                joined = unplaced & (share != zero)
                root = select(joined, load(work.root, neighbour), root)
                supply_left = select(joined, load(work.supply, neighbour), supply_left)
                demand_left = select(joined, load(work.demand, neighbour), demand_left)
                unplaced ^= joined
        injection = supply_left * supply - demand_left * demand + load(work.angle, bus)
        store(work.angle, bus, angle + injection * inverse)
        store(work.root, bus, root)
        store(work.supply, bus, supply_left)
        store(work.demand, bus, demand_left)


@inner
def _find_flows(circuit: Circuit, work: WorkArrays) -> int:
    """Returns the lanes where cancelling reactances made one island look like two."""
    pattern, zero = circuit.pattern, broadcast(0.0)
    for bus in range(len(circuit.supply)):
        supply = load(work.supply, bus) * broadcast(circuit.supply[bus])
        store(work.imbalance, bus, supply - load(work.demand, bus) * broadcast(circuit.demand[bus]))
    cancelled = 0
    for branch in range(len(work.closed)):
        start, end = pattern.from_bus[branch], pattern.to_bus[branch]
        cancelled |= work.closed[branch] & (load(work.root, start) != load(work.root, end))
        live = work.closed[branch] & (load(work.demand, start) != zero)
        drop = load(work.angle, start) - load(work.angle, end) - broadcast(circuit.shift[branch])
        flow = select(live, drop * broadcast(circuit.susceptance[branch]), zero)
        store(work.flow, branch, flow)
        _add(work.imbalance, start, zero - flow)
        _add(work.imbalance, end, flow)
    return cancelled


@inner
def _unbalanced(circuit: Circuit, work: WorkArrays) -> int:
    lanes = 0
    for bus in range(len(work.imbalance)):
        lanes |= magnitude(load(work.imbalance, bus)) > broadcast(circuit.tolerance)
    return lanes


@inner
def _refine(circuit: Circuit, work: WorkArrays, lanes: int) -> None:
    """Iterative refinement. Branches of near-zero reactance get their flows only from this."""
    pattern, zero = circuit.pattern, broadcast(0.0)
    buses = len(work.angle)
    for bus in range(buses):
        store(work.angle, bus, load(work.imbalance, bus))
    for bus in range(buses):
        for link in range(pattern.link_start[bus], pattern.link_start[bus + 1]):
            _add(work.angle, pattern.link_bus[link], load(work.link, link) * load(work.angle, bus))
    for bus in range(buses - 1, -1, -1):
        angle = load(work.angle, bus) * load(work.inverse_pivot, bus)
        for link in range(pattern.link_start[bus], pattern.link_start[bus + 1]):
            angle = angle + load(work.link, link) * load(work.angle, pattern.link_bus[link])
        store(work.angle, bus, angle)
    for branch in range(len(work.closed)):
        start, end = pattern.from_bus[branch], pattern.to_bus[branch]
        drop = load(work.angle, start) - load(work.angle, end)
        extra = select(
            lanes & work.closed[branch], drop * broadcast(circuit.susceptance[branch]), zero
        )
        _add(work.flow, branch, extra)
        _add(work.imbalance, start, zero - extra)
        _add(work.imbalance, end, extra)
