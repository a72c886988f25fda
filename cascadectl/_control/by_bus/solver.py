"""HiGHS, run in slices so that the clock and Ctrl-C are heard."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import highspy
import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Ints

Stop = Callable[[], bool]

# Simplex iterations times matrix entries between two looks at the clock: about 0.2 s.
_SLICE = 100_000_000

_SMALL = 1e-12

# Where a column or a row stands in a basis, by HiGHS's numbers.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)
_PLACES = [highspy.HighsBasisStatus(number) for number in range(5)]

_OPTIONS = {
    "output_flag": False,
    "threads": 0,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": _SMALL,
}


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"  # or proved worse than the objective bound
    STOPPED = "stopped"  # by the clock or Ctrl-C
    FAILED = "failed"  # HiGHS gave up, which proves nothing


_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kModelEmpty: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kObjectiveBound: Status.INFEASIBLE,
}


def never() -> bool:
    return False


def new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    return solver


def row_entries(matrix: Floats | sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    """Where each row starts, and the columns and values of its entries."""
    if not isinstance(matrix, np.ndarray):
        return matrix.indptr[:-1], matrix.indices, matrix.data
    kept = np.abs(matrix) > _SMALL
    counts = kept.sum(axis=1)
    columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape)
    return counts.cumsum() - counts, columns[kept], matrix[kept]


def add_rows(
    solver: highspy.Highs, matrix: Floats | sparse.csr_array, low: Floats, high: Floats
) -> None:
    starts, columns, values = row_entries(matrix)
    places = starts.astype(np.int32), columns.astype(np.int32)
    solver.addRows(len(low), low, high, len(values), *places, values)


def run(solver: highspy.Highs, stop: Stop = never) -> Status:
    """Slices are counted in iterations, so the path to the optimum is the same on every run."""
    return _counted_run(solver, stop)[0]


def _counted_run(solver: highspy.Highs, stop: Stop) -> tuple[Status, int]:
    done, size = 0, solver.getNumNz() + 20 * solver.getNumRow() + 1
    iterations = max(20, _SLICE // size)
    solver.setOptionValue("simplex_iteration_limit", iterations)
    for _ in range(2):
        # Far more iterations than any solve needs, so that cycling ends.
        for _ in range(1 + 50 * (solver.getNumRow() + solver.getNumCol()) // iterations):
            if stop():
                return Status.STOPPED, done
            solver.run()
            done += max(0, solver.getInfoValue("simplex_iteration_count")[1])
            status = solver.getModelStatus()
            if status != highspy.HighsModelStatus.kIterationLimit:
                break
        if status in _STATUS:
            return _STATUS[status], done
        solver.clearSolver()  # a basis gone bad is the usual cause
    return Status.FAILED, done


@dataclass
class Work:
    """What a search has spent. Only this steers it, never the clock."""

    power_flows: int = 0  # one for each LP solved
    cost: float = 0.0  # rough seconds, from the sizes of those LPs and their iterations


class Solver:
    """For many LPs in a row, each from the basis of one like it."""

    def __init__(self, work: Work, is_sparse: bool = False) -> None:
        self.highs, self.work = new_solver(), work
        # Devex: exact edge weights would be worked out anew for every basis that is put in.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        if is_sparse:  # a perturbation would drown the costs that break its ties
            self.highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)
        else:  # distribution factors are of one order already
            self.highs.setOptionValue("simplex_scale_strategy", 0)

    def load(
        self,
        cost: Floats,
        low: Floats,
        high: Floats,
        row_low: Floats,
        row_high: Floats,
        entries: tuple[Ints, Ints, Floats],
    ) -> None:
        starts, columns, values = entries
        sizes = len(cost), len(row_low), len(values)
        kinds = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        places = starts.astype(np.int32), columns.astype(np.int32)
        bounds, continuous = (low, high, row_low, row_high), np.zeros(len(cost), dtype=np.int32)
        self.highs.passModel(*sizes, *kinds, 0.0, cost, *bounds, *places, values, continuous)

    def add_rows(self, matrix: Floats, low: Floats, high: Floats) -> None:
        add_rows(self.highs, matrix, low, high)

    def start_from(self, columns: Ints, rows: Ints) -> None:
        basis = highspy.HighsBasis()
        basis.col_status = [_PLACES[place] for place in columns.tolist()]
        basis.row_status = [_PLACES[place] for place in rows.tolist()]
        # HiGHS completes a basis that it is told is not its own.
        basis.alien = bool((columns == BASIC).sum() != (rows != BASIC).sum())
        self.highs.setBasis(basis)

    def run(self, stop: Stop, cutoff: float = math.inf) -> Status:
        """INFEASIBLE also where the optimum is no less than `cutoff`."""
        highs = self.highs
        highs.setOptionValue("objective_bound", cutoff)
        status, iterations = _counted_run(highs, stop)
        self.work.power_flows += 1
        size = highs.getNumNz() + 20 * highs.getNumRow()
        self.work.cost += 1e-3 + 2e-9 * size * (30 + iterations)
        if status == Status.OPTIMAL and highs.getObjectiveValue() >= cutoff:
            return Status.INFEASIBLE
        return status

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)

    def basis(self) -> tuple[Ints, Ints]:
        basis = self.highs.getBasis()
        columns, rows = basis.col_status, basis.row_status
        return np.fromiter(map(int, columns), int), np.fromiter(map(int, rows), int)
