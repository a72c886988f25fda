"""On a first run, a second process compiles the bounds while this one compiles the flow kernel.

numba compiles one function at a time in a process. The two meet in the cache on disk, so if the
second fails, this one only does the work itself.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from cascadectl._cascade.kernel import RUN
from cascadectl._cascade.noise import NO_NOISE
from cascadectl._cascade.step import AT_RISK, STATE, StateTables, TripRules
from cascadectl._control.uniform.bounds import DECISION, bound_boxes
from cascadectl._control.uniform.clusters import LINK, DisjointSets
from cascadectl._control.uniform.intervals import (
    INTERVAL,
    NODE,
    Scratch,
    TreeTables,
    write_intervals,
)
from cascadectl._control.uniform.walk import LEVEL, new_active_boxes
from cascadectl._jit import awaits_compiling


@cache
def start_second_compiler() -> None:
    if not awaits_compiling(bound_boxes) or not sys.executable or hasattr(sys, "frozen"):
        return
    # This very package, even if it was found in the working directory.
    folders = [Path(__file__).parents[3], *filter(None, sys.path)]
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(process.wait)
        atexit.register(process.kill)  # runs first


def compile_bounds() -> None:
    """Call the largest functions with no work, but with the types that the search uses."""
    intervals, nothing = np.empty(0, INTERVAL), np.empty(0)
    rules = TripRules(NO_NOISE, False, 1, 1.0, 1.0)
    tables = StateTables(np.empty(0, STATE), np.empty(0, AT_RISK), np.empty(0, RUN))
    trees = TreeTables(np.empty(0, NODE), intervals, np.empty(0, LINK), np.empty(0, "i4"), 1.0)
    sets = DisjointSets(np.empty(0, "u4"), np.empty(0, "i4"), nothing, nothing, np.empty(0, "u1"))
    write_intervals(
        rules, tables, trees, trees.nodes, 0.0, Scratch(sets, nothing, np.empty(0, "i4"))
    )
    levels, decisions, wanted = np.empty(0, LEVEL), np.empty(0, DECISION), np.empty((0, 0), "i8")
    bound_boxes(intervals, new_active_boxes(1, 1), 0.0, 0.0, levels, decisions, wanted)


if __name__ == "__main__":
    compile_bounds()
