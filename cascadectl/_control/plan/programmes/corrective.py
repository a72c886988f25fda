"""The corrective LP: the least shedding, all at once, after which no draw trips anything."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.levers import Levers
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.columns import ColumnGeneration
from cascadectl._control.plan.rules import FoundPlan
from cascadectl._network.highs import Status, Stop
from cascadectl._network.state import LEVELS, Action

# Few limits bind, and mending the worst overloads mends most others.
_FIRST_ROWS, _ENTRIES_AT_ONCE = 20, 1_000_000
_FIRST_COLUMNS = 16


class CorrectiveProgram:
    """One LP that keeps its basis. A branch gets a row only once a solution overloads it."""

    def __init__(self, problem: PlanProblem, limits: Limits | None = None) -> None:
        self.problem, self.limits = problem, limits or problem.limits
        self.branches: Ints = np.zeros(0, dtype=np.int64)  # those that have a row
        self.rounds = 0  # LPs solved
        self._start_mw = problem.factors.flows(problem.state.injection_mw) + problem.shifter_mw
        # Of the last LP solved, whatever the status:
        self.use, self.flow_mw = np.zeros(len(problem.levers)), self._start_mw
        self._program = ColumnGeneration(problem.levers, problem.factors.island)
        if len(problem.rows.low):
            self._program.add_rows(*problem.rows)
        # Where doing nothing breaks a constraint, there is an LP to solve without any overload.
        self._is_stale = bool((problem.rows.low > 0).any() or (problem.rows.high < 0).any())

    @property
    def least_loss(self) -> float:
        """A bound on every plan within the final limits, from the last LP's prices."""
        return self._program.least_loss

    def solve(self, stop: Stop) -> Status:
        while len(over := self._worst_overloads()) or self._is_stale:
            if len(over):
                self._add_branches(over)
            if (status := self._program.solve(stop)) != Status.OPTIMAL:
                return status
            self._keep_optimum()
        return Status.OPTIMAL

    def solve_without_tie_break(self, stop: Stop) -> Status:
        self._program.drop_tie_break()
        self._is_stale = True
        return self.solve(stop)

    def prices(self) -> Floats:
        """For each branch, the loss saved by each MW more that it may carry."""
        prices, duals = (
            np.zeros(len(self.flow_mw)),
            self._program.duals[len(self.problem.rows.low) :],
        )
        if len(duals) == len(self.branches):
            prices[self.branches] = np.abs(duals)
        return prices

    def plan(self, status: Status) -> tuple[FoundPlan, Status]:
        """What has been reached, with λ lowered as far as any overload that is left needs.

        The plan is safe whatever the status, and the best there is when that is OPTIMAL.
        """
        problem, limits, rules = self.problem, self.limits, self.problem.rules
        action = problem.levers.action(problem.state, np.zeros(len(self.use)), self.use)
        loading = float((np.abs(self.flow_mw) / (limits.final - limits.margin / 2)).max(initial=0))
        demand = problem.state.demand_mw.copy()
        demand[list(action.demand_mw)] = list(action.demand_mw.values())
        if loading > 1.0:
            demand /= loading
            levels = {
                name: {row: mw / loading for row, mw in getattr(action, name).items()}
                for name in LEVELS
            }
            action = replace(action, factor=1.0 / loading).with_levels(levels)
        if status == Status.OPTIMAL and loading > 1.0 + 1e-7:
            status = Status.FAILED
        prices = problem.by_rating(self.prices(), self.flow_mw) * (status == Status.OPTIMAL)
        actions = (action, *[Action()] * (problem.steps - 1))
        plan = FoundPlan(actions, rules.worth(demand), rules.short_mw(demand))
        return replace(plan, binding=problem.binding(prices)), status

    def _worst_overloads(self) -> Ints:
        """Of the branches that have no row yet."""
        excess = (np.abs(self.flow_mw) + self.limits.margin) / self.limits.final
        excess[self.branches] = 0.0
        over = np.flatnonzero(excess > 1.0)
        room = 1 + _ENTRIES_AT_ONCE // max(1, len(self.use))
        most = min(max(_FIRST_ROWS, len(self.branches)), room)
        return over[np.argsort(-excess[over], kind="stable")[:most]]

    def _add_branches(self, rows: Ints) -> None:
        problem, levers = self.problem, self.problem.levers
        room, start = (self.limits.final - self.limits.margin)[rows], self._start_mw[rows]
        matrix = levers.sensitivities(problem.factors.ptdf(rows), problem.shifter_mw[rows])
        self._program.add_rows(matrix, -room - start, room - start)
        self._program.add_columns(
            _most_relieving(levers, matrix * np.sign(self.flow_mw[rows, None]))
        )
        self.branches = np.concatenate([self.branches, rows])

    def _keep_optimum(self) -> None:
        problem, levers = self.problem, self.problem.levers
        self.use = np.clip(self._program.use, 0.0, levers.most)
        self.use[self.use < 1e-12 * levers.most] = 0.0
        change = problem.factors.flows(levers.injection @ self.use)
        taken_off = (1.0 - levers.shift_left(self.use)) * problem.shifter_mw
        self.flow_mw = self._start_mw + change - taken_off
        self.rounds, self._is_stale = self.rounds + 1, False


def _most_relieving(levers: Levers, loading: Floats) -> Ints:
    """For each branch, the few columns that load it least: of those that inject, that draw, and
    that do neither, since a balanced plan needs each kind."""
    chosen = []
    for sign in (1.0, -1.0, 0.0):
        alike = np.flatnonzero(levers.direction == sign)
        if len(alike) > _FIRST_COLUMNS:
            best = np.argpartition(loading[:, alike], _FIRST_COLUMNS, axis=1)[:, :_FIRST_COLUMNS]
            alike = alike[best.ravel()]
        chosen.append(alike)
    return np.concatenate(chosen)
