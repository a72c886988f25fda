"""Processes and clusters for the tests of sweeps and screens."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from helpers import wait_until


@pytest.fixture
def start():
    """Starts processes that end with the test, each leading its own group as under a shell."""
    with ExitStack() as stack:

        def kill(process):
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

        def launch(*command, stderr=subprocess.PIPE):
            process = subprocess.Popen(
                [str(word) for word in command],
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            stack.enter_context(process)
            stack.callback(kill, process)
            return process

        yield launch


@pytest.fixture
def cluster(start, tmp_path):
    """A scheduler's address, and a function that gives it a worker."""

    def dask(program, *arguments):
        module = (sys.executable, "-m", f"distributed.cli.dask_{program}")
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        return start(*module, *local, *arguments, stderr=subprocess.DEVNULL)

    card = tmp_path / "scheduler.json"
    dask("scheduler", "--port", 0, "--scheduler-file", card)
    wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    address = json.loads(card.read_text())["address"]
    options = ("--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
    return address, lambda *more: dask("worker", address, *options, *more)
