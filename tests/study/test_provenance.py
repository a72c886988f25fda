"""A stored schedule or result is replayed, with a note where the problem differs."""

import json
import shlex

import pytest
from helpers import TRIANGLE, line, run, run_json, write_case
from pytest import approx


@pytest.fixture
def solved(tmp_path):
    lines = [line(1, 2), line(1, 3, rating=70), line(3, 2)]
    case = write_case(tmp_path, *TRIANGLE[:2], lines)
    found = run_json("solve", case, "--outage", "1-2", "--T", 2, "--out", tmp_path / "r")
    return case, tmp_path / "r", found


@pytest.mark.parametrize("command", ["evaluate", "simulate"])
@pytest.mark.parametrize("file", ["result.json", "schedule.csv"])
def test_a_schedule_played_against_another_problem(command, file, solved):
    case, folder, found = solved
    (said,) = run_json(command, case, "--schedule", folder / file, "--seed", 2)["notes"]
    assert "outage was 1-2, is now none" in said and "seed was 0, is now 2" in said
    again = run_json(*shlex.split(said.partition("cascadectl ")[2]))
    assert again["yield"] == approx(found["yield"]) and again["notes"] == []
    same = run_json(command, case, "--schedule", folder / file, "--outage", "branch:1")
    assert same["notes"] == []


def test_a_table_on_its_own_still_knows_its_outage(solved):
    case, folder, _ = solved
    (folder / "result.json").unlink()
    assert "outage was 1-2" in run("evaluate", case, "--schedule", folder / "schedule.csv").stderr


def test_a_result_as_the_case_gives_only_its_settings(solved, tmp_path):
    case, folder, _ = solved
    assert "--schedule" in run("simulate", folder / "result.json").stderr
    run("sweep", case, "--T", 2, "--jobs", 1, "--out", tmp_path / "s")
    swept = tmp_path / "s" / "result.json"
    assert "name no outage" in run("solve", swept).stderr
    assert "name no outage" not in run("solve", swept, "--outage", "1-2").stderr
    row = json.loads(swept.read_text())["rows"][0]
    replayed = run_json("evaluate", swept, "--schedule", swept, "--outage", row["outage"])
    assert replayed["yield"] == approx(row["yield"]) and replayed["notes"] == []


def test_one_plan_is_picked_from_a_sweeps_table(tmp_path):
    rows = run_json("sweep", "tiny", "--control", "bus", "--jobs", 1, "--out", tmp_path)["rows"]
    for file in ("plans.csv", "result.json"):
        command = ("evaluate", "tiny", "--schedule", tmp_path / file)
        assert "Choose one with --outage" in run(*command, code=2).stderr
        played = run_json(*command, "--outage", rows[0]["outage"])
        assert played["yield"] == approx(rows[0]["yield"])
