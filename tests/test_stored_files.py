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


def test_plans_of_schema_3_still_replay():
    folder = STORED.with_name("schema3")
    for name, case, outage in (
        ("plan", "valley", "101-102:1"),
        ("ac", "valley", "101-102:1"),
        ("link", folder / "link" / "link.m", "1-2:1"),
    ):
        served = float(rows_of((folder / name / "schedule.csv").read_text())[0]["yield"])
        for file in (folder / name).glob("[rs]*"):
            replayed = cascadectl.evaluate(case, file, outage=outage, N=4, validate=0)
            assert replayed.yield_ == approx(served)
    assert cascadectl.load(folder / "ac").schedule[0].voltage_pu["106"] == 1.1


def test_folders_of_schema_3_still_resume(tmp_path):
    plans = (
        "--control",
        "bus",
        "--no-trips",
        "--T",
        2,
        "--N",
        4,
        "--validate",
        0,
        "--reserve",
        0.1,
    )
    for command, options in (("sweep", plans), ("screen", ())):
        stored = STORED.with_name("schema3") / command
        out = shutil.copytree(stored, tmp_path / command)
        saved = sorted(out.rglob("*.json*"))
        resumed = run(command, "tiny", *options, "--jobs", 1, "--format", "csv", "--out", out)
        assert rows_of(resumed.stdout) == rows_of((stored / f"{command}.csv").read_text())
        assert [path for path in sorted(out.rglob("*.json*")) if path.name[0] != "."] == saved
        assert len(cascadectl.load(stored).rows) == len(rows_of(resumed.stdout))
