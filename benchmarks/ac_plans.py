"""Plans in AC against Ipopt on the same problem, and the single outages of case_ACTIVSg2000.

`python benchmarks/ac_plans.py all` solves every single outage, and not a sample.
"""

import os
import sys
import warnings
from functools import cache

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the commands do; idle threads spin

from instances import MATPOWER_DATA
from measure import cpu_seconds, show
from whole_opf import ipopt_plan

from cascadectl._control.ac_plan.problem import ac_problem
from cascadectl._control.ac_plan.search import find_ac_plan
from cascadectl._control.budget import Budget
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.ac.model import ac_model
from cascadectl._network.ac.security import voltage_band
from cascadectl._network.outage import Event
from cascadectl._study.problem import prepare

LARGE = "case_ACTIVSg2000"
OUTAGES = [
    ("case39", (20, 28)),
    ("case39", (8, 28)),
    ("case39", (6, 16)),
    ("case24_ieee_rts", (2, 7)),
    ("case24_ieee_rts", (7, 23)),
    ("case_ACTIVSg500", (145, 227, 426)),
    (LARGE, (1548, 2513, 2928)),
    (LARGE, (874, 1382, 2613)),
]
SAMPLE = 200


@cache
def models(name):
    model = prepare(MATPOWER_DATA / f"{name}.m", {}).model
    ac = ac_model(model.grid)
    return model, ac, voltage_band(ac.before)


def solved(name, rows):
    model, ac, band = models(name)
    start = cpu_seconds()
    problem = ac_problem(model, ac, band, Event(tuple(rows)))
    return problem, find_ac_plan(problem, PlanRules(no_trips=True), Budget()), cpu_seconds() - start


def against_ipopt():
    for name, branches in OUTAGES:
        problem, plan, seconds = solved(name, [number - 1 for number in branches])
        (served, theirs), demand = ipopt_plan(problem), problem.ac.grid.demand_mw
        if not (plan.worth > served - 0.001 * demand and plan.bound > served - 1e-6 * demand):
            sys.exit(f"{name} {branches}: {plan.worth} to {plan.bound} MW, and Ipopt {served}")
        yield [
            name,
            ", ".join(map(str, branches)),
            *(f"{mw / demand:.2%}" for mw in (plan.worth, served, plan.bound)),
            f"{plan.step.action.count} + {len(plan.step.voltage_pu)}",
            f"{seconds:.2f}",
            f"{theirs:.2f} ({theirs / seconds:.1f}×)",
        ]


def single_outages(is_whole):
    count = len(models(LARGE)[0].grid.limit_mw)
    rows = range(count) if is_whole else [count * place // SAMPLE for place in range(SAMPLE)]
    found = [(plan.step, seconds) for _, plan, seconds in (solved(LARGE, [row]) for row in rows)]
    planned = sum(step is not None and step.count > 0 for step, _ in found)
    failed, seconds = sum(step is None for step, _ in found), sum(each for _, each in found)
    figures = len(rows), planned, failed, seconds, seconds * count / len(rows)
    return [LARGE, *(f"{each:,.0f}" for each in figures)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not (is_whole := sys.argv[1:] == ["all"]):
        header = [
            "Case",
            "Branches out",
            "Yield",
            "Ipopt's",
            "Bound",
            "Actions",
            "Seconds",
            "Ipopt",
        ]
        show(header, list(against_ipopt()))
    header = ["Case", "Outages", "Need a plan", "None found", "Seconds", "Seconds for all"]
    show(header, [single_outages(is_whole)])
