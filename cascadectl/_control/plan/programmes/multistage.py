"""The multi-stage LP: the best plan for a given choice of the branches that go and when.

Every stage uses the distribution factors of the first topology. A branch that is gone gets a free
angle across it and a row that holds its flow at zero. Rows and levers are added as needed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.restricted import Basis, RestrictedProgram
from cascadectl._control.plan.switching import Switching, closed_at, stages_of
from cascadectl._network.highs import (
    AT_LOWER,
    AT_ZERO,
    BASIC,
    Solver,
    Status,
    Stop,
)

# Levers beyond those in use with which a solve starts, and rows added in one round.
_SPARE_LEVERS, _ROWS_AT_ONCE = 40, 60
# A row with this share of its limit to spare is dropped for the next solve.
_SLACK = 0.02
_FLOW_COST = 1e-6  # rough seconds for each branch and stage


@dataclass(frozen=True)
class StagedPlan:
    """An optimum. Arrays are by stage, then by lever or by branch."""

    switching: Switching
    loss: float
    use: Floats  # on top of the stages before
    flow_mw: Floats
    dual: Floats  # the loss for each MW by which a flow's bound is moved up
    reduced_cost: Floats  # the least of each lever's, over the stages
    basis: Basis

    @property
    def price(self) -> Floats:
        """The loss saved by each MW more on a branch; negative where it is hard to trip."""
        return -self.dual * np.sign(self.flow_mw)


class Overrides(NamedTuple):
    """Other limits, bounds or costs for one solve. Arrays are by acting stage and lever."""

    limits: Limits | None = None
    most: Floats | None = None
    cost: Floats | None = None


_NO_OVERRIDES = Overrides()


class MultistageProgram:
    def __init__(self, problem: PlanProblem, solver: Solver) -> None:
        self.problem, self.solver = problem, solver

    def solve(
        self,
        switching: Switching,
        stop: Stop,
        near: StagedPlan | None = None,
        cutoff: float = math.inf,
        overrides: Overrides = _NO_OVERRIDES,
    ) -> StagedPlan | None:
        """None if it finds no plan that loses less than `cutoff`.

        From `near` it starts with few levers, and gives up if these alone cannot beat the cutoff.
        """
        problem, levers = self.problem, self.problem.levers
        stages = stages_of(switching)
        shape = min(stages, problem.steps), len(levers)  # nobody acts after the last step's trips
        most = np.broadcast_to(levers.most, shape) if overrides.most is None else overrides.most
        cost = np.broadcast_to(levers.loss, shape) if overrides.cost is None else overrides.cost
        low, high, gone = flow_bounds(switching, stages, overrides.limits or problem.limits)
        self.solver.work.cost += _FLOW_COST * low.size
        basis = self._basis(near, stages, shape[0])
        watched = (basis.flows != BASIC) | (low >= 0) | (high <= 0)
        usable = most.max(axis=0) > 0
        used = usable.copy()
        if near is not None:
            before = near.flow_mw[np.minimum(np.arange(stages), len(near.flow_mw) - 1)]
            watched |= np.abs(before) > (1.0 - _SLACK) * np.minimum(high, -low)
            if cutoff < math.inf:
                used &= self._likely_levers(switching, near)
            used |= (basis.uses != AT_LOWER).any(axis=0) | (basis.totals != BASIC)
        while True:
            part = RestrictedProgram(
                problem, self.solver, used, watched, gone | (basis.angles == BASIC)
            )
            part.load(cost, most, low, high, gone)
            part.start_from(basis)
            while True:
                if self.solver.run(stop, cutoff) != Status.OPTIMAL:
                    return None
                use, flow = part.solution(most)
                excess = np.where(watched, 0.0, np.maximum(flow - high, low - flow))
                if not len(over := np.flatnonzero(excess > 0)):
                    break
                over = over[np.argsort(-excess.flat[over], kind="stable")[:_ROWS_AT_ONCE]]
                watched.flat[over] = True
                part.watch(over, low, high)
            part.store(basis)
            dual, reduced = part.duals(cost)
            if (wanted := usable & ~used & (reduced < -1e-7)).any():
                used |= wanted
            elif use[frozen := stranded(problem, switching, shape)].any():
                most = most * ~frozen
            else:
                loss = float(levers.loss @ use.sum(axis=0))
                return StagedPlan(switching, loss, use, flow, dual, reduced, basis)

    def _likely_levers(self, switching: Switching, near: StagedPlan) -> Bools:
        """Those that were cheapest in `near`, and those with most effect on the new switches."""
        likely = near.reduced_cost <= 1e-7
        waiting = np.flatnonzero(~likely)
        likely[waiting[np.argsort(near.reduced_cost[waiting], kind="stable")[:_SPARE_LEVERS]]] = (
            True
        )
        new = [row for row, switch in switching.items() if near.switching.get(row) != switch]
        for sensitivities in self.problem.sensitivities(new):
            order = np.argsort(sensitivities, kind="stable")
            likely[order[: _SPARE_LEVERS // 4]] = likely[order[-_SPARE_LEVERS // 4 :]] = True
        return likely

    def _basis(self, near: StagedPlan | None, stages: int, acting: int) -> Basis:
        levers, branches = len(self.problem.levers), len(self.problem.live)
        basis = Basis(
            np.full((acting, levers), AT_LOWER),
            np.full((stages, branches), AT_ZERO),
            np.full((stages, branches), BASIC),
            np.full((acting, len(self.problem.balance)), BASIC),
            np.full(levers, BASIC),
            np.full(len(self.problem.rows.low), BASIC),
        )
        for new, old in zip(basis, near.basis if near else (), strict=False):
            new[: len(old)] = old[: len(new)]
        return basis


def stranded(problem: PlanProblem, switching: Switching, shape: tuple[int, int]) -> Bools:
    """The levers in parts that trips have just cut off, for the stage after those trips.

    If these are not used then, each part was in balance when it was cut off. Replay would
    otherwise rebalance it in a way that the LP does not see.
    """
    frozen = np.zeros(shape, dtype=bool)
    for stage in {s.stage for s in switching.values() if s.sign and s.stage + 1 < shape[0]}:
        done = {row: s for row, s in switching.items() if s.stage <= stage}
        part = problem.network.islands(closed_at(problem.live, done, stage + 1))
        size, largest = np.bincount(part)[part], np.zeros(len(part), dtype=np.int64)
        rank = size * len(part) + part
        np.maximum.at(largest, problem.factors.island, rank)
        is_cut_off = rank < largest[problem.factors.island]
        frozen[stage + 1] = is_cut_off @ abs(problem.levers.injection) > 0
    return frozen


def flow_bounds(switching: Switching, stages: int, limits: Limits) -> tuple[Floats, Floats, Bools]:
    high = np.array([*[limits.safe] * (stages - 1), limits.final]) - limits.margin
    low, gone = -high, np.zeros(high.shape, dtype=bool)
    for row, switch in switching.items():
        gone[switch.gone_from :, row] = True
        if switch.sign:
            ends = switch.sign * limits.surely_over[row], switch.sign * np.inf
            low[switch.stage, row], high[switch.stage, row] = sorted(ends)
    low[gone] = high[gone] = 0.0
    return low, high, gone
