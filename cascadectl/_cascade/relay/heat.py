"""From trip to trip: the compiled loop of the relay rule."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Records
from cascadectl._cascade.relay.factor import Wiring
from cascadectl._cascade.relay.flow import FlowState, restart, solve_flows, update
from cascadectl._jit import compiled, inner
from cascadectl._network.grid import HOLDS

TRIP = np.dtype([("row", "i8"), ("flow", "f8"), ("second", "f8")])

# What is known of the circuit's present state. After trips, it may need rebalancing too.
TRIPPED, UNSOLVED, FACTORED, FLOWS_ONLY = range(4)

# Why `run_relays` returned.
STEP_OVER, PAUSED, NEEDS_PIVOTING, NEEDS_REBALANCING = range(4)


class Relays(NamedTuple):
    heat: Floats  # by branch
    sensed: Floats  # by branch: (1 + ε) / trip threshold, for this step
    trips: Records  # of the whole cascade, in order
    trip_heat: float


@compiled
def run_relays(
    wiring: Wiring,
    state: FlowState,
    relays: Relays,
    known: int,
    count: int,
    second: float,
    until: float,
    most_solves: int,
    can_rebalance: bool,
) -> tuple[int, int, int, float]:
    """Run from `second` to `until`, with `count` trips so far.

    Without `can_rebalance`, it stops wherever trips may have split an island.
    Returns why it stopped, and the new `known`, `count` and `second`.
    """
    single_trip = -1  # the branch, if only one has just tripped and the factor can be updated
    while True:
        if known in (TRIPPED, UNSOLVED):
            updated = single_trip >= 0 and update(wiring, state, single_trip)
            if known == TRIPPED and not (updated or can_rebalance):
                return NEEDS_REBALANCING, known, count, second
            if not (updated or restart(wiring, state)):
                return NEEDS_PIVOTING, known, count, second
            single_trip = -1
            if not solve_flows(wiring, state):
                if updated:
                    continue
                return NEEDS_PIVOTING, known, count, second
            known, most_solves = FACTORED, most_solves - 1
        if most_solves <= 0:
            return PAUSED, known, count, second
        wait = min(_seconds_to_next_trip(state, relays), max(until - second, 0.0))
        second += wait
        before, count = count, _heat_and_trip(state, relays, wait, second, count)
        if count == before:
            return STEP_OVER, known, count, until
        if known == FACTORED and count == before + 1:
            single_trip = relays.trips[before].row
        known = TRIPPED


@inner
def _seconds_to_next_trip(state: FlowState, relays: Relays) -> float:
    wait = np.inf
    for branch in range(len(relays.heat)):
        loading = abs(state.flow[branch]) * relays.sensed[branch]
        if loading > HOLDS:
            wait = min(wait, (relays.trip_heat - relays.heat[branch]) / (loading - 1.0))
    return wait


@inner
def _heat_and_trip(state: FlowState, relays: Relays, wait: float, second: float, count: int) -> int:
    """Branches that are due together trip together, so neither rounding nor row order decides."""
    heat = relays.heat
    for branch in range(len(heat)):
        loading = abs(state.flow[branch]) * relays.sensed[branch]
        if loading > HOLDS:
            heat[branch] += wait * (loading - 1.0)
            if heat[branch] * HOLDS >= relays.trip_heat:
                state.closed[branch] = False
                trip = relays.trips[count]
                trip.row, trip.flow, trip.second = branch, state.flow[branch], second
                count += 1
        elif heat[branch] > 0.0 and loading < 1.0:
            heat[branch] = max(heat[branch] + wait * (loading - 1.0), 0.0)
    return count
