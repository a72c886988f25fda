"""Playing one λ a step through many scenarios, in batches."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.states import States, new_moves
from cascadectl._cascade.step import tally_trips

_CACHE_BYTES = 96 * 2**20


class Replayed(NamedTuple):
    """A row for each scenario played."""

    yields: Floats
    served: Floats  # share of demand still connected at the end, at scale 1
    ceiling: Floats  # the highest scale that termination allows
    below: Floats  # by step: the same branches trip at any scale above this
    above: Floats  # and up to this
    connected: Floats  # by step: share of demand connected after it, at scale 1


def replay(
    states: States,
    scales: Floats,
    scenarios: Ints,
    checkpoint: Callable[[], None] = lambda: None,
    tally: Ints | None = None,
) -> Replayed:
    """Play cumulative `scales`: one row for all the scenarios, or a row each.

    Clears `states` when it grows large. `checkpoint` is called between batches and may raise.
    `tally` gains, for each branch, the number of scenarios in which it trips.
    """
    count, steps = len(scenarios), states.rules.last_step
    scales = np.broadcast_to(scales, (count, steps))
    served, ceiling = np.empty((2, count))
    below, above, connected = np.empty((3, count, steps))
    for first in range(0, count, states.batch_size):
        if states.bytes_used > _CACHE_BYTES:
            states.clear()
        rows = slice(first, first + states.batch_size)
        moves = new_moves(scenarios[rows])
        for index in range(steps):
            checkpoint()
            moves["parent"], moves["step"] = moves["child"], index
            moves["scale"] = scales[rows, index]
            states.advance(moves)
            below[rows, index], above[rows, index] = moves["below"], moves["above"]
            connected[rows, index] = states.tables.states["served"][moves["child"]]
        served[rows], ceiling[rows] = states.terminate(moves)
        if tally is not None:
            circuit = states.model.circuit
            tally_trips(circuit, states.rules, states.tables, moves, circuit.closed.copy(), tally)
    served /= states.model.demand_mw
    connected /= states.model.demand_mw
    yields = served * np.minimum(scales[:, -1] if steps else 1.0, ceiling)
    return Replayed(yields, served, ceiling, below, above, connected)


def mean_yield(states: States, scales: Floats, count: int, checkpoint: Callable[[], None]) -> float:
    """Over scenarios 0 to count - 1, in memory that does not grow with their number."""
    size = 4 * states.batch_size
    parts = (np.arange(first, min(first + size, count)) for first in range(0, count, size))
    return sum(float(replay(states, scales, p, checkpoint).yields.sum()) for p in parts) / count


def loading_without_control(
    states: States, count: int, steps: int, checkpoint: Callable[[], None]
) -> float:
    """The highest loading, in any of `count` scenarios, after `steps` without shedding."""
    highest = 0.0 if steps else states.root_loading
    for first in range(0, count if steps else 0, states.batch_size):
        if states.bytes_used > _CACHE_BYTES:
            states.clear()
        moves = new_moves(np.arange(first, min(first + states.batch_size, count)))
        for index in range(steps):
            checkpoint()
            moves["parent"], moves["step"], moves["scale"] = moves["child"], index, 1.0
            states.advance(moves)
        highest = max(highest, float(states.tables.states["loading"][moves["child"]].max()))
    return highest
