"""A sweep's folder: old ones, refining, long tables, and the files of others."""

import errno
import json
import os
import pickle
import shutil

import pytest
from helpers import ROOT, TRIANGLE, bus, gen, line, rows_of, run, write_case
from pytest import approx

import cascadectl
from cascadectl._notes import note
from cascadectl._report.output import document
from cascadectl._report.terminal import Terminal
from cascadectl._study.sweep import stored, task
from cascadectl._study.sweep.refine import better_of
from cascadectl._study.tasks import batches

STORED = ROOT / "tests" / "stored" / "schema1"
THREE = {"outage": ["branch:3", "branch:8", "branch:186"], "N": 20, "validate": 0, "jobs": 1}


@pytest.fixture
def solved(monkeypatch):
    """The outages that are solved from here on, each with its T."""
    seen, run_task = [], batches.run_task

    def watched(job, one):
        seen.append(("+".join(one.names), one.T))
        return run_task(job, one)

    monkeypatch.setattr(batches, "run_task", watched)
    return seen


def test_an_old_folder_of_a_netted_grid_says_why_it_cannot_resume(tmp_path):
    out = shutil.copytree(STORED / "netted" / "sweep", tmp_path / "out")
    said = run("sweep", STORED / "netted" / "pump.m", "--T", 2, "--out", out, code=2).stderr
    assert "at bus 1 it netted" in said


@pytest.mark.parametrize(
    ("option", "change"),
    [(("--delay", 1), "delay was 0, now 1"), (("--seed", 4), "seed was 3, now 4")],
)
def test_settings_that_an_old_folder_lacks_stand_at_their_defaults(option, change, tmp_path):
    out = shutil.copytree(STORED / "sweep", tmp_path / "out")
    assert change in run("sweep", STORED / "study.toml", "--out", out, *option, code=2).stderr


def test_more_effort_redoes_only_the_unproved_rows_of_an_old_folder(solved, tmp_path):
    out = shutil.copytree(STORED / "stopped", tmp_path / "out")
    first = cascadectl.sweep("case118", out, T=3, max_flows=300, **THREE)
    unproved = {(row.outage, 3) for row in first.rows if row.status == "stopped"}
    assert not solved and 0 < len(unproved) < 3
    refined = cascadectl.sweep("case118", out, T=3, **THREE)
    assert set(solved) == unproved and {row.status for row in refined.rows} == {"optimal"}
    fresh = cascadectl.sweep("case118", tmp_path / "fresh", T=3, **THREE)
    assert [row.yield_ for row in refined.rows] == approx([row.yield_ for row in fresh.rows])
    assert cascadectl.sweep("case118", out, T=3, max_flows=300, **THREE).rows == refined.rows


def test_refining_never_gets_worse_and_the_same_limits_redo_nothing(solved, tmp_path):
    options = THREE | {"outage": "branch:96", "N": 60}

    def row(**limits):
        return cascadectl.sweep("case118", tmp_path, **options, **limits).rows[0]

    first = row(max_flows=3000)
    assert first.status == "stopped" and row(max_flows=3000) == first and len(solved) == 1
    # No limit on flows counts as more effort, yet with no time this search finds less.
    second = row(time_limit=0)
    assert len(solved) == 2 and (second.yield_, second.schedule) == (first.yield_, first.schedule)
    assert second.upper_bound == first.upper_bound


def test_the_better_schedule_meets_the_better_bound():
    def record(found, bound, name):
        known = {"status": "stopped", "stopped_by": "gap", "effort": name, "schedule": name}
        return known | {"yield": found, "upper_bound": bound}

    merged = better_of(record(0.6, 0.9, "old"), record(0.5, 0.7, "new"))
    assert merged == record(0.6, 0.7, "old") | {"effort": "new"}
    assert better_of(record(0.6, 0.9, "old"), record(0.5, 0.6, "new"))["status"] == "optimal"
    kept = better_of(record(0.6, 0.9, "old"), {"status": "failed", "error": "no memory"})
    assert kept["yield"] == 0.6 and "no memory" in kept["notes"][0]


