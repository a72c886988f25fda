"""The paper's command: warm against its imports, and its first run against the release."""

import statistics
import sys
import tempfile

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


def compiling(tree):
    """CPU seconds of a run with an empty cache, and of the next."""
    with tempfile.TemporaryDirectory() as cache:
        return [python_in(tree, cache, "-m", "cascadectl", *ARGUMENTS)[1] for _ in range(2)]


def first(rounds=3):
    with tempfile.TemporaryDirectory() as folder:
        trees = ROOT, unpack(folder)
        times = [[compiling(tree) for tree in trees] for _ in range(rounds)]
    rows = []
    for name, measure in ("Whole first run", lambda a, _: a), ("Compiling", lambda a, b: a - b):
        ours, peer = (statistics.median(measure(*one[k]) for one in times) for k in range(2))
        rows.append([name, f"{ours:.1f}", f"{peer:.1f}", f"{ours / peer:.2f}"])
    show("The first run, CPU seconds", ["", "Now", RELEASE, "Ratio"], rows)


if __name__ == "__main__":
    for part in (warm, first):
        if sys.argv[1:2] in ([], [part.__name__]):
            part()
