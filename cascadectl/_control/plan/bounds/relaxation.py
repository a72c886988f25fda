"""An LP that every cascade obeys, given some branches that survive it and some that do not.

It holds the final state, in which Kirchhoff's voltage law binds only the known survivors, and the
state at the first step, whose topology is known and in which the survivors must not trip.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._network.highs import (
    AT_LOWER,
    BASIC,
    Solver,
    Status,
    Stop,
    Work,
    row_entries,
)

UNDECIDED, SURVIVES, GOES = range(3)

# Breaks ties, so that a solution violates the laws of few branches. It is not counted as loss.
_VIOLATION_COST = 1e-7
_NOTHING_MW = 1e-7


class Relaxed(NamedTuple):
    """Arrays are by live branch."""

    loss: float
    final_mw: Floats
    first_mw: Floats
    is_violated: Floats  # it breaks the voltage law at the end, or its limit at the first step
    basis: highspy.HighsBasis


class Relaxation:
    def __init__(self, problem: PlanProblem, work: Work, final_mw: Floats) -> None:
        """`final_mw` is the most that each branch carries after termination, in any scenario."""
        self.rows = rows = np.flatnonzero(problem.live)
        rules, levers, state = problem.rules, problem.levers, problem.state
        # An opening would change the first topology.
        self.has_first = not rules.open
        self.final_mw, self.first_mw = final_mw[rows], problem.limits.trip[rows].copy()
        count, buses = len(rows), problem.network.bus_count
        incidence, unit = problem.network.incidence(problem.live), problem.reactance_unit
        drop = sparse.diags_array(problem.network.reactance[rows] / unit)
        gap = sparse.diags_array(np.maximum(1.0, np.abs(drop.diagonal())))
        placed = levers.injection
        # Each shifter gets a factor of its own, since one in a dead island drives nothing.
        shifters = np.flatnonzero(state.shift[rows])
        shifted = sparse.diags_array(state.shift[rows] / unit).tocsc()[:, shifters]
        angle = np.full(buses, np.inf)
        angle[problem.network.grounds(problem.live)] = 0.0

        # Columns of a state: flows, violations up and down, angles, shifters' factors, uses.
        rest = [-incidence.T, shifted, None]
        final = [[drop, gap, -gap, *rest], [-incidence, None, None, None, None, placed]]
        first = [
            [drop, drop, -drop, *rest],
            [-incidence, -incidence, incidence, None, None, placed],
        ]
        states = [sparse.block_array(rows) for rows in [final, first][: 1 + self.has_first]]
        self._width = width = states[0].shape[1]
        low = np.r_[np.zeros(3 * count), -angle, np.zeros(len(shifters) + len(levers))]
        high = np.r_[np.zeros(3 * count), angle, np.ones(len(shifters)), levers.most]
        self._loss = np.r_[np.zeros(width - len(levers)), levers.loss]
        cost = np.zeros((len(states), width))
        cost[0], cost[:, count : 3 * count] = self._loss, _VIOLATION_COST
        row_low = row_high = np.tile(np.r_[np.zeros(count), -state.injection_mw], len(states))
        matrix = sparse.block_diag(states, format="csr")
        if self.has_first:
            # The final use of a lever is at least its first, less what can be taken back.
            kept = np.flatnonzero(np.isfinite(levers.reversible))
            uses = sparse.eye_array(width, format="csr")[width - len(levers) + kept]
            matrix = sparse.vstack([matrix, sparse.hstack([-uses, uses])], format="csr")
            regained = levers.reversible[kept]
            row_low, row_high = (
                np.r_[row_low, np.full(len(kept), -np.inf)],
                np.r_[row_high, regained],
            )
        on_final = sparse.eye_array(len(levers), matrix.shape[1], k=width - len(levers))
        own_rows = sparse.csr_array(problem.rows.matrix) @ on_final
        matrix = sparse.vstack([matrix, own_rows], format="csr")
        row_low, row_high = np.r_[row_low, problem.rows.low], np.r_[row_high, problem.rows.high]
        matrix.data[np.abs(matrix.data) < 1e-9] = 0.0  # the reactance of a tie
        matrix.eliminate_zeros()
        self.solver = Solver(work, "network")
        bounds = np.tile(low, len(states)), np.tile(high, len(states)), row_low, row_high
        self.solver.load(cost.ravel(), *bounds, row_entries(matrix))
        # With no lever used, this basis is a power flow, in which no column has a negative price.
        columns, is_ground = np.full((len(states), width), AT_LOWER), angle == 0
        columns[:, :count] = columns[:, 3 * count + np.flatnonzero(~is_ground)] = BASIC
        is_slack = np.ones(len(row_low), dtype=bool)
        is_slack[: len(states) * (count + buses)] = np.tile(
            np.r_[np.zeros(count, dtype=bool), is_ground], len(states)
        )
        self.solver.start_from(columns.ravel(), np.where(is_slack, BASIC, AT_LOWER))
        self._places = (width * np.arange(len(states))[:, None] + np.arange(3 * count)).ravel()

    def solve(
        self, fates: Ints, stop: Stop, near: Relaxed | None, cutoff: float
    ) -> Relaxed | Status:
        """The optimum, or the reason why there is none below `cutoff`."""
        count = len(fates)
        violation, none = np.where(fates == SURVIVES, 0.0, np.inf), np.zeros(2 * count)
        rooms = [np.where(fates == GOES, 0.0, self.final_mw), self.first_mw][: 1 + self.has_first]
        low = np.concatenate([part for room in rooms for part in (-room, none)])
        high = np.concatenate([part for room in rooms for part in (room, violation, violation)])
        self.solver.set_bounds(self._places, low, high)
        if near is not None:
            self.solver.restore(near.basis)
        # The objective includes the charge for violations, which must not decide a cutoff.
        status = self.solver.run(stop, cutoff + 1e-3 * (1.0 + abs(cutoff)))
        if status != Status.OPTIMAL:
            return status
        values = self.solver.values()
        loss = float(self._loss @ values[: self._width])
        if loss >= cutoff:
            return Status.INFEASIBLE
        flow, up, down = values[self._places].reshape(-1, 3, count).transpose(1, 0, 2)
        first = flow[1] + up[1] - down[1] if self.has_first else np.zeros(count)
        is_violated = (up + down).sum(axis=0) > _NOTHING_MW
        return Relaxed(loss, flow[0], first, is_violated, self.solver.saved_basis())
