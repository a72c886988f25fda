"""The cache of compiled code, on machines that are shared, crash, and differ."""

import os
import shutil
import signal
import subprocess
import sys

import pytest
from helpers import ROOT

import cascadectl
from cascadectl._control.uniform.precompile import bound_boxes, compile_bounds, write_intervals

PROGRAM = """
import logging, numpy
logging.basicConfig(level=logging.INFO)
from cascadectl._cascade.noise import TWO_POINT, Noise
from cascadectl._cascade.stepwise import draws
print(draws(Noise(TWO_POINT, 0.0, 0.25, 1.0), numpy.arange(1), 1, numpy.arange(2)).sum())
"""

# Quicker to import and to compile than any function of the package.
SMALL = """
import logging
logging.basicConfig(level=logging.INFO)
from cascadectl._jit import compiled

@compiled
def half(value):
    return value / 2

print(half(1.0))
"""


def start(cache, program="import small", **variables):
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", program], env=env, cwd=cache, text=True, **pipes)


def has_compiled(process):
    output, errors = process.communicate()
    assert output == "0.5\n", errors
    return "Compiling" in errors


def test_first_runs_at_once_compile_once_and_a_damaged_file_is_replaced(tmp_path):
    (tmp_path / "small.py").write_text(SMALL)
    runs = [start(tmp_path) for _ in range(3)]
    assert sum(map(has_compiled, runs)) == 1
    (entry,) = tmp_path.rglob("*.bin")
    entry.write_bytes(entry.read_bytes()[:-100])
    assert has_compiled(start(tmp_path, NUMBA_DISABLE_JIT="1"))
    assert not has_compiled(start(tmp_path))
    assert has_compiled(start(tmp_path, NUMBA_CPU_NAME="generic"))
    assert len(list(tmp_path.rglob("*.bin"))) == 2


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        ("numba.core.codegen.CPUCodeLibrary", "_optimize_functions"),
        ("numba.core.codegen", "JITCodeLibrary"),
    ],
)
def test_plain_njit_takes_over_where_numba_lacks_a_private_part(owner, name, tmp_path):
    # numba itself needs the part, so it is gone only while the package looks for it.
    hidden = f"""
import numba.core.codegen
part = {owner}.{name}
del {owner}.{name}
import cascadectl._jit
{owner}.{name} = part
"""
    output, errors = start(tmp_path, hidden + PROGRAM).communicate()
    assert output == "0.5\n" and errors.count("compiles afresh") == 1 and name in errors
    assert not list(tmp_path.rglob("*.bin"))


def test_the_fingerprint_follows_what_the_code_uses_and_nothing_else(tmp_path):
    shutil.copytree(ROOT / "cascadectl", tmp_path / "cascadectl")
    program = """
import cascadectl._cascade.solve_states as module
from cascadectl._jit.fingerprint import fingerprint
print(fingerprint(module.__name__))
"""

    def after_adding(line, name):
        with (tmp_path / "cascadectl" / name).open("a") as file:
            file.write(f"{line}\n")
        return start(tmp_path, program).communicate()[0]

    first = start(ROOT, program).communicate()[0]
    assert first and after_adding("# a remark", "_network/grid.py") == first
    constant = after_adding("HOLDS = 1.5", "_network/grid.py")
    assert len({first, constant, after_adding("# a remark", "_cascade/lanes.py")}) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_the_compiler_even_where_a_search_would_catch_it(tmp_path):
    program = """
import logging, threading, cascadectl
from cascadectl._control.budget import catching_interrupt
logging.basicConfig(level=logging.INFO)
with catching_interrupt(threading.Event()):
    cascadectl.solve("tiny", jobs=1)
"""
    process = start(tmp_path, program)
    assert "Compiling" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1].endswith("KeyboardInterrupt\n")
    assert not list(tmp_path.rglob("*.bin"))


def test_the_second_compiler_makes_what_the_search_then_calls():
    cascadectl.solve("tiny", validate=0, jobs=1)
    before = [list(function.signatures) for function in (bound_boxes, write_intervals)]
    compile_bounds()
    assert all(before) and [bound_boxes.signatures, write_intervals.signatures] == before
