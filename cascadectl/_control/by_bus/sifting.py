"""Sifting: HiGHS is given only the levers that its prices ask for, since few are ever pulled."""

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.by_bus.levers import Levers
from cascadectl._control.by_bus.solver import TOLERANCE, Solver, Status, Stop

_FEWEST_ADDED = 40


class SiftedProgram:
    """The least cost of pulls that keep each island balanced and each row within its range."""

    def __init__(self, levers: Levers, island: Ints) -> None:
        self._levers, self._solver = levers, Solver(strategy="growing")
        islands, self._balance = np.unique(island[levers.bus], return_inverse=True)
        self._effects = np.zeros((0, len(levers)))
        self._columns: Ints = np.zeros(0, dtype=np.int64)  # the levers that HiGHS has
        self._is_left_out = np.ones(len(levers), dtype=bool)
        self._first_row, zero = len(islands), np.zeros(len(islands))
        self._solver.add_rows(np.zeros((len(islands), 0)), zero, zero)
        self.pulled, self.duals = np.zeros(len(levers)), np.zeros(0)  # of the last optimum

    def add_rows(self, effects: Floats, low: Floats, high: Floats) -> None:
        self._solver.add_rows(effects[:, self._columns], low, high)
        self._effects = np.concatenate([self._effects, effects])

    def admit(self, levers: Ints) -> None:
        new = np.unique(levers[self._is_left_out[levers]])
        balance = np.zeros((len(new), self._first_row))
        balance[np.arange(len(new)), self._balance[new]] = self._levers.sign[new]
        columns = self._levers.cost[new], np.zeros(len(new)), self._levers.most[new]
        self._solver.add_columns(*columns, np.hstack([balance, self._effects[:, new].T]))
        self._columns, self._is_left_out[new] = np.concatenate([self._columns, new]), False

    def solve(self, stop: Stop) -> Status:
        """OPTIMAL only once no lever that is left out would lower the cost."""
        levers = self._levers
        while True:
            status = self._solver.run(stop)
            if status == Status.OPTIMAL:
                of_islands, of_rows = np.split(self._solver.duals(), [self._first_row])
                reduced = levers.cost - levers.sign * of_islands[self._balance]
                reduced -= of_rows @ self._effects
                wanted = np.flatnonzero((reduced < -TOLERANCE) & self._is_left_out)
                self.pulled, self.duals = np.zeros(len(levers)), of_rows
                self.pulled[self._columns] = self._solver.values()
                most = max(_FEWEST_ADDED, len(self._columns))
                wanted = wanted[np.argsort(reduced[wanted], kind="stable")[:most]]
            else:
                wanted = np.flatnonzero(self._is_left_out & (status != Status.STOPPED))
            if not len(wanted):
                return status
            self.admit(wanted)
