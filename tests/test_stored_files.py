"""What earlier releases wrote still opens, replays and resumes."""

import json
import shutil

from helpers import ROOT, rows_of, run, run_json
from pytest import approx

import cascadectl

STORED = ROOT / "tests" / "stored" / "schema1"


def stored_columns(table):
    """Sweeps have since gained a last column."""
    rows = rows_of(table)
    assert {row.popitem()[0] for row in rows} == {"saved_mw"}
    return rows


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
    assert stored_columns(resumed.stdout) == rows_of((STORED / "sweep" / "sweep.csv").read_text())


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
    assert stored_columns(resumed.stdout) == rows_of((folder / "sweep" / "sweep.csv").read_text())
