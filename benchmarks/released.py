"""The released version as a peer, unpacked from this repository's history."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASE = "2eb6922"


def unpack(folder):
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        sys.exit(f"This benchmark needs a clone with the commit {RELEASE}.")
    tree = Path(folder) / RELEASE
    tree.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree


def python_in(tree, cache, *arguments):
    """Run Python on the package in `tree`. Returns its output and its CPU seconds."""
    env = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)}
    command, before = [sys.executable, *map(str, arguments)], os.times()
    done = subprocess.run(command, cwd=tree, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout, sum(os.times()[2:4]) - sum(before[2:4])
