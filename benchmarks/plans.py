"""Bus control: its yields and bounds against greedy searches, and hold against the whole LP."""

import sys
import time

import numpy as np
from instances import TO_BEAT, large_arguments, large_case
from measure import show, solve
from scipy import sparse
from scipy.optimize import linprog

from cascadectl._control.budget import Budget
from cascadectl._control.plan.rules import PlanRules
from cascadectl._control.plan.search import find_plan
from cascadectl._study.problem import prepare

# case118 outage: hold, greedy trips, three greedy openings, and the maximum flow.
TO_REACH = {
    "branch:3": (0.977767, 0.979042, 0.983116, 0.988392),
    "branch:21": (0.941897, 0.963593, 0.969531, 0.978220),
    "branch:31": (0.926531, 0.955676, 0.966008, 0.967820),
    "branch:36": (0.923841, 0.942054, 0.951016, 0.951643),
    "branch:38": (0.936767, 0.946624, 0.951016, 0.952259),
    "branch:50": (0.947726, 0.972536, 0.977055, 0.980054),
    "branch:63": (0.974884, 0.994064, 0.994449, 0.996326),
    "branch:90": (0.937958, 0.977328, 0.984354, 0.991528),
    "branch:96": (0.915655, 0.945255, 0.944388, 0.962167),
    "branch:108": (0.950460, 0.978744, 0.978766, 0.978978),
}
# Large case: hold, and the maximum flow.
LARGE = {
    "case300": (0.96802, 0.96802),
    "case1354pegase": (0.98773, 0.989923),
    "case_ACTIVSg2000": (0.92538, 0.976641),
    "case9241pegase": (0.996451, 0.998384),
    "case13659pegase": (0.997018, 0.998641),
}
HOLD, TRIPS, OPENINGS = PlanRules(no_trips=True), PlanRules(), PlanRules(no_trips=True, open=3)


def plan(problem, rules):
    """Yield, bound, whether they meet, and seconds of CPU."""
    start = time.process_time()
    found = find_plan(problem.model, problem.start, 1, problem.count, rules, Budget())
    demand = problem.model.demand_mw
    proved = found.is_proved(rules.tolerance(problem.start))
    return found.worth / demand, found.bound / demand, proved, time.process_time() - start


def table():
    rows, wrong = [], False
    for outage, (held, *greedy, most) in TO_REACH.items():
        problem = prepare("case118", {"outage": outage})
        wrong |= round(plan(problem, HOLD)[0], 6) != held
        rows.append([outage, f"{held:.6f}"])
        for rules, floor in zip((TRIPS, OPENINGS), greedy, strict=True):
            served, bound, _, seconds = plan(problem, rules)
            wrong |= round(served, 6) < floor or round(bound, 6) > most
            rows[-1] += [f"{floor:.6f}", f"{served:.6f}", f"{bound:.6f}", f"{seconds:.1f}"]
    kinds = [[f"Greedy {kind}", "Yield", "Bound", "s"] for kind in ("trips", "openings")]
    show("case118", ["Outage", "Hold", *kinds[0], *kinds[1]], rows)
    return wrong


def every():
    problems = (prepare("case118", {"outage": f"branch:{row}"}) for row in range(1, 187))
    served, bound, proved, seconds = np.array([plan(each, TRIPS) for each in problems]).T
    gaps = 100 * (bound - served)
    row = [f"{served.mean():.3%}", f"{bound.mean():.3%}", f"{gaps.mean():.3f}", f"{gaps.max():.2f}"]
    row += [int(proved.sum()), f"{np.median(seconds):.1f}", f"{seconds.max():.1f}"]
    header = ["Yield", "Bound", "Mean gap", "Widest", "Proved", "Median, s", "Slowest, s"]
    show("Every outage of case118", header, [row])
    return gaps.mean() >= 0.1 or gaps.max() > 1


def large():
    rows, wrong = [], False
    for name, (held, most) in LARGE.items():
        found = solve(*large_arguments(name), "--control=bus", "--validate=0", "--jobs=1")
        served, bound = found["yield"], found["upper_bound"]
        wrong |= round(served, 6) < held or round(bound, 6) > most or bound - served > 0.01
        cost = f"{found['search_seconds']:.1f}", f"{found['megabytes']:.0f}"
        rows.append([name, *(f"{share:.6f}" for share in (held, served, bound, most)), *cost])
    show("Large cases", ["Case", "Hold", "Yield", "Bound", "Maximum flow", "Search, s", "MB"], rows)
    return wrong


def whole_lp(problem, method):
    """Hold's yield with every flow, angle and limit in the LP, and the seconds of CPU it took."""
    start, state, network = time.process_time(), problem.start, problem.grid.network
    closed = state.closed
    incidence, reactance = network.incidence(closed), network.reactance[closed]
    unit, buses = np.median(np.abs(reactance)), sparse.eye_array(network.bus_count)
    shift = sparse.csr_array(state.shift[closed, None] / unit)
    equations = sparse.block_array(
        [
            [buses, -buses, incidence, None, None],
            [None, None, sparse.diags_array(reactance / unit), -incidence.T, shift],
        ]
    )
    limit = problem.grid.limit_mw[closed] * problem.model.rules.hot_loading
    angle = np.full(network.bus_count, np.inf)
    angle[network.grounds(closed)] = 0
    low = np.r_[np.zeros(2 * len(angle)), -limit, -angle, 0]
    high = np.r_[state.demand_mw, state.supply_mw, limit, angle, 1]
    cost, zeros = -1.0 * (np.arange(len(low)) < len(angle)), np.zeros(equations.shape[0])
    result = linprog(cost, A_eq=equations, b_eq=zeros, bounds=np.c_[low, high], method=method)
    served = -result.fun / problem.model.demand_mw if result.success else np.nan
    return served, time.process_time() - start


def hold():
    rows, wrong = [], False
    for name in list(TO_BEAT)[:-1]:
        problem = prepare(*large_case(name))
        served, *_, seconds = min((plan(problem, HOLD) for _ in range(3)), key=lambda run: run[3])
        peers = [whole_lp(problem, method) for method in ("highs", "highs-ipm")]
        ratios = [taken / seconds for _, taken in peers]
        wrong |= not any(abs(theirs - served) < 1e-6 for theirs, _ in peers)
        wrong |= name == "case9241pegase" and min(ratios) < 8
        rows.append([name, f"{served:.6f}", f"{seconds:.3f}", *(f"{r:.1f}" for r in ratios)])
    header = ["Case", "Yield", "Seconds", "Times SciPy's simplex", "Times its interior point"]
    show("Hold against the whole LP", header, rows)
    return wrong


if __name__ == "__main__":
    plan(prepare("tiny", {}), TRIPS)  # compiles
    known = {part.__name__: part for part in (table, every, large, hold)}
    missed = [name for name in sys.argv[1:] or known if known[name]()]
    sys.exit(f"wrong results in: {missed}" if missed else 0)
