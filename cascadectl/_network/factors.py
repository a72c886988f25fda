"""The distribution factors of one topology: PTDF for injections, and PSDF for phase shifts."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.network import Network

# A reactance below this share of the median is never inverted: its flow is an unknown instead.
_TIE = 1e-5


class DistributionFactors:
    """One sparse factorisation of the closed branches, from which rows are solved on demand.

    Branches and buses are the case's rows. The first bus of an island takes any mismatch.
    """

    def __init__(self, network: Network, closed: Bools) -> None:
        self.network, self.closed = network, closed
        self.island = network.islands(closed)
        buses, rows = network.bus_count, np.flatnonzero(closed)
        self._unit = float(np.median(np.abs(network.reactance[rows]))) if len(rows) else 1.0
        reactance = network.reactance / self._unit
        is_tie = np.abs(reactance) < _TIE
        lines, ties = np.flatnonzero(closed & ~is_tie), np.flatnonzero(closed & is_tie)
        self._susceptance = np.zeros(len(closed))
        self._susceptance[lines] = weight = 1.0 / reactance[lines]

        # The unknowns are the angles, then the flows of ties. `_flow_of` maps them to all flows.
        size, own = buses + len(ties), buses + np.arange(len(ties))
        start, end = network.from_bus[lines], network.to_bus[lines]
        self._free = np.ones(size, dtype=bool)
        self._free[np.unique(self.island, return_index=True)[1]] = False
        places = np.concatenate([lines, lines, ties]), np.concatenate([start, end, own])
        values = np.concatenate([weight, -weight, np.ones(len(ties))])
        self._flow_of = sparse.csr_array((values, places), shape=(len(closed), size))
        self._shift_to_buses = self._flow_of.T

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
            raise network.singular() from None

    def flows(self, injection_mw: Floats, shift: Floats | None = None) -> Floats:
        """MW on every branch. `shift` is by branch, in radians."""
        angle = np.zeros(len(self.closed)) if shift is None else shift / self._unit
        wanted = self._shift_to_buses @ angle
        wanted[: len(injection_mw)] += injection_mw
        wanted *= self._free
        solution = self._factor.solve(wanted)
        solution += self._factor.solve(wanted - self._matrix @ solution)
        return self._flow_of @ solution - self._susceptance * angle

    def ptdf(self, rows: Ints) -> Floats:
        """A row for each of these branches: its MW for each MW injected at each bus."""
        return self._responses(rows)[: self.network.bus_count].T

    def psdf(self, rows: Ints) -> Floats:
        """A row for each of these branches: its MW for each radian of shift on each branch."""
        factors = (self._flow_of @ self._responses(rows)).T
        factors[np.arange(len(rows)), rows] -= self._susceptance[rows]
        return factors / self._unit

    def _responses(self, rows: Ints) -> Floats:
        # The matrix is symmetric, so one solve gives a branch's factors for every bus.
        matrix, wanted = self._flow_of, np.zeros((len(rows), len(self._free)))
        for place in range(2):  # a row has two entries at most, and SciPy's indexing is slow
            entry = matrix.indptr[rows] + place
            held = np.flatnonzero(entry < matrix.indptr[rows + 1])
            wanted[held, matrix.indices[entry[held]]] = matrix.data[entry[held]]
        return self._factor.solve(wanted.T * self._free[:, None])
