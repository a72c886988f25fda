"""Hold: the least shedding, all at once, after which no draw trips anything."""

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.model import Model
from cascadectl._control.plan.levers import Levers
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.columns import ColumnGeneration
from cascadectl._control.plan.rules import FoundPlan
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.highs import Status, Stop, never
from cascadectl._network.state import Action, GridState, live_branches

# Few limits bind, and mending the worst overloads mends most others.
_FIRST_ROWS, _ENTRIES_AT_ONCE = 20, 1_000_000
_FIRST_LEVERS = 16


class CorrectiveProgram:
    """One LP that keeps its basis. A branch gets a row only once a solution overloads it."""

    def __init__(
        self, factors: DistributionFactors, state: GridState, levers: Levers, limits: Limits
    ) -> None:
        self.factors, self.levers, self.limits = factors, levers, limits
        self.rows: Ints = np.zeros(0, dtype=np.int64)  # the branches that have a row
        self.use = np.zeros(len(levers))
        self.rounds = 0  # LPs solved
        self._shifter_mw = factors.flows(np.zeros(0), state.shift)
        self._start_mw = factors.flows(state.supply_mw - state.demand_mw) + self._shifter_mw
        self.flow_mw = self._start_mw
        self._program = ColumnGeneration(levers, factors.island)
        if len(levers.rows.low):
            self._program.add_rows(*levers.rows)

    @property
    def least_loss(self) -> float:
        """A bound from the prices of the last LP solved, whatever the status."""
        return self._program.least_loss

    def solve(self, stop: Stop = never) -> Status:
        """Whatever the status, `use` and `flow_mw` are those of the last LP solved."""
        levers, limits = self.levers, self.limits
        while True:
            excess = (np.abs(self.flow_mw) + limits.margin) / limits.final
            excess[self.rows] = 0.0
            over = np.flatnonzero(excess > 1.0)
            if not len(over):
                return Status.OPTIMAL
            most = min(max(_FIRST_ROWS, len(self.rows)), 1 + _ENTRIES_AT_ONCE // len(levers))
            self.watch(over[np.argsort(-excess[over], kind="stable")[:most]])
            if (status := self._solve_watched(stop)) != Status.OPTIMAL:
                return status

    def solve_without_effort(self, stop: Stop) -> Status:
        """Again, for the rare optimum that the charge for effort has moved."""
        self._program.drop_effort()
        status = self._solve_watched(stop)
        return self.solve(stop) if status == Status.OPTIMAL else status

    def _solve_watched(self, stop: Stop) -> Status:
        levers = self.levers
        if (status := self._program.solve(stop)) == Status.OPTIMAL:
            self.use = np.clip(self._program.use, 0.0, levers.most)
            self.use[self.use < 1e-12 * levers.most] = 0.0
            change = self.factors.flows(levers.injection_mw(self.use, len(self.factors.island)))
            taken_off = (1.0 - levers.shift_left(self.use)) * self._shifter_mw
            self.flow_mw = self._start_mw + change - taken_off
            self.rounds += 1
        return status

    def watch(self, rows: Ints) -> None:
        """Give these branches rows."""
        factors = self.factors.ptdf(rows)
        room, start = (self.limits.final - self.limits.margin)[rows], self._start_mw[rows]
        sensitivities = self.levers.sensitivities(factors, self._shifter_mw[rows])
        self._program.add_rows(sensitivities, -room - start, room - start)
        self._program.add_columns(
            _most_relieving(self.levers, sensitivities * np.sign(self.flow_mw[rows, None]))
        )
        self.rows = np.concatenate([self.rows, rows])

    def prices(self) -> Floats:
        """By branch: the loss saved by each MW more that it may carry."""
        prices, duals = np.zeros(len(self.flow_mw)), self._program.duals
        duals = duals[len(self.levers.rows.low) :]
        if len(duals) == len(self.rows):
            prices[self.rows] = np.abs(duals)
        return prices


def _most_relieving(levers: Levers, loading: Floats) -> Ints:
    """For each branch, the few levers of each sign that add least to its `loading`."""
    chosen = []
    for sign in (1.0, -1.0, 0.0):
        alike = np.flatnonzero(levers.sign == sign)
        if len(alike) > _FIRST_LEVERS:
            best = np.argpartition(loading[:, alike], _FIRST_LEVERS, axis=1)[:, :_FIRST_LEVERS]
            alike = alike[best.ravel()]
        chosen.append(alike)
    return np.concatenate(chosen)


def live_factors(model: Model, state: GridState) -> DistributionFactors:
    network = model.grid.network
    live = live_branches(network, state)
    if model.factors and np.array_equal(model.factors.closed, live):
        return model.factors
    return DistributionFactors(network, live)


def held(
    program: CorrectiveProgram, problem: PlanProblem, status: Status
) -> tuple[FoundPlan, Status]:
    """What a programme has reached, scaled down as far as its overloads need.

    The plan is safe whatever the status, and the best there is when that is OPTIMAL.
    """
    levers, limits, state, rules = program.levers, program.limits, problem.state, problem.rules
    action = levers.action(state, np.zeros(len(levers)), program.use)
    loading = float((np.abs(program.flow_mw) / (limits.final - limits.margin / 2)).max(initial=0))
    demand = state.demand_mw.copy()
    demand[list(action.demand_mw)] = list(action.demand_mw.values())
    if loading > 1.0:
        demand /= loading
        action = Action(
            1.0 / loading,
            action.shift,
            {row: level / loading for row, level in action.demand_mw.items()},
            {row: level / loading for row, level in action.supply_mw.items()},
        )
    if status == Status.OPTIMAL and loading > 1.0 + 1e-7:
        status = Status.FAILED
    prices = program.prices() * problem.model.rules.safe_loading * (status == Status.OPTIMAL)
    actions = (action, *[Action()] * (problem.steps - 1))
    plan = FoundPlan(
        actions, rules.worth(demand), rules.short_mw(demand), binding=problem.binding(prices)
    )
    return plan, status
