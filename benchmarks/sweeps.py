"""Sweeps against their peers, and their memory.

With case names as arguments, it screens every branch of those instead of a sample of two cases.
"""

import csv
import io
import resource
import sys
import tempfile
import time

import numpy as np
from instances import LIMITS, MATPOWER_DATA
from measure import CASCADECTL, run, show, solve
from scipy import sparse
from scipy.optimize import linprog

from cascadectl._settings import flag
from cascadectl._study.problem import prepare

RUNDCPP = """
import time, pandapower, pandapower.networks
net = pandapower.networks.case118()
pandapower.rundcpp(net)
start = time.process_time()
for _ in range(2000):
    pandapower.rundcpp(net)
print(time.process_time() - start)
"""
PEER_OUTAGES = 12


def sweep(*arguments):
    """The rows, the CPU seconds of the whole command and its peak memory."""

    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    with tempfile.TemporaryDirectory() as folder:
        done = run(*CASCADECTL, "sweep", *arguments, "--jobs=1", "--format=csv", "--out", folder)
    return list(csv.DictReader(io.StringIO(done.stdout.decode()))), used() - before, done.megabytes


def whole_lp(problem):
    """Hold as one LP in angles, flows, supplies, demands and the shifters' factor."""
    network, state = problem.grid.network, problem.start
    closed, buses = network.live(state.closed, state.demand_mw), network.bus_count
    incidence, one = network.incidence(closed), sparse.eye_array(buses)
    susceptance = 1 / network.reactance[closed]
    shifted = sparse.csr_array((susceptance * state.shift[closed])[:, None])
    ohm = -sparse.diags_array(susceptance) @ incidence.T
    flows = sparse.eye_array(len(susceptance))
    system = sparse.block_array(
        [[ohm, flows, None, None, shifted], [None, incidence, -one, one, None]]
    )
    limit = problem.grid.limit_mw[closed] * problem.model.rules.hot_loading
    angle = np.full(buses, np.inf)
    angle[network.grounds(closed)] = 0
    low = np.r_[-angle, -limit, np.zeros(2 * buses + 1)]
    high = np.r_[angle, limit, state.supply_mw, state.demand_mw, 1]
    cost = np.r_[np.zeros(2 * buses + len(limit)), -np.ones(buses), 0]
    found = linprog(cost, A_eq=system, b_eq=np.zeros(system.shape[0]), bounds=np.c_[low, high])
    return -found.fun / problem.grid.demand_mw if found.success else np.nan


def screening(name, limits, *options):
    path = MATPOWER_DATA / f"{name}.m"
    given = [f"{flag(key)}={value}" for key, value in limits.items()]
    rows, seconds, megabytes = sweep(path, *given, "--control=bus", "--no-trips", *options)
    intact = prepare(path, limits)
    checked = rows[:: max(1, len(rows) // PEER_OUTAGES)]
    start, errors = time.process_time(), []
    for row in checked:
        names = (row["outage"],)
        errors.append(
            whole_lp(intact.after(names, intact.elements.event(names))) - float(row["yield"])
        )
    each, peer = seconds / len(rows), (time.process_time() - start) / len(checked)
    return [
        " ".join([name, *map(str, options)]),
        "headroom" if "headroom" in limits else "ratings",
        f"{sum(row['status'] == 'optimal' for row in rows):,} of {len(rows):,}",
        f"{np.mean([float(row['yield']) for row in rows]):.4%}",
        f"{seconds:.0f}",
        f"{1000 * each:.1f}",
        f"{1000 * peer:.0f}",
        f"{peer / each:.0f}",
        f"{np.nanmax(np.abs(errors)):.0e}",
        f"{megabytes:.0f}",
    ]


def show_screening(rows):
    header = ["Case", "Limits", "Proved", "Mean yield", "CPU s", "ms each", "SciPy, ms", "Ratio"]
    show("Every outage with a plan", [*header, "Yields differ by", "MB"], rows)


def paper_sweep(label, peer, *options):
    rows, seconds, megabytes = sweep("case118", *options)
    proved = f"{sum(row['status'] == 'optimal' for row in rows):,} of {len(rows):,}"
    return [label, proved, f"{seconds:.1f}", f"{seconds / peer:.2f}", f"{megabytes:.0f}"]


if __name__ == "__main__":
    solve("tiny")  # compiles
    sweep("tiny", "--control=bus", "--no-trips")
    if names := sys.argv[1:]:
        show_screening([screening(name, LIMITS) for name in names])
        sys.exit()
    peer = float(run(sys.executable, "-c", RUNDCPP).stdout)
    rows = [
        paper_sweep("Every branch, T = 3", peer, "--T=3"),
        paper_sweep("Every branch, T = 1", peer, "--T=1"),
        paper_sweep("All N-2, T = 1", peer, "--T=1", "--outages=n-2", "--validate=0"),
        paper_sweep("Every branch, T = 5", peer, "--T=5"),
    ]
    header = ["Sweep", "Proved", "CPU s", "Share of the peer's time", "MB"]
    show(f"Sweeps of case118; 2,000 rundcpp take {peer:.1f} s", header, rows)
    show_screening(
        [
            screening("case_ACTIVSg2000", LIMITS),
            screening("case_ACTIVSg2000", LIMITS, "--N=1"),
            screening("case_ACTIVSg2000", {"dispatch": "scale"}),
            screening("case9241pegase", LIMITS, "--sample=1000"),
        ]
    )
