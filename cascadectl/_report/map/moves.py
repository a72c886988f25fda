"""The loads, plants and DC links that a control singles out, read from what it did."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._cascade.history import History
from cascadectl._network.grid import Grid
from cascadectl._network.state import LEVELS

LEAST_MW = 1e-3  # that the map shows
_FEW = 3  # so many elements are named even if they all move in proportion


class Move(NamedTuple):
    step: int
    quantity: str  # one of LEVELS, or "voltage_pu"
    row: int  # of the bus or the link
    change_mw: float
    voltage_pu: float | None = None  # the new set-point


def moves_of(grid: Grid, history: History) -> list[Move]:
    """The largest first."""
    moves = []
    for number, step in enumerate(history.steps, 1):
        moves += [Move(number, "voltage_pu", row, 0.0, pu) for row, pu in step.voltage_pu.items()]
        if step.controlled is step.found:
            continue
        island = grid.network.islands(step.controlled.closed)
        for quantity in LEVELS:
            before, after = getattr(step.found, quantity), getattr(step.controlled, quantity)
            moved = np.abs(after - before) > LEAST_MW
            if quantity != "link_mw":
                moved &= ~_in_proportion(before, after, island)
            rows = np.flatnonzero(moved).tolist()
            moves += [Move(number, quantity, row, float(after[row] - before[row])) for row in rows]
    return sorted(moves, key=lambda move: -abs(move.change_mw))


def _in_proportion(before: Floats, after: Floats, island: Ints) -> Bools:
    """The buses that move by the same factor as most of their island, as under a λ."""
    rows = np.flatnonzero(before > 0)
    keys = np.column_stack([island[rows], np.round(after[rows] / before[rows], 7)])
    _, group, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    alike, found = sizes[group.ravel()], np.zeros(len(before), dtype=bool)
    found[rows] = (alike > _FEW) & (2 * alike > np.bincount(island[rows])[island[rows]])
    return found
