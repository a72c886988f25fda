"""The warm main command against importing its libraries. Target: 3 times, under 400 MB."""

import sys

from measure import CASCADECTL, in_turns, run, show

MAIN = [*CASCADECTL, "solve", "case118", "--T", 5, "--N", 120]
IMPORTS = [sys.executable, "-c", "import numpy, scipy.sparse, numba"]

if __name__ == "__main__":
    run(*MAIN)
    ours, peer = in_turns(11, lambda: run(*MAIN), lambda: run(*IMPORTS))
    row = [f"{ours:.2f}", f"{peer:.2f}", f"{ours / peer:.2f}", f"{run(*MAIN).megabytes:.0f}"]
    show("The main command", ["Seconds", "Imports alone", "Ratio", "MB"], [row])
