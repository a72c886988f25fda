"""Plans under --keep-pmin and --max-actions, against the whole problem in SciPy's milp."""

import sys
import time

import numpy as np
from measure import show
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from whole_lp import whole_model

from cascadectl._study.optimum import optimise
from cascadectl._study.problem import prepare

PROBLEMS = [
    ("case_ACTIVSg2000", [2101], {"keep_pmin": True}),
    ("case_ACTIVSg2000", [1548, 2513, 2928], {"keep_pmin": True}),
    ("case118", [3], {"max_actions": 7}),
    ("case118", [3], {"max_actions": 4}),
    ("case118", [38], {"max_actions": 12}),
    ("case118", [38], {"max_actions": 8}),
]


def whole_milp(problem):
    """The yield, or NaN if there is no plan. Columns begin with each bus's demand and supply."""
    cost, equations, low, high = whole_model(problem)
    state, units, most = problem.start, problem.contingency.units, problem.settings.max_actions
    buses, levels = len(state.demand_mw), np.r_[state.demand_mw, state.supply_mw]
    own = sparse.eye_array(2 * buses, len(cost), format="csr")
    if most is None:  # a binary for each unit that runs
        rows = np.flatnonzero(units.min_mw > 0)
        least, output = (
            sparse.csr_array(
                (mw[rows], (units.bus[rows], np.arange(len(rows)))), (buses, len(rows))
            )
            for mw in (units.min_mw, units.output_mw)
        )
        matrix = sparse.block_array([[-own[buses:], least], [own[buses:], -output]])
        top = np.r_[np.zeros(buses), state.supply_mw - output.sum(axis=1) + 1e-9]
    else:  # a binary for each level that changes
        rows = np.flatnonzero(levels)
        named = [-own[rows], -sparse.diags_array(levels[rows])]
        matrix = sparse.block_array([named, [None, sparse.csr_array(np.ones((1, len(rows))))]])
        top = np.r_[-levels[rows], most]
    zeros, ones = np.zeros(len(rows)), np.ones(len(rows))
    equations = sparse.hstack([equations, sparse.csr_array((equations.shape[0], len(rows)))])
    result = milp(
        np.r_[cost, zeros],
        integrality=np.r_[0 * cost, ones],
        bounds=Bounds(np.r_[low, zeros], np.r_[high, ones]),
        constraints=[LinearConstraint(equations, 0, 0), LinearConstraint(matrix, ub=top)],
        options={"mip_rel_gap": 3e-7},
    )
    return -result.fun / problem.model.demand_mw if result.success else np.nan


def timed(function, problem):
    start = time.process_time()
    return function(problem), time.process_time() - start


def main():
    optimise(prepare("tiny", {"control": "bus"}))  # compiles
    rows, totals, wrong = [], np.zeros(2), False
    for case, branches, option in PROBLEMS:
        options = {"control": "bus", "no_trips": True, "dispatch": "scale", **option}
        problem = prepare(case, options | {"outage": [f"branch:{row}" for row in branches]})
        (ours, seconds), (theirs, peer) = timed(optimise, problem), timed(whole_milp, problem)
        if np.isnan(theirs):
            wrong |= ours.stopped_by != "rules"
        else:
            wrong |= ours.status != "optimal" or abs(ours.played.mean - theirs) > 1e-6
        ((name, value),) = option.items()
        flag = "--keep-pmin" if name == "keep_pmin" else f"--max-actions {value}"
        served = "no plan" if ours.stopped_by == "rules" else f"{ours.played.mean:.4%}"
        rows.append([f"{case}, {'+'.join(map(str, branches))}", f"`{flag}`", served])
        rows[-1] += f"{seconds:.2f}", f"{peer:.2f}"
        totals += seconds, peer
    rows.append(["All", "", "", *(f"{each:.2f}" for each in totals)])
    show(["Case, branches out", "Option", "Yield", "Ours, s", "SciPy's milp, s"], rows)
    sys.exit("results differ" if wrong else int(totals[0] > totals[1]))


if __name__ == "__main__":
    main()
