"""Plans: their yields and bounds, and the corrective LP against the whole LP in SciPy."""

import sys
import time

import numpy as np
from instances import TO_BEAT, large_case
from measure import show
from whole_lp import whole_lp

from cascadectl._control.budget import Budget
from cascadectl._control.plan.rules import PlanRules
from cascadectl._control.plan.search import find_plan
from cascadectl._study.problem import prepare

NO_TRIPS, TRIPS = PlanRules(no_trips=True), PlanRules()


def plan(problem, rules):
    """Yield, bound, whether they meet, and seconds of CPU."""
    start = time.process_time()
    found = find_plan(problem.model, problem.start, 1, problem.count, rules, Budget())
    demand = problem.model.demand_mw
    proved = found.is_proved(rules.tolerance(problem.start))
    return found.worth / demand, found.bound / demand, proved, time.process_time() - start


def case118():
    """Every fourth single outage."""
    problems = [prepare("case118", {"outage": f"branch:{row}"}) for row in range(1, 187, 4)]
    rows, wrong = [], False
    for name, rules in ("Without trips", NO_TRIPS), ("With trips", TRIPS):
        served, bound, proved, seconds = np.array([plan(each, rules) for each in problems]).T
        gaps = 100 * (bound - served)
        wrong |= gaps.mean() > 0.15 or gaps.max() > 1
        quality = f"{served.mean():.2%}", f"{gaps.mean():.2f}", f"{gaps.max():.2f}"
        cost = f"{np.median(seconds):.3f}", f"{seconds.max():.3f}"
        rows.append([name, f"{proved.sum():.0f} of {len(problems)}", *quality, *cost])
    header = ["Plan", "Proved", "Mean yield", "Mean gap", "Widest gap", "Median, s", "Slowest, s"]
    show(header, rows)
    return wrong


def large_grids():
    rows, wrong = [], False
    for name in TO_BEAT:
        problem = prepare(*large_case(name))
        without_trips = plan(problem, NO_TRIPS)[0]
        served, bound, _, seconds = plan(problem, TRIPS)
        wrong |= served < without_trips - 1e-6 or bound - served > 0.01
        shares = (f"{share:.2%}" for share in (without_trips, served, bound))
        rows.append([name, *shares, f"{seconds:.1f}"])
    show(["Case", "Without trips", "With trips", "Bound", "Seconds"], rows)
    return wrong


def corrective_lp():
    rows, wrong = [], False
    for name in ("case1354pegase", "case_ACTIVSg2000", "case9241pegase"):
        problem = prepare(*large_case(name))
        runs = [plan(problem, NO_TRIPS) for _ in range(3)]
        served, *_, seconds = min(runs, key=lambda run: run[-1])
        peers = [whole_lp(problem, method) for method in ("highs", "highs-ipm")]
        wrong |= not any(abs(theirs - served) < 1e-6 for theirs, _ in peers)
        times = (f"{1000 * taken:,.0f} ({taken / seconds:.0f}×)" for _, taken in peers)
        rows.append([name, f"{1000 * seconds:.0f}", *times])
    show(["Case", "Ours, ms", "SciPy's simplex", "SciPy's interior point"], rows)
    return wrong


if __name__ == "__main__":
    plan(prepare("tiny", {}), TRIPS)  # compiles
    missed = [part.__name__ for part in (case118, large_grids, corrective_lp) if part()]
    sys.exit(f"wrong results in: {missed}" if missed else 0)
