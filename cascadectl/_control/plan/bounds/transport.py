"""The transport relaxation: the least loss if power could take any path within the limits.

It leaves out Kirchhoff's voltage law, so it holds whatever trips and whatever the shifters do.
"""

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._network.highs import Solver, Status, Stop, Work, row_entries

# From flows at their limits the simplex needs about a pivot for each bus. From the present flows
# it wanders, but only round the overloads, which measures faster beyond this size.
_MANY_BUSES = 30_000


class Transport:
    def __init__(self, problem: PlanProblem, work: Work, capacity_mw: Floats) -> None:
        network, levers, live = problem.network, problem.levers, problem.live
        count, room = len(levers), capacity_mw[live]
        # After the levers, the columns are each flow's rise and fall from a starting value.
        self._start = np.clip(problem.start_mw[live], -room, room)
        if network.bus_count <= _MANY_BUSES:
            self._start = np.where(np.isfinite(room), -room, self._start)
        self._moves = np.array([room - self._start, room + self._start])
        self._place, self._first = np.cumsum(live) - 1, count
        incidence = network.incidence(live)
        balance = sparse.hstack([levers.injection, -incidence, incidence], format="csr")
        net = incidence @ (self._start - problem.start_mw[live])
        cost, most = (
            np.r_[levers.loss, np.zeros(self._moves.size)],
            np.r_[levers.most, self._moves.ravel()],
        )
        self._solver = Solver(work)
        self._solver.load(cost, np.zeros(len(cost)), most, net, net, row_entries(balance))
        self._solver.add_rows(*problem.rows)

    def least_loss(self, stop: Stop, if_infeasible: float = 0.0) -> float:
        """0 if it is stopped."""
        if (status := self._solver.run(stop)) != Status.OPTIMAL:
            return if_infeasible if status == Status.INFEASIBLE else 0.0
        return max(0.0, self._solver.objective())

    def least_loss_without(self, row: int, stop: Stop) -> float:
        """With this branch out."""
        place = self._place[row]
        columns = self._first + place + np.array([0, len(self._start)])
        to_zero = (self._start[place] * np.array([-1.0, 1.0])).clip(0.0)
        self._solver.set_bounds(columns, to_zero, to_zero)
        loss = self.least_loss(stop, np.inf)  # the floors may need the branch
        self._solver.set_bounds(columns, np.zeros(2), self._moves[:, place].copy())
        return loss
