"""The compiled test of every pair from two groups of branches.

A pair changes the flows by x times one branch's effect plus y times the other's. Bounds rule out
first the whole pair, then runs of watched branches; only the runs that are left get flows.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._jit import compiled, inner
from cascadectl._network.grid import HOLDS
from cascadectl._network.screening.bridge_pairs import PATTERNS, Bridges, multiples
from cascadectl._network.screening.cuts import BRIDGE, Cuts
from cascadectl._network.screening.rebalancing import is_below

RUN = 32  # watched branches that share a bound
# In place of a loading: the pair needs its own rebalancing, or its own factorisation.
SPLITS, ILL_CONDITIONED = -1.0, -2.0
# Below this, a divisor in the outage factors would cost too many digits.
LEAST_DIVISOR = 1e-5
# A bound rules out only up to this share of the margin, which covers its single precision.
_SAFE = 0.9999


class Watched(NamedTuple):
    """The watched branches come first in the screen's order. All but the flows end with them."""

    flow_mw: Floats  # before the event
    per_trip_mw: Floats  # one over the trip threshold
    per_margin_mw: Floats  # two rows: one over the MW by which the flow may rise, and fall


class Effects(NamedTuple):
    """A row for each branch of a group, or for each pattern of a pair of bridges."""

    first: int  # the group's first branch
    change: Floats  # of every flow: a bridge's in MW, any other's for each MW that it carried
    # The largest share of a margin that the change uses up, and that its opposite does:
    by_run: Floats
    overall: Floats
    inside: Floats  # the highest loading among the branches that a bridge cuts off

    @classmethod
    def of(cls, first: int, change: Floats, watched: Watched, cuts: Cuts) -> "Effects":
        runs = -(-len(watched.per_trip_mw) // RUN)
        by_run = np.empty((len(change), 2, runs), dtype=np.float32)
        _bound_runs(change, watched, by_run)
        effects = cls(first, change, by_run, by_run.max(axis=2, initial=0.0), np.zeros(len(change)))
        _load_inside(effects, watched, cuts)
        return effects


@compiled
def _bound_runs(change: Floats, watched: Watched, by_run: Floats) -> None:
    per_rise, per_fall = watched.per_margin_mw[0], watched.per_margin_mw[1]
    for row in range(len(change)):
        for run in range(by_run.shape[2]):
            along = against = 0.0
            for branch in _run(run, watched):
                rise, fall = (
                    change[row, branch] * per_rise[branch],
                    change[row, branch] * per_fall[branch],
                )
                along, against = max(along, max(rise, -fall)), max(against, max(-rise, fall))
            by_run[row, 0, run], by_run[row, 1, run] = along, against


@compiled
def _load_inside(effects: Effects, watched: Watched, cuts: Cuts) -> None:
    for row in range(min(len(effects.change), len(cuts.loops))):
        if cuts.loops[effects.first + row] == BRIDGE:
            for branch in range(len(watched.per_trip_mw)):
                if is_below(cuts, effects.first + row, cuts.start[branch]):
                    flow = watched.flow_mw[branch] + effects.change[row, branch]
                    loading = abs(flow) * watched.per_trip_mw[branch]
                    effects.inside[row] = max(effects.inside[row], loading)


@inner
def _run(run: int, watched: Watched) -> range:
    return range(np.uint64(run * RUN), np.uint64(min((run + 1) * RUN, len(watched.per_trip_mw))))


@compiled
def screen_pairs(
    ones: Effects,
    others: Effects,
    patterns: Effects,
    watched: Watched,
    cuts: Cuts,
    bridges: Bridges,
    of_patterns: Floats,
    bound: Floats,
    highest: Floats,
    found: Ints,
    loadings: Floats,
) -> int:
    """List the outages that overload or are left undecided, and return how many.

    A single is listed as its branch twice. `of_patterns`, `bound` and `highest` are scratch.
    """
    count, flow = 0, watched.flow_mw
    for i in range(len(ones.change)):
        a = ones.first + i
        for j in range(max(a - others.first, 0), len(others.change)):
            b = others.first + j
            a_is_bridge, b_is_bridge = cuts.loops[a] == BRIDGE, cuts.loops[b] == BRIDGE
            a_on_b, b_on_a = ones.change[i, b], others.change[j, a]
            loading, x, y, two_bridges = 0.0, 1.0, 1.0, False
            if a == b:
                x, y = 1.0 if a_is_bridge else flow[a], 0.0
            elif a_is_bridge and b_is_bridge:
                two_bridges, x, y = multiples(bridges, cuts, a, b, of_patterns)
                loading = max(ones.inside[i], others.inside[j]) if two_bridges else SPLITS
            elif a_is_bridge:
                y = flow[b] + a_on_b
            elif b_is_bridge:
                x = flow[a] + b_on_a
            elif cuts.loops[a] == cuts.loops[b]:
                loading = SPLITS
            elif abs(1.0 - a_on_b * b_on_a) < LEAST_DIVISOR:
                loading = ILL_CONDITIONED
            else:
                x = (flow[a] + b_on_a * flow[b]) / (1.0 - a_on_b * b_on_a)
                y = flow[b] + a_on_b * x

            x_side, y_side = int(x < 0.0), int(y < 0.0)
            overall = abs(x) * ones.overall[i, x_side] + abs(y) * others.overall[j, y_side]
            if two_bridges:
                for k in range(PATTERNS):
                    overall += abs(of_patterns[k]) * patterns.overall[k, int(of_patterns[k] < 0.0)]
            if loading >= 0.0 and overall > _SAFE:
                _set_bound(bound, x, ones.by_run[i, x_side], y, others.by_run[j, y_side])
                if two_bridges:
                    for k in range(PATTERNS):
                        _add_bound(bound, of_patterns[k], patterns.by_run[k])
                if _any_unsafe(bound):
                    one, other = ones.change[i], others.change[j]
                    if two_bridges:
                        rest = _highest_in_rest(
                            watched, bound, x, one, y, other, of_patterns, patterns, cuts, a, b
                        )
                        loading = max(loading, rest)
                    else:
                        loading = _highest(watched, bound, x, one, y, other, highest)
            if loading > HOLDS or loading < 0.0:
                found[count, 0], found[count, 1], loadings[count] = a, b, loading
                count += 1
    return count


@inner
def _highest(
    watched: Watched, bound: Floats, x: float, one: Floats, y: float, other: Floats, highest: Floats
) -> float:
    """The highest loading in the runs that may overload.

    It is first kept for each place in a run, since a single maximum would not use vector registers.
    """
    for place in range(len(highest)):
        highest[place] = 0.0
    for run in range(len(bound)):
        if bound[run] > _SAFE:
            for branch in _run(run, watched):
                mw = watched.flow_mw[branch] + x * one[branch] + y * other[branch]
                at = branch - np.uint64(run * RUN)
                highest[at] = max(highest[at], abs(mw) * watched.per_trip_mw[branch])
    loading = 0.0
    for place in range(len(highest)):
        loading = max(loading, highest[place])
    return loading


@inner
def _highest_in_rest(
    watched: Watched,
    bound: Floats,
    x: float,
    one: Floats,
    y: float,
    other: Floats,
    of_patterns: Floats,
    patterns: Effects,
    cuts: Cuts,
    a: int,
    b: int,
) -> float:
    """The same for two bridges, without the branches that they cut off."""
    loading = 0.0
    for run in range(len(bound)):
        if bound[run] > _SAFE:
            for branch in _run(run, watched):
                mw = watched.flow_mw[branch] + x * one[branch] + y * other[branch]
                if cuts.island_start[branch] == cuts.island_start[a]:
                    for k in range(PATTERNS):
                        mw += of_patterns[k] * patterns.change[k, branch]
                bus = cuts.start[branch]
                if not (is_below(cuts, a, bus) or is_below(cuts, b, bus)):
                    loading = max(loading, abs(mw) * watched.per_trip_mw[branch])
    return loading


@inner
def _set_bound(bound: Floats, x: float, one: Floats, y: float, other: Floats) -> None:
    first, second = np.float32(abs(x)), np.float32(abs(y))
    for run in range(len(bound)):
        bound[run] = first * one[run] + second * other[run]


@inner
def _add_bound(bound: Floats, multiple: float, by_run: Floats) -> None:
    size, side = np.float32(abs(multiple)), by_run[int(multiple < 0.0)]
    for run in range(len(bound)):
        bound[run] += size * side[run]


@inner
def _any_unsafe(bound: Floats) -> bool:
    """With no early exit, so that it runs in vector registers."""
    found = False
    for run in range(len(bound)):
        found |= bound[run] > np.float32(_SAFE)
    return found
