"""The command line as a process: streams, signals, imports and files."""

import json
import os
import pty
import re
import signal
import subprocess
import sys

import pytest
from helpers import COMMAND, TRIANGLE, bus, gen, line, rows_of, run, run_json, write_case
from pytest import approx

import cascadectl
from cascadectl._cli.main import main
from cascadectl._report.document import Sheet

# Far too hard to prove within a test's time.
ENDLESS = ["solve", "case118", "--outage", "branch:96", "--T", "9", "--noise", "uniform"]
ENDLESS += ["--validate", "0", "--format", "json"]


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "cascadectl", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {text.rpartition("|")[2].strip().partition(".")[0] for text in lines}


def test_heavy_modules_load_only_when_needed():
    assert not imported_by("--help") & {"numba", "numpy", "pandapower"}
    solving = imported_by("solve", "tiny")
    assert "numba" in solving and not solving & {"pandapower", "matplotlib", "rich"}


def test_json_has_the_documented_keys():
    result = run_json("solve", "tiny")
    keys = "schema version settings T N seed schedule yield upper_bound status validation stats"
    assert result.keys() >= set(keys.split())
    assert result["validation"].keys() >= {"n", "mean", "ci_low", "ci_high"}
    assert result["stats"].keys() >= {"power_flows", "search_seconds"}
    assert run_json("solve", "tiny", "--validate", 0)["validation"] is None
    header = run("flow", "tiny", "--format", "csv").stdout.splitlines()[0]
    assert header == "branch,from_bus,to_bus,flow_mw,limit_mw,loading"


@pytest.mark.parametrize(
    "arguments",
    [
        "solve",
        "solve --T 1",
        "solve --deterministic",
        "solve --deterministic --control island",
        "evaluate --schedule 0.9,1",
        "simulate",
        "curve --step 2",
        "table",
        "flow",
    ],
)
def test_every_command_writes_every_format(arguments, tmp_path):
    command, *flags = arguments.split()
    rows = rows_of(run(command, "tiny", *flags, "--format", "csv", "--out", tmp_path).stdout)
    assert rows and all(None not in row and None not in row.values() for row in rows)
    assert json.loads((tmp_path / "result.json").read_text())["command"] == command
    report = (tmp_path / "report.md").read_text()
    assert report.startswith(run(command, "tiny", *flags).stdout)
    linked = set(re.findall(r"\]\((.*)\)", report))
    assert linked == {path.name for path in tmp_path.glob("*.png")}
    assert bool(linked) == (command in ("solve", "simulate", "curve"))


def test_one_commands_results_are_not_overwritten_by_another(tmp_path):
    run("flow", "tiny", "--out", tmp_path)
    assert "results of flow" in run("solve", "tiny", "--out", tmp_path, code=2).stderr
    run("flow", "tiny", "--out", tmp_path)


def test_nothing_overloaded_and_nothing_left_are_results(tmp_path):
    path = write_case(tmp_path, *TRIANGLE)
    assert "**100.00%**" in (calm := run("solve", path, "--outage", "3-2").stdout)
    assert "overloads nothing" in calm
    for flags in ((), ("--deterministic", "--control", "island")):
        dark = run_json("solve", path, "--outage", "gen:1", *flags)
        assert (dark["yield"], dark["status"]) == (0, "optimal")
        assert "cuts off all demand" in run("solve", path, "--outage", "gen:1", *flags).stdout
    assert {point["yield"] for point in run_json("curve", path, "--outage", "gen:1")["points"]} == {
        0
    }


def test_the_report_mentions_phase_shifters(tmp_path):
    lines = [line(1, 2), line(1, 2, shift=1)]
    path = write_case(tmp_path, [bus(1, 3), bus(2, load=60)], [gen(1, 60)], lines)
    assert "Phase shifts: on 1 branch" in run("solve", path).stdout


def test_names_stay_text(tmp_path):
    path = write_case(tmp_path, *TRIANGLE).rename(tmp_path / "<b>a|[x](y)\x1b.m")
    title = run("flow", path).stdout.splitlines()[0]
    assert title == r"# Flows: &lt;b&gt;a\|\[x\](y) .m"
    assert "".join(Sheet("name", ["a", "b"], [["=1+1", -2.5]]).chunks()) == "a,b\n'=1+1,-2.5\n"


def test_a_time_limit_gives_a_schedule_that_replays_and_a_pipe_shows_no_progress():
    run("solve", "tiny")  # so that nothing is left to compile
    done = subprocess.run([*COMMAND, *ENDLESS, "--time-limit", "1"], capture_output=True)
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (result["status"], result["stopped_by"]) == ("stopped", "time_limit")
    assert result["yield"] < result["upper_bound"] <= 1
    options = {"outage": "branch:96", "noise": "uniform", "validate": 0}
    replayed = cascadectl.evaluate("case118", result["schedule"], **options)
    assert replayed.yield_ == approx(result["yield"], abs=1e-12)


def test_a_terminal_shows_progress_and_ctrl_c_returns_the_best_so_far():
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, *ENDLESS],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown = b""
    while not re.search(rb"best [\d.]+%, bound [\d.]+%, gap", shown):
        shown += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate(timeout=60)[0])
    os.close(ours)
    assert (process.returncode, result["stopped_by"]) == (0, "interrupt")
    assert any("Bus-by-bus shedding is left out" in note for note in result["notes"])
    assert 0 < result["yield"] < result["upper_bound"]


def test_ctrl_c_during_validation_keeps_the_schedule(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("cascadectl._study.comparison.estimate", interrupted)
    result = run_json("solve", "tiny", "--out", tmp_path)
    assert (result["yield"], result["status"]) == (approx(0.76), "optimal")
    assert result["validation"] is None and "Interrupted" in result["notes"][0]


def test_cases_lists_names_that_load():
    names = [row["name"] for row in rows_of(run("cases", "--format", "csv").stdout)]
    assert sorted(names) == sorted(cascadectl.cases())
    assert {"case118", "tiny", "pandapower:case118"} <= set(names)
    assert all(cascadectl.flow(name).branches for name in names if ":" not in name)


@pytest.mark.parametrize("command", main.commands)
def test_the_examples_in_help_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"^ +cascadectl (.*)", run(command, "--help").stdout, re.MULTILINE)
    assert examples
    for example in examples:
        assert run(*example.split()).stdout


def test_completion_offers_cases_and_choices():
    def offered(words):
        env = {"COMP_WORDS": words, "COMP_CWORD": str(len(words.split()) - 1)}
        env |= {"_CASCADECTL_COMPLETE": "bash_complete"}
        return subprocess.run(COMMAND, env=os.environ | env, capture_output=True, text=True).stdout

    assert "case118" in offered("cascadectl solve ca")
    assert "uniform" in offered("cascadectl solve tiny --noise u")
