"""The multi-stage programme with the yes-or-no choices of `choices`: a mixed-integer programme."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats
from cascadectl._control.plan.choices import Choices
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.multistage import StagedPlan, flow_bounds, stranded
from cascadectl._control.plan.programmes.restricted import RestrictedProgram
from cascadectl._network.highs import Solver, Status, Stop, Work

# A flow this near its limit gets a row at once, since each new row means a new branch and bound.
_NEAR = 0.9
# Wider than the LPs' margins, since HiGHS keeps a mixed-integer programme's rows less exactly.
_MARGINS = 3.0


class IntegerProgram:
    """For the trips and openings of `relaxed`, which is the optimum without the choices."""

    def __init__(
        self, problem: PlanProblem, relaxed: StagedPlan, choices: Choices, work: Work
    ) -> None:
        self.problem, self.relaxed, self.choices = problem, relaxed, choices
        self.solver, levers = Solver(work, "growing"), problem.levers
        limits = replace(problem.limits, margin=_MARGINS * problem.limits.margin)
        self._low, self._high, gone = flow_bounds(relaxed.switching, len(relaxed.flow_mw), limits)
        self._most = levers.most * ~stranded(problem, relaxed.switching, relaxed.use.shape)
        self._watched = self._is_near(relaxed.flow_mw) | (self._low >= 0) | (self._high <= 0)
        self._part = RestrictedProgram(problem, self.solver, levers.most > 0, self._watched, gone)
        self._part.load(0 * self._most, self._most, self._low, self._high, gone)

        first, count = relaxed.use.size + int(gone.sum()), len(choices.actions)
        self._z, self._angles = first + np.arange(count), np.zeros(int(gone.sum()))
        self.solver.add_columns(
            np.zeros(count), np.zeros(count), np.ones(count), np.zeros((count, 0))
        )
        between = sparse.csr_array((len(choices.low), len(self._angles)))
        rows = sparse.hstack([choices.on_use, between, choices.on_choice], format="csr")
        self.solver.add_rows(rows, choices.low, choices.high)
        self._count_row = self.solver.row_count
        self.solver.add_rows(
            np.r_[np.zeros(first), choices.actions][None], np.zeros(1), np.full(1, np.inf)
        )
        self._part.skip_rows(len(choices.low) + 1)

    def least_loss(
        self, most_actions: float, stop: Stop, start: Floats | None = None
    ) -> tuple[Floats | None, float]:
        """The best choices found, and a bound on the loss, which is infinite if there are none."""
        loss = np.tile(self.problem.levers.loss, len(self._most))
        cost = np.r_[loss, self._angles, 0 * self.choices.actions]
        return self._branch(cost, most_actions, self.problem.tolerance / 2, stop, start)

    def fewest_actions(self, enough: float, stop: Stop, start: Floats | None) -> Floats | None:
        """The choices with the fewest actions, or the first found with no more than `enough`."""
        cost = np.r_[np.zeros(self._most.size), self._angles, self.choices.actions]
        return self._branch(cost, math.inf, 0.5, stop, start, enough + 0.5)[0]

    def plan(self, chosen: Floats, stop: Stop) -> StagedPlan | None:
        """The LP's optimum under these choices, with ties broken as in every plan."""
        levers, solver = self.problem.levers, self.solver
        cost = np.tile(levers.cost, (len(self._most), 1))
        solver.set_row_bounds(self._count_row, 0.0, math.inf)
        solver.set_costs(np.r_[cost.ravel(), self._angles, 0 * chosen])
        solver.set_bounds(self._z, chosen, chosen)
        while solver.run(stop) == Status.OPTIMAL:
            use, flow = self._part.solution(self._most)
            if not self._watch_overloads(flow):
                use[use < 1e-7] = 0.0  # what HiGHS's tolerance lets past a choice of 0
                loss, dual = float(levers.loss @ use.sum(axis=0)), self._part.duals(cost)[0]
                return replace(self.relaxed, loss=loss, use=use, flow_mw=flow, dual=dual)
        return None

    def _branch(
        self,
        cost: Floats,
        most_actions: float,
        gap: float,
        stop: Stop,
        start: Floats | None,
        enough: float = -math.inf,
    ) -> tuple[Floats | None, float]:
        solver, bound = self.solver, 0.0
        while True:
            point = solver.values() if start is not None and self.plan(start, stop) else None
            solver.set_costs(cost)
            solver.set_row_bounds(self._count_row, 0.0, most_actions)
            solver.set_bounds(self._z, np.zeros(len(self._z)), np.ones(len(self._z)))
            status = solver.run_integer(self._z, stop, gap, point, enough)
            if status == Status.INFEASIBLE:
                return None, math.inf
            bound = max(bound, solver.integer_bound)
            if not solver.has_solution:
                return start, bound
            chosen, flow = solver.values()[self._z].round(), self._part.solution(self._most)[1]
            if not self._watch_overloads(flow):
                return chosen, bound
            if status != Status.OPTIMAL:
                return start, bound

    def _is_near(self, flow: Floats) -> Bools:
        return (flow > _NEAR * self._high) | (flow < _NEAR * self._low)

    def _watch_overloads(self, flow: Floats) -> bool:
        """If a flow without a row is past its limit, give rows to all that are near theirs."""
        if not (((flow > self._high) | (flow < self._low)) & ~self._watched).any():
            return False
        new = self._is_near(flow) & ~self._watched
        self._watched |= new
        self._part.watch(np.flatnonzero(new), self._low, self._high)
        return True
