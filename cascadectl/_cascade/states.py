"""The states reached so far, each solved once. Search, replay and trace all step through here."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints, Records
from cascadectl._cascade import step
from cascadectl._cascade.crew import share
from cascadectl._cascade.kernel import RUN, Work, new_work
from cascadectl._cascade.lanes import WIDTH
from cascadectl._cascade.model import Model
from cascadectl._cascade.pool import Pool
from cascadectl._cascade.step import HOT, MOVE, ROOT, STATE, Tables

# Microseconds of flows between two looks at the clock and at memory.
_BATCH_COST = 40_000


class Snapshot(NamedTuple):
    """One state in full, at scale 1, by the case's rows."""

    closed: Bools
    flow_mw: Floats
    island: Ints  # buses with the same number are connected
    supply_mw: Floats
    demand_mw: Floats


class _Desk(NamedTuple):
    work: Work
    hot: Records
    runs: Records


class States:
    def __init__(self, model: Model, jobs: int = 1) -> None:
        self.model, self.rules, self.jobs = model, model.rules, jobs
        self.batch_size = WIDTH * min(2048, 2 + int(_BATCH_COST / WIDTH / model.flow_cost))
        self.power_flows = 0
        self.pivoted_flows = 0
        self._states, self._hot, self._runs = self._pools = Pool(STATE), Pool(HOT), Pool(RUN)
        self._desks: dict[int, _Desk] = {}
        self._runs.extend(np.array([(0, 0, 1.0, 1.0)], dtype=RUN))
        self._states.extend(np.zeros(ROOT + 1, dtype=STATE))
        self._states.array["run_stop"][0] = 1
        self._solve(ROOT, ROOT + 1)
        self._root_sizes = [pool.used for pool in self._pools]
        self.clear()

    @property
    def tables(self) -> Tables:
        return Tables(self._states.array, self._hot.array, self._runs.array)

    @property
    def bytes_used(self) -> int:
        return sum(pool.bytes_used for pool in self._pools) + self._slots.nbytes

    @property
    def root_served(self) -> float:
        return float(self._states.array["served"][ROOT])

    def clear(self) -> None:
        """Forget every state but the root."""
        for pool, size in zip(self._pools, self._root_sizes, strict=True):
            pool.used = size
        self._slots = np.zeros(256, dtype=np.int32)

    def advance(self, moves: Records) -> None:
        """Take one step for each move: trip, rebalance and solve. Fills the moves' outputs."""
        tables = self.tables
        share(
            self.jobs,
            len(moves),
            0.05 * len(moves) * self.model.flow_cost,
            lambda _, first, stop: step.plan_moves(self.rules, tables, moves[first:stop]),
        )
        states = self._states
        states.reserve(len(moves))
        if 2 * (states.used + len(moves)) > len(self._slots):
            self._slots = np.zeros(4 << (states.used + len(moves)).bit_length(), dtype=np.int32)
            step.index_states(self._slots, states.array, states.used)
        known = states.used
        states.used = step.claim_states(
            self.rules.last_step, states.array, known, self._slots, moves
        )
        for first in range(known, states.used, self.batch_size):
            self._solve(first, min(first + self.batch_size, states.used))

    def terminate(self, moves: Records) -> tuple[Floats, Floats]:
        """MW served at scale 1 in each move's child, and the scale that termination allows."""
        served, ceilings = np.empty((2, len(moves)))
        step.terminate(self.rules, self.tables, moves, served, ceilings)
        return served, ceilings

    def snapshot(self, index: int) -> Snapshot:
        circuit, work = self.model.circuit, self._solve_alone(index).work
        place = circuit.pattern.place
        return Snapshot(
            (work.closed & 1).astype(bool),
            work.flow[:, 0].copy(),
            work.root[place, 0].astype(np.int64),
            (work.supply[:, 0] * circuit.supply)[place],
            (work.demand[:, 0] * circuit.demand)[place],
        )

    def _desk(self, worker: int) -> _Desk:
        if worker not in self._desks:
            pattern = self.model.circuit.pattern
            self._desks[worker] = _Desk(
                new_work(pattern),
                np.empty(self.batch_size * len(pattern.from_bus), HOT),
                np.empty(self.batch_size * len(pattern.place), RUN),
            )
        return self._desks[worker]

    def _run_kernel(
        self, desk: _Desk, first: int, out: Records, solved: bool = False
    ) -> tuple[Records, Records, Records]:
        hot_count, run_count = step.solve_states(
            self.model.circuit,
            self.rules,
            self.tables,
            first,
            first + len(out),
            desk.work,
            Tables(out, desk.hot, desk.runs),
            solved,
        )
        return out, desk.hot[:hot_count], desk.runs[:run_count]

    def _solve(self, first: int, stop: int) -> None:
        fresh = self._states.array[first:stop]
        parts = share(
            self.jobs,
            len(fresh),
            len(fresh) * self.model.flow_cost,
            lambda worker, a, b: self._run_kernel(self._desk(worker), first + a, fresh[a:b]),
            WIDTH,
        )
        for part in parts:
            self._keep(*part)
        self.power_flows += len(fresh)
        for offset in np.flatnonzero(np.isnan(fresh["served"])).tolist():
            desk = self._solve_alone(first + offset)
            self._keep(*self._run_kernel(desk, first + offset, fresh[offset : offset + 1], True))

    def _keep(self, states: Records, hot: Records, runs: Records) -> None:
        for name, pool, records in (("hot", self._hot, hot), ("run", self._runs, runs)):
            start = pool.extend(records)
            states[f"{name}_start"] += start
            states[f"{name}_stop"] += start

    def _solve_alone(self, index: int) -> _Desk:
        """Leave one state's solution in lane 0 of a desk."""
        desk, scratch = self._desk(0), self._states.array[index : index + 1].copy()
        self._run_kernel(desk, index, scratch)
        if np.isnan(scratch["served"][0]):
            self._pivot(desk.work)
        return desk

    def _pivot(self, work: Work) -> None:
        """Redo lane 0 with SciPy, for a topology where elimination in fixed order broke down."""
        self.pivoted_flows += 1
        circuit, network = self.model.circuit, self.model.grid.network
        place, closed = circuit.pattern.place, (work.closed & 1).astype(bool)
        island = network.islands(closed)[np.argsort(place)]
        root = np.zeros(island.max() + 1, dtype=np.int64)
        np.maximum.at(root, island, np.arange(len(island)))
        runs = self._runs.array[slice(*work.run_range[0])]
        before = runs[np.searchsorted(runs["start"], root, side="right") - 1]
        supply, demand = np.bincount(island, circuit.supply), np.bincount(island, circuit.demand)
        served = np.minimum(before["supply"] * supply, before["demand"] * demand)
        work.served[0, 0], work.root[:, 0] = served.sum(), root[island]
        for left, total in ((work.supply, supply), (work.demand, demand)):
            left[:, 0] = (served / np.where(served > 0, total, 1.0))[island]
        injection = work.supply[:, 0] * circuit.supply - work.demand[:, 0] * circuit.demand
        live = closed & (served[island] > 0)[circuit.pattern.from_bus]
        work.flow[:, 0] = network.flows(live, injection[place])


def new_moves(scenarios: Ints) -> Records:
    """A move for each scenario, standing at the root."""
    moves = np.zeros(len(scenarios), dtype=MOVE)
    moves["scenario"], moves["child"] = scenarios, ROOT
    return moves
