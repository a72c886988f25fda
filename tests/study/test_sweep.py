"""Sweeps: what they cover, and that they survive what goes wrong."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from helpers import COMMAND, TRIANGLE, bus, gen, line, rows_of, run, wait_until, write_case
from pytest import approx

import cascadectl
from cascadectl._study.tasks.folder import Folder
from cascadectl._study.tasks.workers import pool_size

OUTAGES = 70  # enough that a sweep is still running when a test disturbs it
LONG = ["sweep", "case118", "--T", "3", "--N", "10", "--validate", "20", "--format", "csv"]
LONG += ["--sample", str(OUTAGES)]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return run(*LONG, "--jobs", 1, "--out", tmp_path_factory.mktemp("sweep")).stdout


def saved(folder):
    return len(list(folder.glob("outages/*.json")))


def test_a_sweep_ranks_what_solve_finds(undisturbed):
    rows = rows_of(undisturbed)
    yields = [round(float(row["yield"]), 9) for row in rows]
    assert len(rows) == OUTAGES and yields == sorted(yields)
    for row in rows[::14]:
        found = cascadectl.solve("case118", T=3, N=10, validate=20, outage=row["outage"])
        alone = found.yield_, found.comparison[1].yield_, found.validation.mean
        assert [float(row[key]) for key in ("yield", "no_control", "validation_mean")] == approx(
            alone
        )


@pytest.mark.parametrize(
    ("choice", "count"),
    [
        ({}, 4),
        ({"outages": "n-2"}, 6),
        ({"outages": "N-3", "sample": 2}, 2),
        ({"outages": "buses", "horizons": [1, 3]}, 6),
        ({"outages": "generators"}, 1),
        ({"outage": ["1-3", "1-2:1+3-2"]}, 2),
        ({"deterministic": True, "control": "island"}, 4),
    ],
)
def test_sets_of_outages(choice, count, tmp_path):
    first, second = (cascadectl.sweep("tiny", tmp_path / n, jobs=1, **choice) for n in "ab")
    assert len({(row.outage, row.T) for row in first.rows}) == count
    assert first == second and not first.failed
    assert "ranking.png" in (tmp_path / "a" / "report.md").read_text()


def test_a_list_is_checked_before_any_work_and_trips_are_counted(tmp_path):
    listed, out = tmp_path / "list.txt", tmp_path / "out"
    listed.write_text("\ufeffoutage\n# remark\n1-2:2\n\n1-9\n")
    assert (
        "list.txt, line 5" in run("sweep", "tiny", "--outages", listed, "--out", out, code=2).stderr
    )
    listed.write_text("1-2:2\nbranch:2\n")
    result = cascadectl.sweep("tiny", out, outages=listed, deterministic=True)
    trips = {count.branch: (count.no_control, count.schedule) for count in result.trips}
    assert (len(result.rows), trips) == (1, {"branch:1": (1, 0), "branch:4": (1, 1)})


@pytest.mark.parametrize(("stop", "jobs"), [("ctrl-c", 1), ("ctrl-c", 2), ("kill", 2)])
def test_the_same_command_resumes(stop, jobs, undisturbed, start, tmp_path):
    process = start(*COMMAND, *LONG, "--jobs", jobs, "--out", tmp_path)
    wait_until(lambda: saved(tmp_path) > 5)
    children = psutil.Process(process.pid).children()
    process.send_signal(signal.SIGSTOP)
    assert "in use" in run(*LONG, "--out", tmp_path, code=2).stderr
    if stop == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
        process.send_signal(signal.SIGCONT)
    said = process.communicate(timeout=60)[1]  # returns only once the workers have gone too
    assert process.returncode != 0 and "Traceback" not in said
    assert bool(children) == (jobs > 1) and saved(tmp_path) < OUTAGES
    resumed = run(*LONG, "--jobs", 1, "--out", tmp_path)
    assert "Resuming" in resumed.stderr and resumed.stdout == undisturbed


def test_a_killed_local_worker_costs_no_result(undisturbed, start, tmp_path):
    process = start(*COMMAND, *LONG, "--jobs", 2, "--out", tmp_path)
    wait_until(lambda: saved(tmp_path) > 5)
    workers = [
        c for c in psutil.Process(process.pid).children() if "spawn_main" in str(c.cmdline())
    ]
    workers[0].kill()
    assert saved(tmp_path) < OUTAGES
    assert (process.communicate(timeout=120)[0], process.returncode) == (undisturbed, 0)


def test_other_settings_or_an_edited_case_are_refused(tmp_path):
    path, out = write_case(tmp_path, *TRIANGLE), tmp_path / "out"
    run("sweep", path, "--out", out, "--jobs", 1)
    assert "N was 120, now 5" in run("sweep", path, "--out", out, "--N", 5, code=2).stderr
    write_case(tmp_path, *TRIANGLE[:2], [*TRIANGLE[2][:2], line(3, 2, rating=99)])
    assert "other grid data" in run("sweep", path, "--out", out, code=2).stderr


def test_a_failed_outage_has_a_reason_and_no_number(tmp_path):
    lines = [line(1, 2, 0.1, 999), line(1, 2, -0.1, 999), line(1, 2, 0.3, 999)]
    path = write_case(tmp_path, [bus(1, 3), bus(2, load=50)], [gen(1, 50)], lines)
    run("sweep", path, "--out", tmp_path / "out", "--jobs", 1, code=1)
    failed, *others = rows_of((tmp_path / "out" / "sweep.csv").read_text())
    assert (failed["outage"], failed["status"], failed["yield"]) == ("branch:3", "failed", "")
    assert "no unique solution" in failed["error"]
    assert [row["status"] for row in others] == ["optimal"] * 2


def test_a_full_disk_destroys_nothing_and_a_damaged_record_is_redone(tmp_path, monkeypatch):
    command = ("sweep", "tiny", "--out", tmp_path, "--jobs", 1, "--format", "csv")
    table = run(*command).stdout

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    for damage in (False, True):  # full while writing the report, then while saving an outage
        if damage:
            next(tmp_path.glob("outages/*")).write_text("{")
        before = contents()
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            assert "No space left" in run(*command, code=1).stderr
        assert contents() == before
    assert run(*command).stdout == table


def test_an_outage_that_kills_its_worker_fails_alone(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import os, cascadectl\n"
        "from cascadectl._study.tasks import batches\n"
        "batches._FEWEST_BATCHES, run_task = 2, batches.run_task\n"
        "batches.run_task = lambda job, t: os._exit(9) if t.number == 2 else run_task(job, t)\n"
        "if __name__ == '__main__':\n"
        "    cascadectl.sweep('tiny', 'out', T=2, jobs=2)\n"
    )
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True, timeout=300)
    failed, *others = rows_of((tmp_path / "out" / "sweep.csv").read_text())
    assert failed["outage"] == "branch:2" and "process died" in failed["error"]
    assert [row["status"] for row in others] == ["optimal"] * 3


@pytest.mark.parametrize(("platform", "size"), [("win32", 61), ("linux", 64)])
def test_windows_gets_no_more_workers_than_it_allows(platform, size, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        found = pool_size(64), pool_size(8)
    assert found == (size, 8)


def test_dask_finishes_when_one_of_two_workers_is_killed(undisturbed, cluster, start, tmp_path):
    (address, add_worker), out = cluster, tmp_path / "out"
    workers = [add_worker() for _ in range(2)]
    process = start(*COMMAND, *LONG, "--scheduler", address, "--out", out)
    wait_until(lambda: saved(out) > 10)
    workers[0].kill()
    assert saved(out) < OUTAGES
    assert (process.communicate(timeout=180)[0], process.returncode) == (undisturbed, 0)


def test_dask_says_when_it_waits_and_refuses_another_version(cluster, start, tmp_path):
    (address, add_worker), out = cluster, tmp_path / "out"
    command = ("sweep", "tiny", "--scheduler", address, "--out", out)
    process = start(*COMMAND, *command)
    assert "has no workers" in process.stderr.readline()
    add_worker("--preload", "import cascadectl; cascadectl._version.__version__ = '0.0.7'")
    joined_later = process.communicate(timeout=180)[1]
    assert process.returncode == 2 and "has cascadectl 0.0.7" in joined_later
    assert "has cascadectl 0.0.7" in run(*command, code=2).stderr and not saved(out)


def test_a_sweep_leaves_the_processes_of_its_caller_running(tmp_path, monkeypatch):
    theirs = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(120,))
    save = Folder.save

    def start_meanwhile(folder, finished):
        if theirs.pid is None:
            theirs.start()
        save(folder, finished)

    monkeypatch.setattr(Folder, "save", start_meanwhile)
    before = set(multiprocessing.active_children())
    try:
        cascadectl.sweep("tiny", tmp_path, T=2, validate=0, jobs=2)
        theirs.join(0.2)
        assert set(multiprocessing.active_children()) - before == {theirs}
    finally:
        theirs.kill()
        theirs.join()
