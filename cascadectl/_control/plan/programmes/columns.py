"""Sifting: HiGHS is given only the levers that its prices ask for, since few are ever use."""

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.levers import Levers
from cascadectl._network.highs import TOLERANCE, Solver, Status, Stop

_FEWEST_ADDED = 40


class ColumnGeneration:
    """The least cost of uses that keep each island balanced and each row within its range."""

    def __init__(self, levers: Levers, island: Ints) -> None:
        self._levers, self._solver = levers, Solver(strategy="growing")
        islands, self._balance = np.unique(island[levers.bus], return_inverse=True)
        self._sensitivities = np.zeros((0, len(levers)))
        self._columns: Ints = np.zeros(0, dtype=np.int64)  # the levers that HiGHS has
        self._is_outside = np.ones(len(levers), dtype=bool)
        self._first_row, zero = len(islands), np.zeros(len(islands))
        self._solver.add_rows(np.zeros((len(islands), 0)), zero, zero)
        self._cost, self._ranges = levers.cost, np.zeros((2, 0))
        # Of the last optimum:
        self.use, self.duals = np.zeros(len(levers)), np.zeros(0)
        self.least_loss = 0.0

    def add_rows(self, sensitivities: Floats, low: Floats, high: Floats) -> None:
        self._solver.add_rows(sensitivities[:, self._columns], low, high)
        self._sensitivities = np.concatenate([self._sensitivities, sensitivities])
        self._ranges = np.hstack([self._ranges, [low, high]])

    def drop_effort(self) -> None:
        """From here on minimise the loss alone, with nothing to break ties."""
        self._cost = self._levers.loss
        self._solver.set_costs(self._cost[self._columns])

    def add_columns(self, levers: Ints) -> None:
        new = np.unique(levers[self._is_outside[levers]])
        balance = np.zeros((len(new), self._first_row))
        balance[np.arange(len(new)), self._balance[new]] = self._levers.sign[new]
        columns = self._cost[new], np.zeros(len(new)), self._levers.most[new]
        self._solver.add_columns(*columns, np.hstack([balance, self._sensitivities[:, new].T]))
        self._columns, self._is_outside[new] = np.concatenate([self._columns, new]), False

    def solve(self, stop: Stop) -> Status:
        """OPTIMAL only once no lever that is left out would lower the cost."""
        levers = self._levers
        while True:
            status = self._solver.run(stop)
            if status == Status.OPTIMAL:
                of_islands, of_rows = np.split(self._solver.duals(), [self._first_row])
                priced = levers.sign * of_islands[self._balance] + of_rows @ self._sensitivities
                reduced = self._cost - priced
                self.least_loss = self._dual_bound(of_rows, levers.loss - priced)
                wanted = np.flatnonzero((reduced < -TOLERANCE) & self._is_outside)
                self.use, self.duals = np.zeros(len(levers)), of_rows
                self.use[self._columns] = self._solver.values()
                most = max(_FEWEST_ADDED, len(self._columns))
                wanted = wanted[np.argsort(reduced[wanted], kind="stable")[:most]]
            else:
                wanted = np.flatnonzero(self._is_outside & (status != Status.STOPPED))
            if not len(wanted):
                return status
            self.add_columns(wanted)

    def _dual_bound(self, of_rows: Floats, reduced_loss: Floats) -> float:
        """The Lagrangian at these prices. It bounds the loss whatever HiGHS made of the LP."""
        rows = np.flatnonzero(of_rows)
        ends = np.where(of_rows > 0, *self._ranges)
        return float(of_rows[rows] @ ends[rows] + reduced_loss.clip(None, 0.0) @ self._levers.most)
