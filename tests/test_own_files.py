"""Study files, schedules, scenario files and options, and that stored files keep opening."""

import json
import shutil
import typing

import numpy as np
import pytest
from helpers import ROOT, TRIANGLE, rows_of, run, run_json, write_case
from pytest import approx

import cascadectl
from cascadectl._settings import SPECS

STORED = ROOT / "tests" / "stored" / "schema1"


def test_the_typed_options_are_the_real_ones():
    assert list(typing.get_type_hints(cascadectl.Options)) == list(SPECS)


def test_a_study_is_relative_to_itself_and_flags_override_it(tmp_path):
    write_case(tmp_path, *TRIANGLE)
    (tmp_path / "base.toml").write_text('case = "made.m"\nheadroom = 1.2\nT = 2\nN = 9')
    text = 'case = "base.toml"\r\noutage = "1-2"\r\nmin-limit = 5\r\nN = 3\r\nformat = "json"'
    (tmp_path / "a.toml").write_bytes(text.encode("utf-16"))
    settings = json.loads(run("solve", tmp_path / "a.toml", "--T", 4).stdout)["settings"]
    wanted = {"outage": ["1-2"], "headroom": 1.2, "min_limit": 5, "T": 4, "N": 3}
    assert {key: settings[key] for key in wanted} == wanted
    for flags in (("--rating", "a"), ("--headroom", "none")):
        assert run_json("flow", tmp_path / "a.toml", *flags)["branches"][0]["limit_mw"] == 100


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('case = "tiny"\nhedroom = 1.3', "Did you mean headroom?"),
        ('case = "tiny"\nheadroom = 1,3', "decimal point"),
        ('case = "tiny"\nT = "5"', "key 'T' must be a whole number"),
        ('case = "tiny"\nT = true', "key 'T' must be a whole number"),
        ('case = "tiny"\n[noise]\nseed = 1', "no sections"),
        ('case = "tiny"\nschema = 99', "upgrade"),
        ('My study\ncase = "tiny"', "Start a title"),
        ("case;tiny\nT;3", "spreadsheet"),
        ("case = \u201ctiny\u201d", "straight quotes"),
        ("case = tiny", "in quotes"),
        ('case = "gone.m"', "no such file"),
        ('case = "a.toml"', "circle"),
        ("T = 3", "names no case"),
    ],
)
def test_faulty_studies(text, cause, tmp_path):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    message = run("solve", tmp_path / "a.toml", code=2).stderr
    assert "a.toml" in message and cause in message


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffstep,lambda\r\n1,0.9\r\n2,0.75\r\n",
        "My schedule;;\n\nStep;Lambda;\n2;0,75;\n1;0,9;\n;;\n",
        'sep=,\n"step","λ"\n"1","0,9"\n"2","75%"',
        "step\tlambda\n1\t9E-01\n2\t.75",
        "lambda\n0,9\n0,75",
        "0.9\n0.75\n",
        "0,9;0,75",
        "[0.9, 0.75]",
    ],
)
def test_schedules_as_people_save_them(text, tmp_path):
    (tmp_path / "s.csv").write_text(text, encoding="utf-8")
    assert cascadectl.evaluate("tiny", tmp_path / "s.csv", validate=0).schedule == (0.9, 0.75)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("step,lambda\n1,0,9", "line 2: 3 cells"),
        ("step,lambda\n1,0.9\n3,1", "without gaps"),
        ("step,lambda\n1,0.9\n1,1", "line 3: this step is given twice"),
        ("step,lambda\n1,90", "line 2: λ must be"),
        ("step,scale\n1,0.9", "no column is headed 'lambda'"),
        ("step,lambda,buses\n1,0.9,1 2", "no λ at step 1 for the island of buses 1, 2, 3"),
        ("0,9,0,75", "with a point"),
        ('{"schedule": [0.9, null]}', "step 2"),
        ("", "empty"),
    ],
)
def test_faulty_schedules(text, cause, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    assert cause in run("evaluate", "tiny", "--schedule", tmp_path / "s.csv", code=2).stderr


@pytest.mark.parametrize(
    ("draws", "cause"),
    [
        (np.zeros((2, 3, 5)), "shape (N, T, 4)"),
        (np.full((2, 3, 4), 0.06), "outside the bounds"),
        (np.full((2, 3, 4), np.nan), "outside the bounds"),
        (np.zeros((2, 3, 4), dtype=object), "not an array"),
        (np.zeros((2, 4, 4)), "it sets T = 4"),
    ],
)
def test_faulty_scenarios(draws, cause, tmp_path):
    np.save(tmp_path / "e.npy", draws)
    message = run("solve", "tiny", "--T", 3, "--scenarios", tmp_path / "e.npy", code=2).stderr
    assert "e.npy" in message and cause in message


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve tiny --T 0", "at most 1,000"),
        ("solve tiny --N 999999999", "at most 1,000,000"),
        ("solve tiny --N 999999 --T 99", "--N times --T"),
        ("solve tiny --headroom nan", "above 0"),
        ("solve tiny --control island", "needs --deterministic"),
        ("solve tiny --outage none --outage 1-3", "cannot be combined"),
        ("solve case119", "Did you mean case118"),
        ("evaluate tiny --schedule 1,1 --T 5", "so T = 3"),
        ("evaluate tiny --schedule 1,1.2", "step 2"),
        ("simulate tiny --scenario 120", "from 0 to 119"),
        ("curve tiny --step 3", "below T = 3"),
        ("table tiny --T 2,x", "whole numbers"),
        ("sweep tiny", "needs --out"),
    ],
)
def test_faulty_options(arguments, cause):
    assert cause in run(*arguments.split(), code=2).stderr