def test_a_further_t_adds_only_its_rows(solved, tmp_path):
    cascadectl.sweep("tiny", tmp_path / "grown", T=2, jobs=1)
    solved.clear()
    grown = cascadectl.sweep("tiny", tmp_path / "grown", T=3, jobs=1)
    assert {steps for _, steps in solved} == {3} and "T = 2 from an earlier run" in grown.notes[-1]
    whole = cascadectl.sweep("tiny", tmp_path / "whole", horizons=[2, 3], jobs=1)
    assert (grown.rows, grown.trips) == (whole.rows, whole.trips)


def test_no_file_of_the_user_is_replaced_or_deleted(tmp_path):
    run("sweep", "tiny", "--out", tmp_path, "--jobs", 1)
    theirs = [
        ".thesis.7.part",
        "outages/.notes.part",
        "outages/list.txt",
        "outages/0000001-T3.json",
    ]
    for name in [*theirs, ".sweep.csv.123.part"]:
        (tmp_path / name).write_text("mine")
    run("sweep", "tiny", "--T", 3, "--out", tmp_path, "--jobs", 1)
    assert [(tmp_path / name).read_text() for name in theirs] == ["mine"] * 4
    assert not (tmp_path / ".sweep.csv.123.part").exists()


@pytest.mark.parametrize("content", ["mine", '{"sweep": {}, "schema": 1}'])
def test_another_sweep_json_is_refused_and_kept(content, tmp_path):
    (tmp_path / "sweep.json").write_text(content)
    assert "sweep.json" in run("sweep", "tiny", "--out", tmp_path, code=2).stderr
    assert (tmp_path / "sweep.json").read_text() == content


def test_a_note_from_an_outage_reaches_stderr_and_the_result_on_every_run(tmp_path, monkeypatch):
    validated = task.validated

    def remarking(problem, *more):
        if problem.event.branches != (0,):
            note("Something is odd.")
        return validated(problem, *more)

    monkeypatch.setattr(task, "validated", remarking)
    for _ in range(2):
        done = run("sweep", "tiny", "--T", 2, "--out", tmp_path, "--jobs", 1, "--format", "json")
        text = "branch:2 at T = 2 and 2 more: Something is odd."
        assert done.stderr.count("Something is odd") == 1 and text in done.stderr
        assert text in json.loads(done.stdout)["notes"]


def test_batched_files_and_rows_on_disk_give_the_same_table(solved, tmp_path, monkeypatch):
    options = {"horizons": [1, 2], "sample": 30, "validate": 5, "N": 5, "jobs": 1}
    small = cascadectl.sweep("case118", tmp_path / "small", **options)
    monkeypatch.setattr(batches, "_FEWEST_BATCHES", 8)
    monkeypatch.setattr(batches, "_BATCH_SECONDS", 60)
    monkeypatch.setattr(stored, "_MOST_IN_MEMORY", 10)
    out = tmp_path / "large"
    cascadectl.sweep("case118", out, **options)
    first, *others = sorted(out.glob("outages/*"))
    assert len(others) == 8
    first.write_text(first.read_text()[:-20])  # cuts its last line short
    solved.clear()
    large = cascadectl.sweep("case118", out, **options)
    assert len(solved) == 1 and "is damaged" in large.notes[-1]
    assert (out / "sweep.csv").read_text() == (tmp_path / "small" / "sweep.csv").read_text()
    assert len(json.loads((out / "result.json").read_text())["rows"]) == 60
    shutil.rmtree(out)
    table, on_disk = small.rows, large.rows
    assert isinstance(table, tuple) and not isinstance(on_disk, tuple)
    assert on_disk == table == pickle.loads(pickle.dumps(on_disk))
    assert (on_disk[-1], on_disk[50:3:-7], on_disk + table) == (
        table[-1],
        table[50:3:-7],
        table * 2,
    )
    assert len(rows_of(cascadectl.render(large, "csv"))) == 60
    with pytest.raises(IndexError):
        on_disk[60]


