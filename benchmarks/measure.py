"""Timing and printing for the benchmarks. All times are CPU times."""

import os
import resource
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

from tabulate import tabulate

CASCADECTL = [sys.executable, "-m", "cascadectl"]


class Run(NamedTuple):
    seconds: float
    megabytes: float  # peak, of the largest process
    stdout: str


def cpu_seconds():
    """Used so far by this process and by the children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def run(*command, **environment):
    process = subprocess.Popen(
        [str(word) for word in command],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        encoding="utf-8",
        env=os.environ | environment,
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Run(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)


def in_turns(rounds, *functions):
    """Median seconds of each. Taking turns spreads changes in the machine's speed over all."""
    times = [[] for _ in functions]
    for _ in range(rounds):
        for function, taken in zip(functions, times, strict=True):
            start = cpu_seconds()
            function()
            taken.append(cpu_seconds() - start)
    return [statistics.median(taken) for taken in times]


def show(header, rows):
    """Print a table as docs/reference/performance.md has it."""
    alignment = ["left", *["right"] * (len(header) - 1)]
    table = tabulate(rows, header, "pipe", disable_numparse=True, colalign=alignment)
    print(table, end="\n\n", flush=True)
