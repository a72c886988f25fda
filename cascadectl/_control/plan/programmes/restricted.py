"""The part of the multi-stage LP that HiGHS holds: the levers in use, and the flows with rows."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._network.highs import Solver, row_entries


class Basis(NamedTuple):
    """The place in the basis of every column and row of the whole LP.

    Arrays are indexed by stage, then by lever, branch or island.
    """

    uses: Ints
    angles: Ints
    flows: Ints
    balances: Ints  # by island
    totals: Ints  # one for each lever, for all stages
    rows: Ints  # of the constraint families


class RestrictedProgram:
    """Columns: each stage's use of the levers, then the angles across the branches that are gone.

    Rows: each lever's total over the stages, each stage's balance of each island, the constraint
    families, and the flows that are `watched`. Masks are by stage and branch, but `used` by lever.
    """

    def __init__(
        self, problem: PlanProblem, solver: Solver, used: Bools, watched: Bools, angles: Bools
    ) -> None:
        self.problem, self.solver, self.balance = problem, solver, problem.balance
        self.shape = watched.shape
        self.acting = acting = min(len(watched), problem.steps)
        self.used, self.rows, self.angles = map(np.flatnonzero, (used, watched, angles))
        self.uses = acting * len(self.used)
        self.first_own = len(self.used) + acting * len(self.balance)
        self.first_flow = self.first_own + len(problem.rows.low)
        self._foreign = np.zeros(0, dtype=int)

    def load(self, cost: Floats, most: Floats, low: Floats, high: Floats, gone: Bools) -> None:
        used, count, angles = self.used, len(self.used), len(self.angles)
        own, zeros = self.problem.rows, np.zeros(self.first_own - count)
        balances = np.zeros((self.first_flow - count, self.uses + angles))
        balances[: len(zeros), : self.uses] = np.kron(np.eye(self.acting), self.balance[:, used])
        balances[len(zeros) :, : self.uses] = np.tile(own.matrix[:, used], self.acting)
        flows, least, greatest = self._flow_rows(self.rows, low, high)
        starts, columns, values = row_entries(np.concatenate([balances, flows]))
        totals = np.arange(self.uses).reshape(self.acting, count).T.ravel()
        free = np.where(gone.flat[self.angles], np.inf, 0.0)
        self.solver.load(
            np.concatenate([cost[:, used].ravel(), np.zeros(angles)]),
            np.concatenate([np.zeros(self.uses), -free]),
            np.concatenate([most[:, used].ravel(), free]),
            np.concatenate([np.full(count, -np.inf), zeros, own.low, least]),
            np.concatenate([self.problem.levers.most[used], zeros, own.high, greatest]),
            (
                np.concatenate([self.acting * np.arange(count), self.uses + starts]),
                np.concatenate([totals, columns]),
                np.concatenate([np.ones(self.uses), values]),
            ),
        )

    def start_from(self, basis: Basis) -> None:
        used = self.used
        self.solver.start_from(
            np.concatenate([basis.uses[:, used].ravel(), basis.angles.flat[self.angles]]),
            np.concatenate(
                [
                    basis.totals[used],
                    basis.balances.ravel(),
                    basis.rows,
                    basis.flows.flat[self.rows],
                ]
            ),
        )

    def skip_rows(self, count: int) -> None:
        """After another programme has added so many rows of its own. No basis is stored then."""
        self._foreign = self.first_flow + len(self.rows) + np.arange(count)

    def watch(self, places: Ints, low: Floats, high: Floats) -> None:
        self.solver.add_rows(*self._flow_rows(places, low, high))
        self.rows = np.concatenate([self.rows, places])

    def _flow_rows(self, places: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        stage, row = np.divmod(places, self.shape[1])
        angle_stage, angle_row = np.divmod(self.angles, self.shape[1])
        sensitivities = self.problem.sensitivities(row.tolist())[:, self.used]
        parts = [sensitivities * (stage >= acting)[:, None] for acting in range(self.acting)]
        parts.append(
            self.problem.angle_factors(angle_row.tolist(), row) * (stage[:, None] == angle_stage)
        )
        start = self.problem.start_mw[row]
        return np.hstack(parts), low.flat[places] - start, high.flat[places] - start

    def solution(self, most: Floats) -> tuple[Floats, Floats]:
        """Each stage's use of all levers, and its flows on all branches."""
        values, use, angles = self.solver.values(), np.zeros(most.shape), np.zeros(self.shape)
        use[:, self.used] = values[: self.uses].reshape(self.acting, -1)
        use = np.where(use > 1e-12 * most + 1e-11, np.minimum(use, most), 0.0)
        angles.flat[self.angles] = values[self.uses :][: len(self.angles)]
        flows = [self.problem.flows(use[: t + 1].sum(axis=0), gap) for t, gap in enumerate(angles)]
        return use, np.array(flows)

    def store(self, basis: Basis) -> None:
        columns, rows = self.solver.basis()
        basis.uses[:, self.used] = columns[: self.uses].reshape(self.acting, -1)
        basis.angles.flat[self.angles] = columns[self.uses :]
        basis.totals[self.used] = rows[: len(self.used)]
        basis.balances.flat[:] = rows[len(self.used) : self.first_own]
        basis.rows[:] = rows[self.first_own : self.first_flow]
        basis.flows.flat[self.rows] = rows[self.first_flow :]

    def duals(self, cost: Floats) -> tuple[Floats, Floats]:
        """The dual value of each stage's flows, and each lever's least reduced cost."""
        duals, dual = np.delete(self.solver.duals(), self._foreign), np.zeros(self.shape)
        dual.flat[self.rows] = duals[self.first_flow :]
        rows = np.flatnonzero(dual.any(axis=0))
        later = dual[::-1, rows].cumsum(axis=0)[::-1][: self.acting]
        balances = duals[len(self.used) : self.first_own].reshape(self.acting, -1)
        reduced = cost - later @ self.problem.sensitivities(rows.tolist()) - balances @ self.balance
        reduced -= duals[self.first_own : self.first_flow] @ self.problem.rows.matrix
        return dual, reduced.min(axis=0)
