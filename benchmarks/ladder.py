"""The search on instances to prove and to beat, and what a second core adds."""

import json
import statistics
import sys
import tempfile

from instances import TO_BEAT, TO_PROVE, large_arguments, scenario_file
from measure import show, solve

import cascadectl


def large(name, folder):
    return *large_arguments(name), "--scenarios", scenario_file(folder, TO_BEAT[name][1])


def prove(folder):
    rows, flows, wrong = [], 0, False
    for outage, (optimum, plain) in TO_PROVE.items():
        options = "--scenarios", scenario_file(folder, 186), "--validate", 0, "--jobs", 1
        found = solve("case118", "--outage", outage, *options)
        wrong |= found["status"] != "optimal" or abs(found["yield"] - optimum) > 1e-6
        flows += found["power_flows"]
        work = f"{found['power_flows']:,}", f"{plain:,}", f"{found['search_seconds']:.2f}"
        rows.append([outage, f"{found['yield']:.6f}", found["status"], *work])
    plain = sum(count for _, count in TO_PROVE.values())
    rows.append(["total", "", "", f"{flows:,} ({flows / plain:.1%})", f"{plain:,}", ""])
    show("To prove", ["Outage", "Yield", "Status", "Flows", "Plain search's", "Seconds"], rows)
    return wrong or 5 * flows > plain


def every(_):
    outages = [f"branch:{row}" for row in range(1, 187)]
    solutions = (cascadectl.solve("case118", outage=o, validate=0, jobs=1) for o in outages)
    found = [json.loads(cascadectl.render(solution, "json")) for solution in solutions]
    seconds = [each["stats"]["search_seconds"] for each in found]
    proved = sum(each["status"] == "optimal" for each in found)
    slow = sum(taken > 1 for taken in seconds)
    row = [proved, f"{statistics.median(seconds):.2f}", slow, f"{max(seconds):.1f}"]
    show("Every outage of case118", ["Proved", "Median, s", "Over 1 s", "Slowest, s"], [row])
    return proved < len(outages)


def beat(folder):
    rows, wrong = [], False
    for name, (_, _, target) in TO_BEAT.items():
        found, early = (solve(*large(name, folder), "--time-limit", limit) for limit in (60, 3))
        wrong |= round(found["yield"], 6) < target
        yields = [
            f"{y:.6f}" for y in (target, early["yield"], found["yield"], found["upper_bound"])
        ]
        cost = (
            f"{found['search_seconds']:.1f}",
            f"{found['seconds']:.0f}",
            f"{found['megabytes']:.0f}",
        )
        rows.append([name, *yields, *cost])
    header = ["Case", "To reach", "After 3 s", "Yield", "Bound", "Search, s", "Command, s", "MB"]
    show("To beat", header, rows)
    return wrong


def cores(folder):
    rows, wrong = [], False
    for name, (_, branches, _) in TO_BEAT.items():
        options = *large(name, folder), "--validate", 0, "--max-flows", 800_000_000 // branches
        pairs = [[solve(*options, "--jobs", jobs) for jobs in (1, 2)] for _ in range(3)]
        keys = ("schedule", "yield", "upper_bound", "power_flows")
        same = all(run[key] == pairs[0][0][key] for pair in pairs for run in pair for key in keys)
        wrong |= not same
        gains = sorted(one["search_seconds"] / two["search_seconds"] for one, two in pairs)
        spread = f"{gains[0]:.2f} to {gains[-1]:.2f}"
        rows.append([name, f"{statistics.median(gains):.2f}", spread, "yes" if same else "NO"])
    show("Two cores against one, for the same work", ["Case", "Gain", "Range", "Same result"], rows)
    return wrong


if __name__ == "__main__":
    solve("tiny")  # compiles
    known = {part.__name__: part for part in (prove, every, beat, cores)}
    parts = [known[name] for name in sys.argv[1:] or known]
    with tempfile.TemporaryDirectory() as scratch:
        missed = [part.__name__ for part in parts if part(scratch)]
    sys.exit(f"wrong results in: {missed}" if missed else 0)
