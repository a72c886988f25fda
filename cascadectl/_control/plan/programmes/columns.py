"""Column generation: HiGHS is given only the levers that its prices ask for, since few are used."""

from typing import Protocol

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.levers import dense
from cascadectl._network.highs import TOLERANCE, Solver, Status, Stop

_FEWEST_ADDED = 40


class Columns(Protocol):
    """`Levers`, or changes in their use."""

    @property
    def most(self) -> Floats: ...
    @property
    def loss(self) -> Floats: ...
    @property
    def cost(self) -> Floats: ...
    def __len__(self) -> int: ...
    def balance(self, island: Ints) -> Floats | sparse.csc_array: ...


class ColumnGeneration:
    """The cheapest use of the levers that keeps each island balanced and each row in its range."""

    def __init__(self, levers: Columns, island: Ints) -> None:
        self._levers, self._solver = levers, Solver(strategy="growing")
        self._cost, self._balance = levers.cost, levers.balance(island)
        self.matrix, self.ranges = np.zeros((0, len(levers))), np.zeros((2, 0))
        self._columns: Ints = np.zeros(0, dtype=np.int64)  # those that HiGHS has, in its order
        self._is_outside = np.ones(len(levers), dtype=bool)
        zero = np.zeros(self._balance.shape[0])
        self._solver.add_rows(np.zeros((len(zero), 0)), zero, zero)
        # Of the last optimum:
        self.use, self.duals, self.least_loss = np.zeros(len(levers)), np.zeros(0), 0.0
        self.reduced = self._cost  # each column's cost, less its value at those prices

    def add_rows(self, matrix: Floats, low: Floats, high: Floats) -> None:
        self._solver.add_rows(matrix[:, self._columns], low, high)
        self.matrix = np.concatenate([self.matrix, matrix])
        self.ranges = np.hstack([self.ranges, [low, high]])

    def add_columns(self, columns: Ints) -> None:
        new = np.unique(columns[self._is_outside[columns]])
        entries = np.vstack([dense(self._balance[:, new]), self.matrix[:, new]])
        self._solver.add_columns(
            self._cost[new], np.zeros(len(new)), self._levers.most[new], entries.T
        )
        self._columns, self._is_outside[new] = np.concatenate([self._columns, new]), False

    def drop_tie_break(self) -> None:
        """From here on, minimise the loss alone."""
        self._cost = self._levers.loss
        self._solver.set_costs(self._cost[self._columns])

    def solve(self, stop: Stop) -> Status:
        """OPTIMAL only once no column that is left out would lower the cost."""
        while True:
            if (status := self._solver.run(stop)) == Status.OPTIMAL:
                wanted = self._priced()
            else:
                wanted = np.flatnonzero(self._is_outside & (status != Status.STOPPED))
            if not len(wanted):
                return status
            self.add_columns(wanted)

    def _priced(self) -> Ints:
        """Keep the optimum, and return the outside columns with the lowest reduced costs."""
        of_islands, self.duals = np.split(self._solver.duals(), [self._balance.shape[0]])
        self.use = np.zeros(len(self._levers))
        self.use[self._columns] = self._solver.values()
        value = of_islands @ self._balance + self.duals @ self.matrix
        self.least_loss = self._lagrangian(self._levers.loss - value)
        self.reduced = reduced = self._cost - value
        wanted = np.flatnonzero((reduced < -TOLERANCE) & self._is_outside)
        most = max(_FEWEST_ADDED, len(self._columns))
        return wanted[np.argsort(reduced[wanted], kind="stable")[:most]]

    def _lagrangian(self, reduced_loss: Floats) -> float:
        """A bound on the loss that holds at any prices, so it does not rest on HiGHS's verdict."""
        rows, ends = np.flatnonzero(self.duals), np.where(self.duals > 0, *self.ranges)
        of_columns = reduced_loss.clip(None, 0.0) @ self._levers.most
        return float(self.duals[rows] @ ends[rows] + of_columns)
