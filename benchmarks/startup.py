"""The paper's command: warm against its imports, and its first run against the release."""

import sys
import tempfile
import time

import numpy as np
from measure import CASCADECTL, in_turns, run, show
from released import RELEASE, ROOT, python_in, unpack

ARGUMENTS = ["solve", "case118", "--T", 5, "--N", 120]
IMPORTS = [sys.executable, "-c", "import numpy, scipy.sparse, numba"]


def warm():
    main = [*CASCADECTL, *ARGUMENTS]
    run(*main)
    ours, peer = in_turns(11, lambda: run(*main), lambda: run(*IMPORTS))
    row = [f"{ours:.2f}", f"{peer:.2f}", f"{ours / peer:.2f}", f"{run(*main).megabytes:.0f}"]
    show("The main command", ["Seconds", "Imports alone", "Ratio", "MB"], [row])


def first_run(tree):
    """Seconds and CPU seconds with an empty cache, less those of the next run."""
    with tempfile.TemporaryDirectory() as cache:
        times = []
        for _ in range(2):
            start = time.perf_counter()
            cpu = python_in(tree, cache, "-m", "cascadectl", *ARGUMENTS)[1]
            times.append(np.array([time.perf_counter() - start, cpu]))
    return times[0] - times[1]


def first(rounds=3):
    with tempfile.TemporaryDirectory() as folder:
        trees = ROOT, unpack(folder)
        ours, peer = np.median([list(map(first_run, trees)) for _ in range(rounds)], axis=0)
    rows = [
        [name, f"{one:.1f}", f"{other:.1f}", f"{one / other:.2f}"]
        for name, one, other in zip(("Seconds", "CPU seconds"), ours, peer, strict=True)
    ]
    show("Compiling on the first run", ["", "Now", RELEASE, "Ratio"], rows)


if __name__ == "__main__":
    for part in (warm, first):
        if sys.argv[1:2] in ([], [part.__name__]):
            part()
