"""One step of the cascade, compiled: which branches trip, and the state that follows.

The scale is the product of the λ so far, and flows are proportional to it. So a state, which is a
topology with what is left of supply and demand, is solved once, at scale 1. It records its parent
and the trips that led to it rather than every open branch, so its size does not grow with the
grid. A move is one scenario taking one step from a state, at some scale.
"""

from typing import Any, NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.kernel import Circuit
from cascadectl._cascade.lanes import lowest_lane
from cascadectl._cascade.noise import Noise, critical_point, draw, trips, trips_under
from cascadectl._cascade.prefetch import prefetch
from cascadectl._jit import compiled, inner
from cascadectl._network.grid import HOLDS

STATE = np.dtype(
    [
        ("key", "u8", 2),  # 128-bit hash of the open branches and of the parent's shares
        ("shares_hash", "u8", 2),  # of the shares of supply and demand that are left
        ("served", "f8"),  # MW; NaN until solved
        ("loading", "f8"),  # the highest |flow| / trip threshold
        ("limit_loading", "f8"),  # the highest |flow| / limit
        ("scale", "f8"),  # of the move that first reached it
        ("tripped", "i8"),  # a bit for each of the parent's branches at risk, if they fit
        ("risk_start", "i4"),
        ("risk_stop", "i4"),
        ("run_start", "i4"),
        ("run_stop", "i4"),
        ("parent", "i4"),
        ("scenario", "i4"),
        ("step", "i2"),
        ("final", "?"),  # only termination follows, so only what that needs is kept
    ],
    align=True,
)
# A branch at risk: loaded enough to trip, or to decide termination, under some draw.
AT_RISK = np.dtype([("loading", "f8"), ("branch", "i4"), ("row", "i4")])
MOVE = np.dtype(
    [
        ("parent", "i4"),
        ("scenario", "i4"),
        ("step", "i4"),
        ("child", "i4"),  # out
        ("scale", "f8"),
        ("below", "f8"),  # out: the highest critical point passed, or 0
        ("above", "f8"),  # out: the lowest critical point not passed
        ("key", "u8", 2),  # out
        ("tripped", "i8"),  # out
    ],
    align=True,
)

# The state after the outage. Its parent, state 0, has all of supply and demand left.
ROOT = 1
_UNKNOWN = -1
_FEW = 62  # branches at risk that fit in the bits of one word
_AHEAD = 8  # how many moves ahead memory is prefetched


class TripRules(NamedTuple):
    noise: Noise
    measured: bool  # as in `Model`
    last_step: int  # index of the step that only terminates: T - 1
    margin: float  # the share of a trip threshold that termination may use
    safe_loading: float  # of its threshold: up to this, no draw trips a branch or decides ψ


class StateTables(NamedTuple):
    states: Records
    at_risk: Records
    runs: Records


@inner
def ceiling(rules: TripRules, tables: StateTables, index: int, scenario: int) -> float:
    """The highest scale that termination leaves to a state: scale/ψ = min(scale, ceiling)."""
    state, noise = tables.states[index], rules.noise
    lowest = 1.0 / max(1.0, state.limit_loading)
    if not rules.measured:
        return min(lowest, 1.0 / (state.loading * (1.0 + noise.high)))
    for entry in range(state.risk_start, state.risk_stop):
        at_risk = tables.at_risk[entry]
        critical = critical_point(noise, scenario, rules.last_step, at_risk.row, at_risk.loading)
        lowest = min(lowest, rules.margin * critical)
    return lowest


@compiled
def terminate(
    rules: TripRules, tables: StateTables, moves: Records, served: Floats, ceilings: Floats
) -> None:
    for index in range(len(moves)):
        served[index] = tables.states[moves[index].child].served
        ceilings[index] = ceiling(rules, tables, moves[index].child, moves[index].scenario)


@compiled
def find_trips(
    rules: TripRules, tables: StateTables, hashes: Ints, moves: Records, edges: bool
) -> None:
    """Find each move's trips, and from them the key of the state it leads to.

    `hashes` holds two random words for each branch (Zobrist hashing). A move's `below` and `above`
    are found only if `edges` is set, since they take many more draws.
    """
    for index in range(len(moves)):
        prefetch(tables.states, moves[min(index + 2 * _AHEAD, len(moves) - 1)].parent)
        coming = tables.states[moves[min(index + _AHEAD, len(moves) - 1)].parent]
        for offset in range(0, 24, 4):
            prefetch(tables.at_risk, min(coming.risk_start + offset, coming.risk_stop))
        move = moves[index]
        parent = tables.states[move.parent]
        inherited = tables.states[parent.parent].shares_hash
        low, high = _trips_of_move(
            rules.noise, tables.at_risk[parent.risk_start : parent.risk_stop], hashes, move, edges
        )
        # Sums, so that the order in which branches opened does not matter.
        move.child = move.parent if low | high == 0 else _UNKNOWN
        move.key[0] = parent.key[0] + low - inherited[0] + parent.shares_hash[0]
        move.key[1] = parent.key[1] + high - inherited[1] + parent.shares_hash[1]


