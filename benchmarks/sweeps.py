"""Sweeps against their peers, and their memory.

With case names as arguments it only screens every branch of those: here, then through Dask.
"""

import csv
import io
import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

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


def hold_arguments(name, limits):
    given = (f"{flag(key)}={value}" for key, value in limits.items())
    return MATPOWER_DATA / f"{name}.m", *given, "--control=bus", "--no-trips"


def screening(name, limits, *options):
    """A line of the benchmark's table, and the sweep's rows."""
    rows, seconds, megabytes = sweep(*hold_arguments(name, limits), *options)
    intact = prepare(MATPOWER_DATA / f"{name}.m", limits)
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
    ], rows


def through_dask(name, expected):
    """Two workers on this machine, one of which is killed half way."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:

        def start(*command, **pipes):
            process = stack.enter_context(subprocess.Popen(list(map(str, command)), **pipes))
            stack.callback(process.kill)
            return process

        def dask(program, *arguments):
            module = sys.executable, "-m", f"distributed.cli.dask_{program}"
            local = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
            return start(*module, *local, *arguments, stderr=subprocess.DEVNULL)

        def saved():
            return sum(path.read_bytes().count(b"\n") for path in out.glob("outages/[0-9]*"))

        card, out = Path(folder, "scheduler.json"), Path(folder, "out")
        dask("scheduler", "--port=0", "--scheduler-file", card)
        while not (card.exists() and card.read_text().rstrip().endswith("}")):
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        options = address, "--no-nanny", "--nthreads=1", "--local-directory", folder
        workers = [dask("worker", *options) for _ in range(2)]
        command = *CASCADECTL, "sweep", *hold_arguments(name, LIMITS), "--scheduler", address
        process = start(*command, "--out", out, stdout=subprocess.DEVNULL)
        while (done := saved()) < len(expected) / 2 and process.poll() is None:
            time.sleep(1)
        workers[0].kill()
        if process.wait():
            sys.exit("the sweep through Dask failed")
        with (out / "sweep.csv").open(encoding="utf-8", newline="") as file:
            is_same = list(csv.DictReader(file)) == expected
    line = [name, f"{done:,} of {len(expected):,}", "yes" if is_same else "NO"]
    show("Through Dask", ["Case", "Worker killed after", "Same table"], [line])


def show_screening(results):
    rows = [line for line, _ in results]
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
        for name in names:
            show_screening([result := screening(name, LIMITS)])
            through_dask(name, result[1])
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
            screening("case9241pegase", LIMITS, "--sample=500"),
        ]
    )
