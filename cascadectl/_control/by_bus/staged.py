"""One LP over the steps of a plan, for a given choice of the branches that go and when.

Every stage uses the distribution factors of the first topology. A branch that is gone gets a free
angle across it and a row that holds its flow at zero. Rows and levers are added as needed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._cascade.grid_state import islands
from cascadectl._control.by_bus.limits import Limits
from cascadectl._control.by_bus.setting import Setting
from cascadectl._control.by_bus.solver import (
    AT_LOWER,
    AT_ZERO,
    BASIC,
    Solver,
    Status,
    Stop,
    row_entries,
)
from cascadectl._control.by_bus.switching import Switching, closed_at, stages_of

# Levers beyond those in use with which a solve starts, and rows added in one round.
_SPARE_LEVERS, _ROWS_AT_ONCE = 40, 60
# A row with this share of its limit to spare is dropped for the next solve.
_SLACK = 0.02
_FLOW_COST = 1e-6  # rough seconds for each branch and stage


class Basis(NamedTuple):
    """The status of every column and row there could be, by stage and then by lever or branch."""

    pulls: Ints
    gaps: Ints
    flows: Ints
    balances: Ints  # by island
    totals: Ints  # one for each lever, for all stages


@dataclass(frozen=True)
class Staged:
    """An optimum. Arrays are by stage, then by lever or by branch."""

    switching: Switching
    loss: float
    pulled: Floats  # on top of the stages before
    flow_mw: Floats
    dual: Floats  # the loss for each MW by which a flow's bound is moved up
    reduced_cost: Floats  # the least of each lever's, over the stages
    basis: Basis

    @property
    def price(self) -> Floats:
        """The loss saved by each MW more on a branch; negative where it is hard to trip."""
        return -self.dual * np.sign(self.flow_mw)


class Terms(NamedTuple):
    """What a solve may use, if not everything. Arrays are by acting stage and lever."""

    limits: Limits | None = None
    most: Floats | None = None
    cost: Floats | None = None


class StagedProgram:
    def __init__(self, setting: Setting, solver: Solver) -> None:
        self.setting, self.solver = setting, solver
        levers = setting.levers
        island = setting.factors.island[levers.bus]
        self._balance = (np.unique(island)[:, None] == island) * levers.sign

    def solve(
        self,
        switching: Switching,
        stop: Stop,
        near: Staged | None = None,
        cutoff: float = math.inf,
        terms: Terms = Terms(),  # noqa: B008
    ) -> Staged | None:
        """None if it finds no plan that loses less than `cutoff`.

        From `near` it starts with few levers, and gives up if these alone cannot beat the cutoff.
        """
        setting, levers = self.setting, self.setting.levers
        stages = stages_of(switching)
        shape = min(stages, setting.steps), len(levers)  # nobody acts after the last step's trips
        most = np.broadcast_to(levers.most, shape) if terms.most is None else terms.most
        cost = np.broadcast_to(levers.loss, shape) if terms.cost is None else terms.cost
        low, high, gone = _flow_bounds(switching, stages, terms.limits or setting.limits)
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
            used |= (basis.pulls != AT_LOWER).any(axis=0) | (basis.totals != BASIC)
        while True:
            form = _Form(self, used, watched, gone | (basis.gaps == BASIC), shape[0])
            form.load(cost, most, low, high, gone, basis)
            while True:
                if self.solver.run(stop, cutoff) != Status.OPTIMAL:
                    return None
                pulled, flow = form.solution(most)
                excess = np.where(watched, 0.0, np.maximum(flow - high, low - flow))
                if not len(over := np.flatnonzero(excess > 0)):
                    break
                over = over[np.argsort(-excess.flat[over], kind="stable")[:_ROWS_AT_ONCE]]
                watched.flat[over] = True
                form.watch(over, low, high)
            form.store(basis)
            dual, reduced = form.duals(cost)
            if (wanted := usable & ~used & (reduced < -1e-7)).any():
                used |= wanted
            elif pulled[frozen := self._stranded(switching, shape)].any():
                most = most * ~frozen
            else:
                loss = float(levers.loss @ pulled.sum(axis=0))
                return Staged(switching, loss, pulled, flow, dual, reduced, basis)

    def _stranded(self, switching: Switching, shape: tuple[int, int]) -> Bools:
        """The levers that trips cut off, in the stage after.

        If these stay, the parts were in balance before the trips, and nothing is rebalanced.
        """
        setting, frozen = self.setting, np.zeros(shape, dtype=bool)
        for stage in {s.stage for s in switching.values() if s.sign and s.stage + 1 < shape[0]}:
            done = {row: s for row, s in switching.items() if s.stage <= stage}
            part = islands(setting.network, closed_at(setting.live, done, stage + 1))
            size, largest = np.bincount(part)[part], np.zeros(len(part), dtype=np.int64)
            rank = size * len(part) + part
            np.maximum.at(largest, setting.factors.island, rank)
            frozen[stage + 1] = (rank < largest[setting.factors.island])[setting.levers.bus]
        return frozen & (setting.levers.sign != 0)

    def _likely_levers(self, switching: Switching, near: Staged) -> Bools:
        likely = near.reduced_cost <= 1e-7
        waiting = np.flatnonzero(~likely)
        likely[waiting[np.argsort(near.reduced_cost[waiting], kind="stable")[:_SPARE_LEVERS]]] = (
            True
        )
        new = [row for row, switch in switching.items() if near.switching.get(row) != switch]
        for effects in self.setting.effects(new):
            order = np.argsort(effects, kind="stable")
            likely[order[: _SPARE_LEVERS // 4]] = likely[order[-_SPARE_LEVERS // 4 :]] = True
        return likely

    def _basis(self, near: Staged | None, stages: int, acting: int) -> Basis:
        levers, branches = len(self.setting.levers), len(self.setting.live)
        basis = Basis(
            np.full((acting, levers), AT_LOWER),
            np.full((stages, branches), AT_ZERO),
            np.full((stages, branches), BASIC),
            np.full((acting, len(self._balance)), BASIC),
            np.full(levers, BASIC),
        )
        for new, old in zip(basis, near.basis if near else (), strict=False):
            new[: len(old)] = old[: len(new)]
        return basis


def _flow_bounds(switching: Switching, stages: int, limits: Limits) -> tuple[Floats, Floats, Bools]:
    high = np.array([*[limits.hold] * (stages - 1), limits.final]) - limits.margin
    low, gone = -high, np.zeros(high.shape, dtype=bool)
    for row, switch in switching.items():
        gone[switch.gone_from :, row] = True
        if switch.sign:
            ends = switch.sign * limits.surely_over[row], switch.sign * np.inf
            low[switch.stage, row], high[switch.stage, row] = sorted(ends)
    low[gone] = high[gone] = 0.0
    return low, high, gone


class _Form:
    """The part of the LP that HiGHS holds. Columns: pulls, gaps. Rows: totals, balances, flows."""

    def __init__(
        self, program: StagedProgram, used: Bools, watched: Bools, gaps: Bools, acting: int
    ) -> None:
        self.setting, self.solver, self.balance = program.setting, program.solver, program._balance
        self.acting, self.shape = acting, watched.shape
        self.used, self.rows, self.gaps = map(np.flatnonzero, (used, watched, gaps))
        self.pulls = acting * len(self.used)
        self.first_flow = len(self.used) + acting * len(self.balance)

    def load(
        self, cost: Floats, most: Floats, low: Floats, high: Floats, gone: Bools, basis: Basis
    ) -> None:
        used, count, gaps = self.used, len(self.used), len(self.gaps)
        balances = np.zeros((self.first_flow - count, self.pulls + gaps))
        balances[:, : self.pulls] = np.kron(np.eye(self.acting), self.balance[:, used])
        flows, least, greatest = self._flow_rows(self.rows, low, high)
        starts, columns, values = row_entries(np.concatenate([balances, flows]))
        totals = np.arange(self.pulls).reshape(self.acting, count).T.ravel()
        free, zeros = np.where(gone.flat[self.gaps], np.inf, 0.0), np.zeros(len(balances))
        self.solver.load(
            np.concatenate([cost[:, used].ravel(), np.zeros(gaps)]),
            np.concatenate([np.zeros(self.pulls), -free]),
            np.concatenate([most[:, used].ravel(), free]),
            np.concatenate([np.full(count, -np.inf), zeros, least]),
            np.concatenate([self.setting.levers.most[used], zeros, greatest]),
            (
                np.concatenate([self.acting * np.arange(count), self.pulls + starts]),
                np.concatenate([totals, columns]),
                np.concatenate([np.ones(self.pulls), values]),
            ),
        )
        self.solver.start_from(
            np.concatenate([basis.pulls[:, used].ravel(), basis.gaps.flat[self.gaps]]),
            np.concatenate(
                [basis.totals[used], basis.balances.ravel(), basis.flows.flat[self.rows]]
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
        basis.balances.flat[:] = rows[len(self.used) : self.first_flow]
        basis.flows.flat[self.rows] = rows[self.first_flow :]

    def duals(self, cost: Floats) -> tuple[Floats, Floats]:
        duals, dual = self.solver.duals(), np.zeros(self.shape)
        dual.flat[self.rows] = duals[self.first_flow :]
        rows = np.flatnonzero(dual.any(axis=0))
        later = dual[::-1, rows].cumsum(axis=0)[::-1][: self.acting]
        balances = duals[len(self.used) : self.first_flow].reshape(self.acting, -1)
        reduced = cost - later @ self.setting.effects(rows.tolist()) - balances @ self.balance
        return dual, reduced.min(axis=0)