def test_a_result_runs_again_from_its_settings(tmp_path):
    first = run_json("solve", "case118", "--T", 3, "--noise", "normal", "--seed", 4, "--N", 9)
    (tmp_path / "result.json").write_text(json.dumps(first))
    again = run_json("solve", tmp_path / "result.json", "--jobs", 1)
    assert again | {"stats": None} == first | {"stats": None}


def test_files_of_schema_1_still_open(tmp_path):
    """The files under stored/ were written by the release that introduced their schema."""
    for name in ("solve", "island"):
        stored = json.loads((STORED / name / "result.json").read_text())
        again = run_json("solve", STORED / name / "result.json")
        assert again["yield"] == approx(stored["yield"])
        assert again.keys() >= stored.keys()
        for file in ("result.json", "schedule.csv"):
            replayed = cascadectl.evaluate(STORED / "study.toml", STORED / name / file)
            assert replayed.yield_ == approx(stored["yield"])
    shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    resumed = run("sweep", STORED / "study.toml", "--out", tmp_path / "sweep", "--format", "csv")
    assert "4 of 4 are done" in resumed.stderr
    assert rows_of(resumed.stdout) == rows_of((STORED / "sweep" / "sweep.csv").read_text())


def test_files_of_schema_2_still_open(tmp_path):
    folder = STORED.with_name("schema2")
    for name, files in {"plan": ("result.json", "schedule.csv"), "late": ("result.json",)}.items():
        stored = cascadectl.load(folder / name)
        for schedule in (stored, *(folder / name / file for file in files)):
            replayed = cascadectl.evaluate(folder / name / "result.json", schedule)
            assert replayed.yield_ == approx(stored.yield_)
    shutil.copytree(folder / "sweep", tmp_path / "sweep")
    options = ("--control", "bus", "--no-trips", "--N", 6, "--format", "csv")
    resumed = run("sweep", "tiny", *options, "--out", tmp_path / "sweep")
    assert "4 of 4 are done" in resumed.stderr
    assert rows_of(resumed.stdout) == rows_of((folder / "sweep" / "sweep.csv").read_text())
