"""HiGHS, run in slices so that the clock and Ctrl-C are heard."""

from collections.abc import Callable
from enum import Enum

import highspy
import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats

Stop = Callable[[], bool]

# Simplex iterations times matrix entries between two looks at the clock: about 0.2 s.
_SLICE = 100_000_000

_OPTIONS = {
    "output_flag": False,
    "threads": 0,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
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


def add_columns(solver: highspy.Highs, cost: Floats, low: Floats, high: Floats) -> None:
    """Columns that no row holds yet."""
    none = np.zeros(0, dtype=np.int32)
    solver.addCols(len(cost), cost, low, high, 0, np.zeros(len(cost), np.int32), none, np.zeros(0))


def add_rows(
    solver: highspy.Highs, matrix: Floats | sparse.csr_array, low: Floats, high: Floats
) -> None:
    if isinstance(matrix, np.ndarray):
        row, column = np.nonzero(np.abs(matrix) > _OPTIONS["small_matrix_value"])
        starts, values = np.searchsorted(row, np.arange(len(matrix))), matrix[row, column]
    else:
        starts, column, values = matrix.indptr[:-1], matrix.indices, matrix.data
    places = starts.astype(np.int32), column.astype(np.int32)
    solver.addRows(len(low), low, high, len(values), *places, values)


def run(solver: highspy.Highs, stop: Stop = never) -> Status:
    """Slices are counted in iterations, so the path to the optimum is the same on every run."""
    size = solver.getNumNz() + 20 * solver.getNumRow() + 1
    iterations = max(50, _SLICE // size)
    solver.setOptionValue("simplex_iteration_limit", iterations)
    for _ in range(2):
        # Far more iterations than any solve needs, so that cycling ends.
        for _ in range(1 + 50 * (solver.getNumRow() + solver.getNumCol()) // iterations):
            if stop():
                return Status.STOPPED
            solver.run()
            status = solver.getModelStatus()
            if status != highspy.HighsModelStatus.kIterationLimit:
                break
        if status in _STATUS:
            return _STATUS[status]
        solver.clearSolver()  # a basis gone bad is the usual cause
    return Status.FAILED
