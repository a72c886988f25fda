"""All outages of case118 against 2,000 calls of pandapower's rundcpp, and a sweep's memory."""

import csv
import io
import sys
import tempfile

from measure import CASCADECTL, run, show, solve

PEER = """
import time, pandapower, pandapower.networks
net = pandapower.networks.case118()
pandapower.rundcpp(net)
start = time.perf_counter()
for _ in range(2000):
    pandapower.rundcpp(net)
print(time.perf_counter() - start)
"""


def sweep(label, *options):
    with tempfile.TemporaryDirectory() as folder:
        done = run(*CASCADECTL, "sweep", "case118", *options, "--out", folder, "--format", "csv")
    statuses = [row["status"] for row in csv.DictReader(io.StringIO(done.stdout.decode()))]
    proved = f"{statuses.count('optimal'):,} of {len(statuses):,}"
    return [
        label,
        proved,
        f"{done.seconds:.1f}",
        f"{done.seconds / peer:.2f}",
        f"{done.megabytes:.0f}",
    ]


if __name__ == "__main__":
    solve("tiny")  # compiles
    peer = float(run(sys.executable, "-c", PEER).stdout)
    rows = [
        sweep("Every branch, T = 3", "--T", 3),
        sweep("Every branch, T = 1", "--T", 1),
        sweep("All N-2, T = 1", "--T", 1, "--outages", "n-2"),
        sweep("Every branch, T = 5", "--T", 5),
    ]
    header = ["Sweep", "Proved", "Seconds", "Share of the peer's time", "MB"]
    show(f"Sweeps of case118; 2,000 rundcpp take {peer:.1f} s", header, rows)
