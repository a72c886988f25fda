"""The nodes of a scenario tree, and the compiled code that makes them.

A node is a scenario in some state, about to take a step. Its critical points cut the scale into
intervals, within each of which the same branches trip. An interval is unsolved, a leaf (nothing
more can trip), or the parent of a node of the next step.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.noise import critical_point, trips
from cascadectl._cascade.prefetch import prefetch
from cascadectl._cascade.step import StateTables, TripRules, ceiling
from cascadectl._control.uniform.clusters import DisjointSets, close_link, open_all
from cascadectl._jit import compiled, inner
from cascadectl._network.grid import HOLDS

UNSOLVED, LEAF, IN_BATCH = -1, -2, -3  # IN_BATCH: about to be solved
_AHEAD = 8  # how many intervals ahead memory is prefetched

NODE = np.dtype([(name, "i4") for name in ("state", "scenario", "step", "parent", "room")])
# room: how many intervals it may need, and then where they start.
INTERVAL = np.dtype(
    {
        "names": ["top", "served", "ceiling", "first", "stop", "next", "node"],
        "formats": ["f8", "f8", "f8", "i4", "i4", "i4", "i4"],
        # Only a parent has `first` and `stop`, and it has no `ceiling`, so they share their bytes.
        "offsets": [0, 8, 16, 16, 20, 24, 28],
    }
)
# top: the highest scale in the interval, a critical point or the top of its parent.
# served: the share of demand connected after the step.
# ceiling: the highest scale that termination allows; 1 while unsolved.
# first, stop: the intervals of the node that follows.
# next: UNSOLVED, LEAF or the node that follows. node: the node that the interval belongs to.


class TreeTables(NamedTuple):
    """Interval k is the root of scenario k's tree."""

    nodes: Records
    intervals: Records
    links: Records
    link_start: Ints  # by state; -1 until its clusters are found
    demand_mw: float


class Scratch(NamedTuple):
    sets: DisjointSets
    points: Floats
    order: Ints


@compiled
def describe_moves(trees: TreeTables, intervals: Ints, moves: Records) -> int:
    """Write a move for each interval, dropping repeats from `intervals`. Returns how many stay."""
    count = 0
    for index in range(len(intervals)):
        prefetch(trees.intervals, intervals[min(index + _AHEAD, len(intervals) - 1)])
        interval, move = trees.intervals[intervals[index]], moves[count]
        if interval.next == UNSOLVED:
            node = trees.nodes[interval.node]
            move.parent, move.scenario, move.step = node.state, node.scenario, node.step
            move.scale, interval.next, intervals[count] = interval.top, IN_BATCH, intervals[index]
            count += 1
    return count


@compiled
def mark_solved(
    rules: TripRules,
    tables: StateTables,
    trees: TreeTables,
    intervals: Ints,
    moves: Records,
    count: int,
) -> int:
    """Make each interval a leaf, or the parent of a new node. Returns the new count of nodes."""
    for index in range(len(intervals)):
        interval, move = trees.intervals[intervals[index]], moves[index]
        prefetch(tables.states, moves[min(index + _AHEAD, len(intervals) - 1)].child)
        state = tables.states[move.child]
        interval.served = state.served / trees.demand_mw
        at_rest = not trips(interval.top, 1.0 / (state.loading * (1.0 + rules.noise.high)))
        if interval.node >= 0 and (at_rest or move.step + 1 == rules.last_step):
            interval.next = LEAF
            interval.ceiling = ceiling(rules, tables, move.child, move.scenario)
        else:
            node = trees.nodes[count]
            node.state, node.scenario, node.step = move.child, move.scenario, move.step + 1
            node.parent, interval.next = intervals[index], count
            count += 1
    return count


@compiled
def count_intervals(
    rules: TripRules, tables: StateTables, trees: TreeTables, nodes: Records, floor: float
) -> None:
    """Count the intervals that each node could have under any draw."""
    for index in range(len(nodes)):
        node = nodes[index]
        state, top = tables.states[node.state], trees.intervals[node.parent].top
        room = 1
        for entry in range(state.risk_start, state.risk_stop):
            room += _may_trip_between(rules, tables.at_risk[entry].loading, floor, top)
        node.room = room


@inner
def _may_trip_between(rules: TripRules, loading: float, floor: float, top: float) -> bool:
    may_trip = top * loading * (1.0 + rules.noise.high) >= 1.0
    return may_trip & (floor * loading * (1.0 + rules.noise.low) <= HOLDS * HOLDS)


@compiled
def write_intervals(
    rules: TripRules,
    tables: StateTables,
    trees: TreeTables,
    nodes: Records,
    floor: float,
    scratch: Scratch,
) -> None:
    """Write each node's intervals, in the room that has been set aside for them."""
    points, order = scratch.points, scratch.order
    for index in range(len(nodes)):
        node = nodes[index]
        state, parent = tables.states[node.state], trees.intervals[node.parent]
        start, count = trees.link_start[node.state], 0
        at_risk = tables.at_risk[state.risk_start : state.risk_stop]
        links = trees.links[start : start + len(at_risk)]
        for place in range(len(at_risk)):
            prefetch(links, place)
            row, loading = at_risk[place].row, at_risk[place].loading
            if _may_trip_between(rules, loading, floor, parent.top):
                points[place] = critical_point(rules.noise, node.scenario, node.step, row, loading)
            else:
                points[place] = 0.0 if floor * loading * (1.0 + rules.noise.low) > 1.0 else np.inf
            order[count] = place
            count += trips(parent.top, points[place]) & (not trips(floor, points[place]))
        parent.first = node.room
        _write_node(trees, node.parent, links, scratch, count)


@inner
def _write_node(
    trees: TreeTables, parent_index: int, links: Records, scratch: Scratch, count: int
) -> None:
    """Write the intervals by rising scale, with the demand that each leaves connected.

    That demand is found from the highest interval down, since union-find can only close branches.
    """
    parent = trees.intervals[parent_index]
    points, order, sets = scratch.points, scratch.order, scratch.sets
    _sort_by(points, order, count)
    parent.stop = parent.first
    for rank in range(count + 1):
        top = points[order[rank]] if rank < count else parent.top
        # Critical points that differ only by rounding are one.
        if parent.stop == parent.first or trips(top, trees.intervals[parent.stop - 1].top):
            interval = trees.intervals[parent.stop]
            interval.top, interval.ceiling = top, 1.0
            interval.next, interval.node = UNSOLVED, parent.next
            parent.stop += 1
    open_all(links, sets)
    for place in range(len(links)):
        if not trips(parent.top, points[place]):
            close_link(links, sets, place)
    regained = 0.0
    for index in range(parent.stop - 1, parent.first - 1, -1):
        while count and not trips(trees.intervals[index].top, points[order[count - 1]]):
            count -= 1
            regained += close_link(links, sets, order[count])
        trees.intervals[index].served = regained
    for place in range(len(links)):
        regained += close_link(links, sets, place)
    for index in range(parent.first, parent.stop):
        interval = trees.intervals[index]
        interval.served = max(0.0, parent.served - (regained - interval.served) / trees.demand_mw)


@inner
def _sort_by(values: Floats, order: Ints, count: int) -> None:
    """Shell's sort; numba's own would allocate."""
    gap = count
    while gap > 1:
        gap = gap * 3 // 10 | 1
        for index in range(gap, count):
            item = order[index]
            while index >= gap and values[order[index - gap]] > values[item]:
                order[index] = order[index - gap]
                index -= gap
            order[index] = item
