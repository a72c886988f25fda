"""The search on instances to prove and to beat, and what a second core adds."""

import json
import statistics
import sys
import tempfile

from instances import TO_BEAT, TO_PROVE, large_arguments, scenario_file
from measure import show, solve
from released import RELEASE, ROOT, python_in, unpack

import cascadectl

# Runs under both versions. The first outage compiles, and is left out.
PROOFS = """
import json, sys, time, cascadectl
outages, options = json.loads(sys.argv[1])
rows = []
for outage in ["4-5", *outages]:
    cpu, wall = time.process_time(), time.perf_counter()
    found = cascadectl.solve("case118", outage=outage, validate=0, jobs=1, **options)
    busy = (time.process_time() - cpu) / (time.perf_counter() - wall)
    stats = json.loads(cascadectl.render(found, "json"))["stats"]
    rows.append([busy * stats["search_seconds"], found.yield_, found.status, stats["power_flows"]])
print(json.dumps(rows[1:]))
"""


def large(name, folder):
    return *large_arguments(name), "--scenarios", scenario_file(folder, TO_BEAT[name][1])


def _proofs(tree, cache, outages, options):
    return json.loads(python_in(tree, cache, "-c", PROOFS, json.dumps([outages, options]))[0])


def _both(folder, outages, options, rounds):
    """For this tree and the release: each outage's least CPU seconds, yield, status and flows."""
    trees = ROOT, unpack(folder)
    runs = [[_proofs(t, f"{folder}/cache", outages, options) for t in trees] for _ in range(rounds)]
    ours, peer = (
        [min(same) for same in zip(*side, strict=True)] for side in zip(*runs, strict=True)
    )
    pairs = zip(ours, peer, strict=True)
    return ours, peer, any(a[2] != "optimal" or abs(a[1] - b[1]) > 1e-8 for a, b in pairs)


def prove(folder):
    options = {"scenarios": str(scenario_file(folder, 186))}
    ours, peer, wrong = _both(folder, list(TO_PROVE), options, 3)
    rows = []
    for (outage, optimum), one, other in zip(TO_PROVE.items(), ours, peer, strict=True):
        wrong |= abs(one[1] - optimum) > 1e-6
        rows.append([outage, f"{one[1]:.6f}", f"{one[3]:,}", *_against(one[0], other[0])])
    rows.append(["total", "", "", *_against(*(sum(row[0] for row in s) for s in (ours, peer)))])
    show("To prove", ["Outage", "Yield", "Flows", "CPU seconds", RELEASE, "Ratio"], rows)
    return wrong


def _against(ours, peer):
    return f"{ours:.2f}", f"{peer:.2f}", f"{ours / peer:.2f}"


def every(folder):
    ours, peer, wrong = _both(folder, [f"branch:{row}" for row in range(1, 187)], {}, 1)
    rows = []
    for name, found in ("now", ours), (RELEASE, peer):
        seconds = [row[0] for row in found]
        figures = sum(seconds), statistics.median(seconds), max(seconds)
        rows.append([name, *(f"{each:.2f}" for each in figures), sum(s > 1 for s in seconds)])
    show("Every outage of case118", ["CPU seconds", "Total", "Median", "Most", "Over 1 s"], rows)
    return wrong


def samples(_):
    rows, wrong = [], False
    for outage, count, limit in ("4-5", 200_000, 5), ("branch:141", 200_000, 2):
        small = cascadectl.solve("case118", outage=outage, validate=0)
        options = {"outage": outage, "N": count, "validate": 0}
        floor = cascadectl.evaluate("case118", small.schedule, **options).yield_
        found = cascadectl.solve("case118", time_limit=limit, **options).yield_
        wrong |= found < floor - 1e-9
        rows.append([outage, f"{count:,}", limit, f"{found:.4f}", f"{floor:.4f}"])
    show("Large samples", ["Outage", "N", "Limit, s", "Yield", "N = 120's schedule"], rows)
    return wrong


def beat(folder):
    rows, wrong = [], False
    for name, (_, _, target) in TO_BEAT.items():
        found, early = (solve(*large(name, folder), "--time-limit", limit) for limit in (60, 3))
        wrong |= round(found["yield"], 6) < target - 1e-3
        yields = [
            f"{y:.6f}" for y in (target, early["yield"], found["yield"], found["upper_bound"])
        ]
        cost = (
            f"{found['search_seconds']:.1f}",
            f"{found['seconds']:.0f}",
            f"{found['megabytes']:.0f}",
        )
        rows.append([name, *yields, *cost])
    header = ["Case", "Best known", "After 3 s", "Yield", "Bound", "Search, s", "Command, s", "MB"]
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
    known = {part.__name__: part for part in (prove, every, samples, beat, cores)}
    parts = [known[name] for name in sys.argv[1:] or known]
    with tempfile.TemporaryDirectory() as scratch:
        missed = [part.__name__ for part in parts if part(scratch)]
    sys.exit(f"wrong results in: {missed}" if missed else 0)
