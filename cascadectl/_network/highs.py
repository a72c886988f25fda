"""Linear programmes in HiGHS, with every return code checked.

A solve runs in slices of simplex iterations, so that the clock and Ctrl-C are heard, and the path
to the optimum is the same on every run.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Ints
from cascadectl._network.waiting import interruptibly

Stop = Callable[[], bool]
Entries = tuple[Ints, Ints, Floats]  # where each row starts, and its columns and values

# Simplex iterations times matrix entries between two looks at the clock: about 0.2 s.
_SLICE = 100_000_000

_SMALL = 1e-12  # a smaller coefficient is dropped
TOLERANCE = 1e-9  # of primal and dual feasibility

# Where a column or a row stands in a basis, by HiGHS's numbers.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)
_PLACES = [highspy.HighsBasisStatus(number) for number in range(5)]

_OPTIONS = {
    "output_flag": False,
    "threads": 0,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": _SMALL,
}
_INTEGER = {
    "presolve": "on",
    "solver": "choose",
    "simplex_scale_strategy": 2,
    "simplex_iteration_limit": 2**31 - 1,
    "objective_bound": math.inf,
    "objective_target": -math.inf,
    "mip_rel_gap": 0.0,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
    "mip_feasibility_tolerance": 1e-7,
}
# On a plan's small, dense programmes these cost three times the work that they save. Older
# versions of HiGHS lack some of the options, and are only slower for it.
_INTEGER_TUNING = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 50,
    "mip_pscost_minreliable": 0,
}
_UNSCALED = {"simplex_scale_strategy": 0}  # where all coefficients are of one order already
# For a basis that is often replaced: exact edge weights would be worked out anew each time.
_DEVEX = {"simplex_dual_edge_weight_strategy": 1}
_STRATEGIES: dict[str, dict[str, Any]] = {
    "growing": _UNSCALED,
    "restarted": _DEVEX | _UNSCALED,
    # A perturbation would drown the small costs that break ties.
    "network": _DEVEX | {"dual_simplex_cost_perturbation_multiplier": 0.0},
}


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"  # or proved no better than the cutoff
    STOPPED = "stopped"  # by the clock or Ctrl-C
    FAILED = "failed"  # HiGHS refused the model or gave up, which proves nothing


_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kObjectiveBound: Status.INFEASIBLE,
}
_INTEGER_STATUS = _STATUS | {
    highspy.HighsModelStatus.kInterrupt: Status.STOPPED,
    highspy.HighsModelStatus.kObjectiveTarget: Status.OPTIMAL,
}
# By the start of SciPy's message, since its status 2 also stands for a model that HiGHS refused.
_SCIPY_STATUS = {
    "Optimization terminated successfully": Status.OPTIMAL,
    "The problem is infeasible": Status.INFEASIBLE,
    "The problem is unbounded or infeasible": Status.INFEASIBLE,  # each priced variable is bounded
    "Time limit reached": Status.STOPPED,
}


def never() -> bool:
    return False


def row_entries(matrix: Floats | sparse.csr_array) -> Entries:
    if not isinstance(matrix, np.ndarray):
        return matrix.indptr[:-1], matrix.indices, matrix.data
    kept = ~(np.abs(matrix) <= _SMALL)  # NaN stays, to be refused
    counts = kept.sum(axis=1)
    columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape)
    return counts.cumsum() - counts, columns[kept], matrix[kept]


@dataclass
class Work:
    """What a search has spent. Only this steers it, never the clock."""

    power_flows: int = 0  # one for each LP solved
    cost: float = 0.0  # rough seconds, from the sizes of those LPs and their iterations


class Solver:
    """A minimisation that keeps its basis between solves.

    Once HiGHS has refused a change, it holds another model than the caller means, so every solve
    fails until a new one is loaded.
    """

    def __init__(
        self,
        work: Work | None = None,
        strategy: Literal["growing", "restarted", "network"] = "restarted",
    ) -> None:
        self._highs, self.work, self._is_refused = highspy.Highs(), work or Work(), False
        self._solution: Floats | None = None  # of branch and bound, which HiGHS does not keep
        for name, value in (_OPTIONS | _STRATEGIES[strategy]).items():
            self._set(name, value)

    def load(
        self,
        cost: Floats,
        low: Floats,
        high: Floats,
        row_low: Floats,
        row_high: Floats,
        entries: Entries,
    ) -> None:
        sizes = len(cost), len(row_low), len(entries[2])
        kinds = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        bounds, continuous = (low, high, row_low, row_high), np.zeros(len(cost), dtype=np.int32)
        model = *sizes, *kinds, 0.0, cost, *bounds, *_packed(entries), continuous
        self._is_refused = False
        self._check(self._highs.passModel(*model), cost, entries[2])

    def add_rows(self, matrix: Floats | sparse.csr_array, low: Floats, high: Floats) -> None:
        starts, columns, values = _packed(row_entries(matrix))
        added = self._highs.addRows(len(low), low, high, len(values), starts, columns, values)
        self._check(added, values)

    def add_columns(self, cost: Floats, low: Floats, high: Floats, transposed: Floats) -> None:
        """`transposed` has a row for each new column."""
        starts, rows, values = _packed(row_entries(transposed))
        added = self._highs.addCols(len(cost), cost, low, high, len(values), starts, rows, values)
        self._check(added, cost, values)

    def set_bounds(self, columns: Ints, low: Floats, high: Floats) -> None:
        self._check(self._highs.changeColsBounds(len(low), columns.astype(np.int32), low, high))

    def set_costs(self, cost: Floats) -> None:
        columns = np.arange(len(cost), dtype=np.int32)
        self._check(self._highs.changeColsCost(len(cost), columns, cost), cost)

    def set_row_bounds(self, row: int, low: float, high: float) -> None:
        self._check(self._highs.changeRowBounds(row, low, high))

    def start_from(self, columns: Ints, rows: Ints) -> None:
        """Set the basis by each column's and row's place in it."""
        basis = highspy.HighsBasis()
        basis.col_status = [_PLACES[place] for place in columns.tolist()]
        basis.row_status = [_PLACES[place] for place in rows.tolist()]
        # HiGHS completes a basis that it is told is not its own.
        basis.alien = bool((columns == BASIC).sum() != (rows != BASIC).sum())
        self.restore(basis)

    def restore(self, basis: highspy.HighsBasis) -> None:
        """A basis that HiGHS refuses costs only a cold start."""
        if self._highs.setBasis(basis) == highspy.HighsStatus.kError:
            self._check(self._highs.clearSolver())

    def run(self, stop: Stop, cutoff: float = math.inf) -> Status:
        """INFEASIBLE also where the optimum is no less than `cutoff`."""
        highs = self._highs
        self._solution = None
        self._set("objective_bound", cutoff)
        size = highs.getNumNz() + 20 * highs.getNumRow()
        status, iterations = self._run_in_slices(stop, max(20, _SLICE // (size + 1)))
        self.work.power_flows += 1
        self.work.cost += 1e-3 + 2e-9 * size * (30 + iterations)
        if status == Status.OPTIMAL and self.objective() >= cutoff:
            return Status.INFEASIBLE
        return status

    def run_integer(
        self,
        whole: Ints,
        stop: Stop,
        gap: float = 0.0,
        start: Floats | None = None,
        enough: float = -math.inf,
    ) -> Status:
        """Branch and bound on these columns, until the bound is within `gap` of the objective.

        An objective as low as `enough` ends it too. Whatever the status, `integer_bound` and
        `has_solution` say how far it came.
        """
        highs, columns = self._highs, whole.astype(np.int32)
        self._check(highs.changeColsIntegrality(len(whole), columns, np.ones(len(whole), np.uint8)))
        self.integer_bound, self.has_solution, self._solution = -math.inf, False, None
        if self._is_refused:
            return Status.FAILED
        usual = {name: highs.getOptionValue(name)[1] for name in _INTEGER}
        for name, value in (_INTEGER | {"mip_abs_gap": gap, "objective_target": enough}).items():
            self._set(name, value)
        for name, value in _INTEGER_TUNING.items():
            highs.setOptionValue(name, value)
        if start is not None:  # one that HiGHS refuses is only a hint lost
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        counted = self.work.power_flows

        def look(event: Any) -> None:
            self.work.power_flows = counted + 1 + int(event.data_out.mip_node_count)
            event.interrupt(stop())

        highs.cbMipInterrupt.subscribe(look)
        code = highs.run()
        highs.cbMipInterrupt.clear()
        status, info = _INTEGER_STATUS.get(highs.getModelStatus(), Status.FAILED), highs.getInfo()
        status = Status.FAILED if code == highspy.HighsStatus.kError else status
        if status in (Status.OPTIMAL, Status.STOPPED):
            self.integer_bound = info.mip_dual_bound
            self.has_solution = info.primal_solution_status == highspy.kSolutionStatusFeasible
        self._solution = self.values()
        for name, value in usual.items():
            self._set(name, value)
        self._check(
            highs.changeColsIntegrality(len(whole), columns, np.zeros(len(whole), np.uint8))
        )
        return status

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue()) if self._highs.getNumCol() else 0.0

    def values(self) -> Floats:
        if self._solution is not None:
            return self._solution
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Floats:
        if not self._highs.getNumCol():
            return np.zeros(self._highs.getNumRow())
        return np.array(self._highs.getSolution().row_dual)

    def saved_basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    def basis(self) -> tuple[Ints, Ints]:
        """Each column's and each row's place in it."""
        if not self._highs.getNumCol():
            return np.zeros(0, dtype=int), np.full(self._highs.getNumRow(), BASIC)
        basis = self._highs.getBasis()
        columns, rows = basis.col_status, basis.row_status
        return np.fromiter(map(int, columns), int), np.fromiter(map(int, rows), int)

    def _run_in_slices(self, stop: Stop, iterations: int) -> tuple[Status, int]:
        highs, done = self._highs, 0
        if self._is_refused:
            return Status.FAILED, done
        if not highs.getNumCol():
            return Status.STOPPED if stop() else self._status_without_columns(), done
        self._set("simplex_iteration_limit", iterations)
        for _ in range(2):
            # Far more iterations than any solve needs, so that cycling ends.
            for _ in range(1 + 50 * (highs.getNumRow() + highs.getNumCol()) // iterations):
                if stop():
                    return Status.STOPPED, done
                code = highs.run()
                done += max(0, highs.getInfoValue("simplex_iteration_count")[1])
                status = highs.getModelStatus()
                if status != highspy.HighsModelStatus.kIterationLimit:
                    break
            if code != highspy.HighsStatus.kError and status in _STATUS:
                return _STATUS[status], done
            highs.clearSolver()  # a basis gone bad is the usual cause
        return Status.FAILED, done

    def _status_without_columns(self) -> Status:
        """HiGHS calls such a model empty, whether or not its rows admit zero."""
        model = self._highs.getLp()
        low, high = np.array(model.row_lower_), np.array(model.row_upper_)
        admits_zero = (low <= TOLERANCE).all() and (high >= -TOLERANCE).all()
        return Status.OPTIMAL if admits_zero else Status.INFEASIBLE

    def _check(self, code: highspy.HighsStatus, *coefficients: Floats) -> None:
        """HiGHS takes some coefficients that are not numbers without complaint."""
        is_finite = all(np.isfinite(each).all() for each in coefficients)
        self._is_refused |= code == highspy.HighsStatus.kError or not is_finite

    def _set(self, option: str, value: Any) -> None:
        if self._highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS {self._highs.version()} refuses {option} = {value!r}.")


def solve_in_scipy(
    cost: Floats, constraints: dict[str, Any], method: str, seconds: float
) -> tuple[Status, Floats, str]:
    """One LP by SciPy's own build of HiGHS: the status, the optimum and SciPy's message.

    Only the optimal dispatch uses it. Where costs tie, highspy picks another optimum, and stored
    results rest on SciPy's.
    """
    from scipy.optimize import linprog

    if seconds <= 0:
        return Status.STOPPED, np.zeros(0), ""
    options = {"time_limit": seconds}
    result = interruptibly(lambda: linprog(cost, **constraints, method=method, options=options))
    known = (each for start, each in _SCIPY_STATUS.items() if result.message.startswith(start))
    return next(known, Status.FAILED), result.get("x"), result.message


def _packed(entries: Entries) -> tuple[Any, Any, Floats]:
    starts, places, values = entries
    return starts.astype(np.int32), places.astype(np.int32), values
