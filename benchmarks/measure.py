"""Timing and printing for the benchmarks."""

import json
import os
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
    stdout: bytes


def run(*command):
    start = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([str(word) for word in command], **pipes)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, output)


def solve(*arguments):
    """The JSON of `solve`, with its stats lifted to the top and its peak memory."""
    done = run(*CASCADECTL, "solve", *arguments, "--format", "json")
    result = json.loads(done.stdout)
    return result | result["stats"] | {"megabytes": done.megabytes, "seconds": done.seconds}


def in_turns(rounds, *functions):
    """Median seconds of each; taking turns spreads the machine's moods evenly over them."""
    times = [[] for _ in functions]
    for _ in range(rounds):
        for function, taken in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def show(title, header, rows):
    print(f"\n## {title}\n\n{tabulate(rows, header, 'pipe', disable_numparse=True)}", flush=True)
