"""The part of a staged LP that HiGHS holds: the levers in use and the flows being watched."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.plan.setting import Setting
from cascadectl._network.highs import Solver, row_entries


class Basis(NamedTuple):
    """The status of every column and row there could be, by stage and then by lever or branch."""

    pulls: Ints
    gaps: Ints
    flows: Ints
    balances: Ints  # by island
    totals: Ints  # one for each lever, for all stages
    rows: Ints  # the levers' own


class Submodel:
    """Columns: pulls, gaps. Rows: totals, balances, the levers' own, flows."""

    def __init__(
        self, setting: Setting, solver: Solver, used: Bools, watched: Bools, gaps: Bools
    ) -> None:
        self.setting, self.solver, self.balance = setting, solver, setting.balance
        self.shape = watched.shape
        self.acting = acting = min(len(watched), setting.steps)
        self.used, self.rows, self.gaps = map(np.flatnonzero, (used, watched, gaps))
        self.pulls = acting * len(self.used)
        self.first_own = len(self.used) + acting * len(self.balance)
        self.first_flow = self.first_own + len(setting.levers.rows.low)

    def load(
        self, cost: Floats, most: Floats, low: Floats, high: Floats, gone: Bools, basis: Basis
    ) -> None:
        used, count, gaps = self.used, len(self.used), len(self.gaps)
        own, zeros = self.setting.levers.rows, np.zeros(self.first_own - count)
        balances = np.zeros((self.first_flow - count, self.pulls + gaps))
        balances[: len(zeros), : self.pulls] = np.kron(np.eye(self.acting), self.balance[:, used])
        balances[len(zeros) :, : self.pulls] = np.tile(own.matrix[:, used], self.acting)
        flows, least, greatest = self._flow_rows(self.rows, low, high)
        starts, columns, values = row_entries(np.concatenate([balances, flows]))
        totals = np.arange(self.pulls).reshape(self.acting, count).T.ravel()
        free = np.where(gone.flat[self.gaps], np.inf, 0.0)
        self.solver.load(
            np.concatenate([cost[:, used].ravel(), np.zeros(gaps)]),
            np.concatenate([np.zeros(self.pulls), -free]),
            np.concatenate([most[:, used].ravel(), free]),
            np.concatenate([np.full(count, -np.inf), zeros, own.low, least]),
            np.concatenate([self.setting.levers.most[used], zeros, own.high, greatest]),
            (
                np.concatenate([self.acting * np.arange(count), self.pulls + starts]),
                np.concatenate([totals, columns]),
                np.concatenate([np.ones(self.pulls), values]),
            ),
        )
        self.solver.start_from(
            np.concatenate([basis.pulls[:, used].ravel(), basis.gaps.flat[self.gaps]]),
            np.concatenate(
                [
                    basis.totals[used],
                    basis.balances.ravel(),
                    basis.rows,
                    basis.flows.flat[self.rows],
                ]
            ),
        )

    def watch(self, places: Ints, low: Floats, high: Floats) -> None:
        self.solver.add_rows(*self._flow_rows(places, low, high))
        self.rows = np.concatenate([self.rows, places])

    def _flow_rows(self, places: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        stage, row = np.divmod(places, self.shape[1])
        gap_stage, gap_row = np.divmod(self.gaps, self.shape[1])
        effects = self.setting.effects(row.tolist())[:, self.used]
        parts = [effects * (stage >= acting)[:, None] for acting in range(self.acting)]
        parts.append(self.setting.loops(gap_row.tolist(), row) * (stage[:, None] == gap_stage))
        start = self.setting.start_mw[row]
        return np.hstack(parts), low.flat[places] - start, high.flat[places] - start

    def solution(self, most: Floats) -> tuple[Floats, Floats]:
        values, pulled, gaps = self.solver.values(), np.zeros(most.shape), np.zeros(self.shape)
        pulled[:, self.used] = values[: self.pulls].reshape(self.acting, -1)
        pulled = np.where(pulled > 1e-12 * most + 1e-11, np.minimum(pulled, most), 0.0)
        gaps.flat[self.gaps] = values[self.pulls :]
        flows = [self.setting.flows(pulled[: t + 1].sum(axis=0), gap) for t, gap in enumerate(gaps)]
        return pulled, np.array(flows)

    def store(self, basis: Basis) -> None:
        columns, rows = self.solver.basis()
        basis.pulls[:, self.used] = columns[: self.pulls].reshape(self.acting, -1)
        basis.gaps.flat[self.gaps] = columns[self.pulls :]
        basis.totals[self.used] = rows[: len(self.used)]
        basis.balances.flat[:] = rows[len(self.used) : self.first_own]
        basis.rows[:] = rows[self.first_own : self.first_flow]
        basis.flows.flat[self.rows] = rows[self.first_flow :]

    def duals(self, cost: Floats) -> tuple[Floats, Floats]:
        duals, dual = self.solver.duals(), np.zeros(self.shape)
        dual.flat[self.rows] = duals[self.first_flow :]
        rows = np.flatnonzero(dual.any(axis=0))
        later = dual[::-1, rows].cumsum(axis=0)[::-1][: self.acting]
        balances = duals[len(self.used) : self.first_own].reshape(self.acting, -1)
        reduced = cost - later @ self.setting.effects(rows.tolist()) - balances @ self.balance
        reduced -= duals[self.first_own : self.first_flow] @ self.setting.levers.rows.matrix
        return dual, reduced.min(axis=0)
