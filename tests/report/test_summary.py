"""What the markdown report says of losses and of the next command."""

import shlex

from helpers import bus, gen, line, run, run_json, write_case
from pytest import approx


def test_lost_generation_is_not_called_islanding(tmp_path):
    path = write_case(
        tmp_path, [bus(1, 3), bus(2, load=90)], [gen(1, 60), gen(2, 30)], [line(1, 2)]
    )
    for command in ("simulate", "solve"):
        report = " ".join(run(command, path, "--outage", "gen:2").stdout.split())
        assert "failed generation | 30.0" in report and "islanding | 0.0" in report
        result = run_json(command, path, "--outage", "gen:2")
        assert result["generation_lost_mw"] == approx(result["lost_mw"]["islanded"])


def test_the_papers_report_ends_with_the_command_for_a_plan():
    last = run("solve", "tiny", "--T", 2, "--outage", "1-3+3-2").stdout.splitlines()[-1]
    planned = run_json(*shlex.split(last.split("`")[1])[1:])
    assert (planned["T"], planned["settings"]["control"]) == (2, "bus")
    assert planned["settings"]["outage"] == ["1-3+3-2"]
