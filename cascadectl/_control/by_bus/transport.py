"""The maximum flow: the least that is lost if power could take any path within the limits."""

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats
from cascadectl._control.by_bus.levers import BELOW_FLOOR
from cascadectl._control.by_bus.setting import Setting
from cascadectl._control.by_bus.solver import Solver, Status, Stop, Work, row_entries


class Transport:
    def __init__(
        self, setting: Setting, work: Work, capacity_mw: Floats, short_mw: float | None = None
    ) -> None:
        """With `short_mw`, floors may be missed by that much in all, at no penalty."""
        network, state, levers = setting.network, setting.state, setting.levers
        count, room = len(levers), capacity_mw[setting.live]
        self._capacity_mw, self._column = capacity_mw, count - 1 + np.cumsum(setting.live)
        below = levers.kind == BELOW_FLOOR
        loss = levers.loss - levers.penalty * below * (short_mw is not None)
        placed = sparse.csr_array(
            (levers.sign, (levers.bus, np.arange(count))), shape=(network.bus_count, count)
        )
        balance = sparse.hstack([placed, -network.incidence(setting.live)], format="csr")
        net = state.demand_mw - state.supply_mw
        self._solver = Solver(work)
        columns = np.r_[np.zeros(count), -room], np.r_[levers.most, room]
        cost = np.r_[loss, np.zeros(len(room))]
        self._solver.load(cost, *columns, net, net, row_entries(balance))
        if short_mw is not None:
            self._solver.add_rows(1.0 * below[None], np.zeros(1), np.array([short_mw]))

    def least_loss(self, stop: Stop) -> float:
        """0 if it is stopped."""
        if self._solver.run(stop) != Status.OPTIMAL:
            return 0.0
        return max(0.0, float(self._solver.highs.getObjectiveValue()))

    def least_loss_without(self, row: int, stop: Stop) -> float:
        highs, column, most = self._solver.highs, int(self._column[row]), self._capacity_mw[row]
        highs.changeColBounds(column, 0.0, 0.0)
        loss = self.least_loss(stop)
        highs.changeColBounds(column, -most, most)
        return loss