def test_a_batch_of_slow_outages_is_handed_in_early(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_FEWEST_BATCHES", 1)
    monkeypatch.setattr(batches, "_BATCH_SECONDS", -1)
    assert len(cascadectl.sweep("tiny", tmp_path, T=2, jobs=1).rows) == 4
    assert len(list(tmp_path.glob("outages/*"))) == 4


def test_the_report_fits_a_terminal_and_the_plot_marks_unproved_rows(tmp_path, monkeypatch):
    from cascadectl._report import ranking_plot

    drawn, picture = [], ranking_plot.titled
    monkeypatch.setattr(ranking_plot, "titled", lambda *all: drawn.append(all[2]) or picture(*all))
    outages = ["branch:96", "none", "branch:1+branch:20+branch:30+branch:40+branch:50"]
    result = cascadectl.sweep("case118", tmp_path, **THREE | {"outage": outages}, max_flows=300)
    assert max(map(len, document(result).text(Terminal()).splitlines())) <= 80
    marked = [label.get_text().endswith("†") for label in drawn[0].get_yticklabels()]
    rows = sorted((row for row in result.rows if row.saved_mw > 0), key=lambda row: -row.saved_mw)
    assert marked == [row.status == "stopped" for row in rows] and any(marked)


def test_an_old_folder_tallies_the_trips_that_a_new_one_does(tmp_path):
    old = shutil.copytree(STORED / "sweep", tmp_path / "old")
    resumed, fresh = (
        cascadectl.sweep(STORED / "study.toml", out, jobs=1) for out in (old, tmp_path / "new")
    )
    assert resumed.trips == fresh.trips != ()


@pytest.mark.parametrize("option", [("--ramp", 0.1), ("--headroom", 2), ("--dispatch", "scale")])
def test_a_changed_option_is_not_taken_for_other_data(option, tmp_path):
    path = write_case(tmp_path, TRIANGLE[0], [gen(1, 80), gen(2, 20)], TRIANGLE[2])
    command = ["sweep", path, "--control", "bus", "--no-trips", "--T", 2, "--validate", 0]
    command += ["--jobs", 1, "--out", tmp_path / "out"]
    run(*command)
    said = run(*command, *option, code=2).stderr
    assert f"{option[0][2:]} was" in said and "other grid data" not in said
    write_case(tmp_path, *TRIANGLE)
    assert "other grid data" in run(*command, code=2).stderr


def test_a_proof_from_before_schema_3_is_made_again_where_it_could_be_false(solved, tmp_path):
    pairs = [
        line(1, 2, 0.1, 20, shift=4),
        line(1, 2),
        line(3, 4, 0.1, 5, shift=4),
        line(3, 4, 0.1, 5),
    ]
    buses = [bus(1, 3), bus(2, load=100), bus(3), bus(4, load=1)]
    case = write_case(tmp_path, buses, [gen(1, 100), gen(3, 1)], [*pairs, line(2, 3)])
    options = {"control": "bus", "no_trips": True, "deterministic": True, "T": 2, "jobs": 1}
    options |= {"outages": ["branch:5", "branch:2"]}
    right = cascadectl.sweep(case, tmp_path / "out", **options)
    for path in (tmp_path / "out" / "outages").iterdir():
        records = [json.loads(text) | {"schema": 2} for text in path.read_text().splitlines()]
        for record in records:
            if record["outage"] == "branch:5":
                record |= {"yield": 0.45, "upper_bound": 0.45}
        path.write_text("\n".join(map(json.dumps, records)))
    solved.clear()
    assert cascadectl.sweep(case, tmp_path / "out", **options).rows == right.rows
    assert solved == [("branch:5", 2)]


def test_a_folder_without_file_locks_is_used_with_a_note(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", unsupported)
    result = cascadectl.sweep("tiny", tmp_path, T=2, jobs=1)
    assert len(result.rows) == 4 and "cannot be locked" in result.notes[0]
