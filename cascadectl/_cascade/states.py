"""The states reached so far, each solved once. Searches and replays all step through here."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints, Records
from cascadectl._cascade import step
from cascadectl._cascade.kernel import RUN, WorkArrays, new_work_arrays
from cascadectl._cascade.lanes import WIDTH
from cascadectl._cascade.model import Model
from cascadectl._cascade.pivoting import redo_first_lane
from cascadectl._cascade.pool import Pool
from cascadectl._cascade.solve_states import solve_states
from cascadectl._cascade.step import AT_RISK, MOVE, ROOT, STATE, StateTables
from cascadectl._cascade.threads import Task, run_in_parts

# In nominal microseconds (see `Model.flow_cost`).
_BATCH_COST = 40_000  # the flows between two checks of the budget and of memory
_CALL_COST = 80.0  # Python's overhead for one batch


class Snapshot(NamedTuple):
    """One state in full, at scale 1, by the case's rows."""

    closed: Bools
    flow_mw: Floats
    island: Ints  # buses with the same number are connected
    supply_mw: Floats
    demand_mw: Floats


class _Workspace(NamedTuple):
    work: WorkArrays
    at_risk: Records
    runs: Records


class States:
    """A cache of solved states, found again by their hash. It counts the work done on them."""

    def __init__(self, model: Model, jobs: int = 1) -> None:
        self.model, self.rules, self.jobs = model, model.rules, jobs
        self.batch_size = WIDTH * min(2048, 2 + int(_BATCH_COST / WIDTH / model.flow_cost))
        self.power_flows = 0
        self.pivoted_flows = 0
        self.work = 0.0  # in nominal microseconds
        self._states, self._at_risk, self._runs = self._pools = (
            Pool(STATE),
            Pool(AT_RISK),
            Pool(RUN),
        )
        self._branch_hashes = np.random.PCG64(0).random_raw((len(model.circuit.closed), 2))
        self._workspaces: dict[int, _Workspace] = {}
        self._runs.extend(np.array([(0, 0, 1.0, 1.0)], dtype=RUN))
        self._states.extend(np.zeros(ROOT + 1, dtype=STATE))
        self._states.array["run_stop"][0] = 1
        self._solve(ROOT, ROOT + 1)
        self._root_mark = self.mark()
        self.clear()

    @property
    def tables(self) -> StateTables:
        return StateTables(self._states.array, self._at_risk.array, self._runs.array)

    @property
    def bytes_used(self) -> int:
        return sum(pool.bytes_used for pool in self._pools) + self._slots.nbytes

    @property
    def root_served(self) -> float:
        return float(self._states.array["served"][ROOT])

    @property
    def root_share(self) -> float:
        """The share of demand that the outage leaves connected: no yield is higher.

        As everywhere in this cache, the sending ends of DC links count as demand.
        """
        return self.root_served / self.model.demand_mw

    @property
    def root_loading(self) -> float:
        return float(self._states.array["loading"][ROOT])

    @property
    def root_limit_loading(self) -> float:
        return float(self._states.array["limit_loading"][ROOT])

    def clear(self) -> None:
        """Forget every state but the root."""
        self.rewind(self._root_mark)

    def mark(self) -> list[int]:
        return [pool.used for pool in self._pools]

    def rewind(self, mark: list[int]) -> None:
        """Forget the states added since `mark`."""
        for pool, size in zip(self._pools, mark, strict=True):
            pool.used = size
        self._slots = np.zeros(256, dtype=np.int32)

    def run_counted(self, count: int, each: float, task: Task, unit: int = 1) -> None:
        """Share `count` items of `each` microseconds among the threads, and count the work."""
        self.work += count * each + _CALL_COST
        run_in_parts(self.jobs, count, each, task, unit)

    def advance(self, moves: Records, edges: bool = True) -> None:
        """Take one step for each move: trip, rebalance and solve. Fills the moves' outputs."""
        tables = self.tables
        self.run_counted(
            len(moves),
            0.05 * self.model.flow_cost + 0.1,
            lambda _, first, stop: step.find_trips(
                self.rules, tables, self._branch_hashes, moves[first:stop], edges
            ),
        )
        states = self._states
        states.reserve(len(moves))
        if 2 * (states.used + len(moves)) > len(self._slots):
            self._slots = np.zeros(4 << (states.used + len(moves)).bit_length(), dtype=np.int32)
            step.index_states(self._slots, states.array, states.used)
        known = states.used
        states.used = step.find_or_add_states(
            self.rules.last_step, states.array, known, self._slots, moves
        )
        for first in range(known, states.used, self.batch_size):
            self._solve(first, min(first + self.batch_size, states.used))

    def terminate(self, moves: Records) -> tuple[Floats, Floats]:
        """MW served at scale 1 in each move's child, and the scale that termination allows."""
        served, ceilings = np.empty((2, len(moves)))
        step.terminate(self.rules, self.tables, moves, served, ceilings)
        return served, ceilings

    def add(self, state: Records, at_risk: Records, runs: Records) -> int:
        """Store one state that was not reached by a step, and return its index."""
        state["risk_start"], state["risk_stop"] = 0, len(at_risk)
        state["run_start"], state["run_stop"] = 0, len(runs)
        self._keep(state, at_risk, runs)
        return self._states.extend(state)

    def snapshot(self, index: int) -> Snapshot:
        circuit, work = self.model.circuit, self._solve_alone(index).work
        place, branch = circuit.pattern.place, np.argsort(circuit.pattern.row)
        return Snapshot(
            (work.closed[branch] & 1).astype(bool),
            work.flow[branch, 0],
            work.root[place, 0].astype(np.int64),
            (work.supply[:, 0] * circuit.supply)[place],
            (work.demand[:, 0] * circuit.demand)[place],
        )

    def _workspace(self, worker: int) -> _Workspace:
        if worker not in self._workspaces:
            pattern = self.model.circuit.pattern
            self._workspaces[worker] = _Workspace(
                new_work_arrays(pattern),
                np.empty(self.batch_size * len(pattern.from_bus), AT_RISK),
                np.empty(self.batch_size * len(pattern.place), RUN),
            )
        return self._workspaces[worker]

    def _run_kernel(
        self, workspace: _Workspace, first: int, out: Records, solved: bool = False
    ) -> tuple[Records, Records, Records]:
        risk_count, run_count = solve_states(
            self.model.circuit,
            self.rules,
            self.tables,
            first,
            first + len(out),
            workspace.work,
            StateTables(out, workspace.at_risk, workspace.runs),
            solved,
        )
        return out, workspace.at_risk[:risk_count], workspace.runs[:run_count]

    def _solve(self, first: int, stop: int) -> None:
        fresh = self._states.array[first:stop]
        pattern = self.model.circuit.pattern
        self._at_risk.reserve(len(fresh) * len(pattern.row))
        self._runs.reserve(len(fresh) * len(pattern.place))

        def task(worker: int, start: int, end: int) -> None:
            self._keep(*self._run_kernel(self._workspace(worker), first + start, fresh[start:end]))

        self.run_counted(len(fresh), self.model.flow_cost, task, WIDTH)
        self.power_flows += len(fresh)
        for offset in np.flatnonzero(np.isnan(fresh["served"])).tolist():
            workspace = self._solve_alone(first + offset)
            self._keep(
                *self._run_kernel(workspace, first + offset, fresh[offset : offset + 1], True)
            )

    def _keep(self, states: Records, at_risk: Records, runs: Records) -> None:
        for name, pool, records in (("risk", self._at_risk, at_risk), ("run", self._runs, runs)):
            start = pool.extend(records)
            states[f"{name}_start"] += start
            states[f"{name}_stop"] += start

    def _solve_alone(self, index: int) -> _Workspace:
        """Leave one state's solution in lane 0 of a workspace."""
        workspace, scratch = self._workspace(0), self._states.array[index : index + 1].copy()
        self._run_kernel(workspace, index, scratch)
        if np.isnan(scratch["served"][0]):
            parent = self._states.array[scratch["parent"][0]]
            runs = self._runs.array[parent["run_start"] : parent["run_stop"]]
            redo_first_lane(self.model, workspace.work, runs)
            self.pivoted_flows += 1
        return workspace


def new_moves(scenarios: Ints) -> Records:
    """A move for each scenario, standing at the root."""
    moves = np.zeros(len(scenarios), dtype=MOVE)
    moves["scenario"], moves["child"] = scenarios, ROOT
    return moves
