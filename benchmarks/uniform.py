"""The search for one λ a step: proofs on case118, and yields and bounds on large grids."""

import json
import statistics
import sys
import tempfile

from instances import TO_BEAT, large_arguments, scenario_file
from measure import CASCADECTL, cpu_seconds, run, show

import cascadectl

# A search's power flows times the grid's branches. Unlike a time limit, this repeats exactly.
WORK = 300_000_000


def every_outage():
    case, seconds, proved = cascadectl.load_case("case118"), [], 0
    for row in range(1, 187):
        start = cpu_seconds()
        found = cascadectl.solve(case, outage=f"branch:{row}", validate=0, jobs=1)
        seconds.append(cpu_seconds() - start)
        proved += found.status == "optimal"
    times = [f"{each:.2f}" for each in (statistics.median(seconds), max(seconds))]
    header = ["Case", "Outages", "Proved", "Median, s", "Slowest, s"]
    show(header, [["case118", len(seconds), proved, *times]])
    return proved < len(seconds)


def large_grids():
    rows, wrong = [], False
    for name, (outage, branches, best_known) in TO_BEAT.items():
        options = "--validate=0", "--jobs=1", "--format=json", f"--max-flows={WORK // branches}"
        with tempfile.TemporaryDirectory() as folder:
            scenarios = f"--scenarios={scenario_file(folder, branches)}"
            done = run(*CASCADECTL, "solve", *large_arguments(name), scenarios, *options)
        found = json.loads(done.stdout)
        wrong |= found["yield"] < best_known - 1e-3
        bound = "proved" if found["status"] == "optimal" else f"{found['upper_bound']:.2%}"
        cost = f"{done.seconds:.0f}", f"{done.megabytes:.0f}"
        rows.append([name, f"`{outage}`", f"{found['yield']:.2%}", bound, *cost])
    show(["Case", "Outage", "Yield", "Bound", "Seconds", "MB"], rows)
    return wrong


if __name__ == "__main__":
    cascadectl.solve("tiny")  # compiles
    missed = [part.__name__ for part in (every_outage, large_grids) if part()]
    sys.exit(f"wrong results in: {missed}" if missed else 0)