@inner
def _trips_of_move(
    noise: Noise, at_risk: Records, hashes: Ints, move: Any, edges: bool
) -> tuple[Any, Any]:
    """Returns the sums of the tripped branches' hashes.

    The loop has no `if` on whether a branch trips, which the processor could not predict.
    """
    scenario, step, scale = move.scenario, move.step, move.scale
    low, high = np.uint64(0), np.uint64(0)
    below, most_held = 0.0, 0.0  # most_held: the highest noisy loading, at scale 1, that holds
    for first in range(0, len(at_risk), _FEW):
        bits = unsure = 0
        for place in range(first, min(first + _FEW, len(at_risk))):
            lightest = at_risk[place].loading * (1.0 + noise.low)
            heaviest = at_risk[place].loading * (1.0 + noise.high)
            surely = (below if edges else scale) * lightest > HOLDS * HOLDS
            possibly = heaviest > (most_held if edges else 1.0 / scale)
            bits |= int(surely) << (place - first)
            unsure |= int(possibly & (not surely)) << (place - first)
        while unsure:
            place = lowest_lane(unsure)
            entry = at_risk[first + place]
            noisy = entry.loading * (1.0 + draw(noise, scenario, step, entry.row))
            tripped = trips(scale, 1.0 / noisy)
            below = max(below, tripped * (1.0 / noisy))
            most_held = max(most_held, noisy - tripped * noisy)
            bits |= int(tripped) << place
            unsure &= unsure - 1
        move.tripped = bits
        while bits:
            branch = at_risk[first + lowest_lane(bits)].branch
            low, high = low + hashes[branch, 0], high + hashes[branch, 1]
            bits &= bits - 1
    move.below, move.above = below, 1.0 / most_held
    return low, high


@inner
def _find_slot(slots: Ints, states: Records, key: Ints, final: bool) -> int:
    """The slot of a state with this key that keeps enough detail, else the first empty one."""
    mask = len(slots) - 1
    slot = int(np.int64(key[0])) & mask
    while slots[slot] != 0:
        state = states[slots[slot]]
        if state.key[0] == key[0] and state.key[1] == key[1] and (final or not state.final):
            break
        slot = (slot + 1) & mask
    return slot


@compiled
def index_states(slots: Ints, states: Records, count: int) -> None:
    for index in range(ROOT + 1, count):
        slots[_find_slot(slots, states, states[index].key, states[index].final)] = index


@compiled
def find_or_add_states(
    last_step: int, states: Records, count: int, slots: Ints, moves: Records
) -> int:
    """Point each move at its state, adding the unknown ones unsolved. Returns the new count."""
    for index in range(len(moves)):
        prefetch(
            slots, np.int64(moves[min(index + _AHEAD, len(moves) - 1)].key[0]) & (len(slots) - 1)
        )
        move = moves[index]
        if move.child != _UNKNOWN:
            continue
        final = move.step + 1 == last_step
        slot = _find_slot(slots, states, move.key, final)
        if slots[slot] == 0:
            slots[slot] = count
            state = states[count]
            state.key[0], state.key[1] = move.key[0], move.key[1]
            state.parent, state.scenario, state.step = move.parent, move.scenario, move.step
            state.scale, state.tripped, state.final = move.scale, move.tripped, final
            count += 1
        move.child = slots[slot]
    return count


@inner
def open_tripped(
    rules: TripRules, tables: StateTables, index: int, closed: Ints, lane: int
) -> None:
    """Open, in one lane of `closed`, every branch that tripped on the way to a state."""
    while index != ROOT:
        state = tables.states[index]
        parent = tables.states[state.parent]
        if parent.risk_stop - parent.risk_start <= _FEW:
            bits = state.tripped
            while bits:
                closed[tables.at_risk[parent.risk_start + lowest_lane(bits)].branch] &= ~(1 << lane)
                bits &= bits - 1
        else:
            for entry in range(parent.risk_start, parent.risk_stop):
                at_risk = tables.at_risk[entry]
                tripped = trips_under(
                    rules.noise,
                    state.scenario,
                    state.step,
                    at_risk.row,
                    at_risk.loading,
                    state.scale,
                )
                closed[at_risk.branch] &= ~(int(tripped) << lane)
        index = state.parent


@compiled
def tally_trips(
    circuit: Circuit,
    rules: TripRules,
    tables: StateTables,
    moves: Records,
    closed: Ints,
    tally: Ints,
) -> None:
    """Count, by row of the case, the moves whose child has lost each branch to a trip."""
    for index in range(len(moves)):
        for branch in range(len(closed)):
            closed[branch] = circuit.closed[branch]
        open_tripped(rules, tables, moves[index].child, closed, 0)
        for branch in range(len(closed)):
            tally[circuit.pattern.row[branch]] += closed[branch] != circuit.closed[branch]
