"""How the flows of one topology answer to injections and to phase shifts."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError
from cascadectl._network.network import Network
from cascadectl._network.state import islands

# A reactance below this share of the median is never inverted: its flow is an unknown instead.
_TIE = 1e-5


class Sensitivities:
    """One factorisation, by the case's rows. The first bus of an island takes any mismatch."""

    def __init__(self, network: Network, closed: Bools) -> None:
        self.network, self.closed = network, closed
        self.island = islands(network, closed)
        buses, rows = network.bus_count, np.flatnonzero(closed)
        self._unit = float(np.median(np.abs(network.reactance[rows]))) if len(rows) else 1.0
        reactance = network.reactance / self._unit
        is_tie = np.abs(reactance) < _TIE
        lines, ties = np.flatnonzero(closed & ~is_tie), np.flatnonzero(closed & is_tie)
        self._susceptance = np.zeros(len(closed))
        self._susceptance[lines] = weight = 1.0 / reactance[lines]

        # The unknowns are the angles, then the flows of ties. A flow is a row of `_meter` on them.
        size, own = buses + len(ties), buses + np.arange(len(ties))
        start, end = network.from_bus[lines], network.to_bus[lines]
        self._free = np.ones(size, dtype=bool)
        self._free[np.unique(self.island, return_index=True)[1]] = False
        places = np.concatenate([lines, lines, ties]), np.concatenate([start, end, own])
        values = np.concatenate([weight, -weight, np.ones(len(ties))])
        self._meter = sparse.csr_array((values, places), shape=(len(closed), size))
        self._drive = self._meter.T

        near, far, one = network.from_bus[ties], network.to_bus[ties], np.ones(len(ties))
        row = np.concatenate([start, end, start, end, near, own, far, own, own])
        column = np.concatenate([start, end, end, start, own, near, own, far, own])
        values = np.concatenate([weight, weight, -weight, -weight, one, one, -one, -one])
        values = np.concatenate([values, -reactance[ties]])
        kept, ground = self._free[row] & self._free[column], np.flatnonzero(~self._free)
        places = np.concatenate([row[kept], ground]), np.concatenate([column[kept], ground])
        values = np.concatenate([values[kept], np.ones(len(ground))])
        self._matrix = sparse.csc_array((values, places), shape=(size, size))
        try:
            self._factor = splu(
                self._matrix, "MMD_AT_PLUS_A", 0.1, 1, 1, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise InputError(
                f"{network.source}: the DC flow has no unique solution, because positive and "
                "negative reactances cancel around a loop. Check the branches with negative "
                "reactance."
            ) from None

    def flows(self, injection_mw: Floats, shift: Floats | None = None) -> Floats:
        """MW on every branch. `shift` is by branch, in radians."""
        angle = np.zeros(len(self.closed)) if shift is None else shift / self._unit
        wanted = self._drive @ angle
        wanted[: len(injection_mw)] += injection_mw
        wanted *= self._free
        solution = self._factor.solve(wanted)
        solution += self._factor.solve(wanted - self._matrix @ solution)
        return self._meter @ solution - self._susceptance * angle

    def distribution_factors(self, rows: Ints) -> Floats:
        """By these branches and by bus: the MW on the branch for each MW put in at the bus."""
        return self._responses(rows)[: self.network.bus_count].T

    def shift_factors(self, rows: Ints) -> Floats:
        """By these branches and by every branch: MW on either for each radian on the other."""
        factors = (self._meter @ self._responses(rows)).T
        factors[np.arange(len(rows)), rows] -= self._susceptance[rows]
        return factors / self._unit

    def _responses(self, rows: Ints) -> Floats:
        # The matrix is symmetric, so one solve gives a branch's answer to every bus.
        return self._factor.solve(self._meter[rows].toarray().T * self._free[:, None])
