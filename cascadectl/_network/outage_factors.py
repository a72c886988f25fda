"""The distribution factors of a damaged grid, from the intact grid's by LODF.

To the rest of the grid, an open branch is a closed one whose ends exchange exactly what it
carries. Finding those exchanges takes one equation for each open branch, and no factorisation.
"""

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState, live_branches

# If less of an exchange than this takes other paths, as around a tie, too many digits are lost.
_LEAST_DETOUR = 1e-4
# With more branches out, factoring afresh is quicker.
_MOST_OPENED = 12


class IntactGrid:
    """One factorisation, which serves every outage."""

    def __init__(self, grid: Grid) -> None:
        self.network = network = grid.network
        self.factors = DistributionFactors(
            network, network.live(network.in_service, grid.dispatch.drawn())
        )

    def after(self, state: GridState) -> DistributionFactors:
        """The factors of the branches that are live in a state."""
        network, closed = self.network, self.factors.closed & state.closed
        opened = np.flatnonzero(self.factors.closed & ~closed)
        if len(opened) <= _MOST_OPENED:
            island, exchanged = self.factors.island, self._exchanges(opened)
            if not _has_detours(exchanged, opened):
                island = network.islands(closed)
                inside = _within_islands(
                    island[network.from_bus[opened]], island[network.to_bus[opened]]
                )
                opened, exchanged = opened[inside], exchanged[:, inside]
            if _has_detours(exchanged, opened):
                is_live = (np.bincount(island, state.drawn_mw) > 0)[island[network.from_bus]]
                return OutageFactors(self.factors, closed & is_live, island, opened, exchanged)
        return DistributionFactors(network, live_branches(network, state))

    def _exchanges(self, rows: Ints) -> Floats:
        """A column for each of these branches: all flows when 1 MW is sent between its ends."""
        network = self.network
        flows = np.empty((len(network.in_service), len(rows)))
        for column, row in enumerate(rows):
            injection = np.zeros(network.bus_count)
            injection[network.from_bus[row]] += 1.0
            injection[network.to_bus[row]] -= 1.0
            flows[:, column] = self.factors.flows(injection)
        return flows


class OutageFactors(DistributionFactors):
    """For injections that balance in each island, which leave nothing on a branch between two."""

    def __init__(
        self,
        intact: DistributionFactors,
        closed: Bools,
        island: Ints,
        opened: Ints,
        exchanged: Floats,
    ) -> None:
        self.network, self.closed, self.island = intact.network, closed, island
        self._intact, self._opened = intact, opened
        # A column for each opened branch: the share of its flow that moves to each other branch.
        self._lodf = exchanged @ np.linalg.inv(np.eye(len(opened)) - exchanged[opened])

    def flows(self, injection_mw: Floats, shift: Floats | None = None) -> Floats:
        shift = None if shift is None else shift * self.closed
        if not injection_mw.any() and (shift is None or not shift.any()):
            return np.zeros(len(self.closed))
        flow = self._intact.flows(injection_mw, shift)
        return (flow + self._lodf @ flow[self._opened]) * self.closed

    def ptdf(self, rows: Ints) -> Floats:
        return self._updated(rows, self._intact.ptdf(np.r_[rows, self._opened]))

    def psdf(self, rows: Ints) -> Floats:
        intact = self._intact.psdf(np.r_[rows, self._opened])
        return self._updated(rows, intact) * self.closed

    def _updated(self, rows: Ints, intact: Floats) -> Floats:
        """`intact` has the factors of these branches, then those of the opened ones."""
        own, moved = intact[: len(rows)], self._lodf[rows] @ intact[len(rows) :]
        return (own + moved) * self.closed[rows, None]


def _has_detours(exchanged: Floats, opened: Ints) -> bool:
    """Never if the opened branches split an island."""
    detours = np.eye(len(opened)) - exchanged[opened]
    return not len(opened) or bool(np.linalg.svd(detours, compute_uv=False)[-1] > _LEAST_DETOUR)


def _within_islands(starts: Ints, ends: Ints) -> Bools:
    """The branches to open, given the islands at their ends.

    Just enough stay closed to hold the islands together. Each is then a bridge, and idle.
    """
    starts, ends, to_open = starts.copy(), ends.copy(), np.ones(len(starts), dtype=bool)
    for index in range(len(starts)):
        one, other = starts[index], ends[index]
        if one != other:
            to_open[index] = False
            starts[starts == other], ends[ends == other] = one, one
    return to_open
