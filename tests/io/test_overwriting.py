"""A file that cascadectl did not write is never replaced."""

import pytest
from helpers import run

import cascadectl
from cascadectl._io.ownership import MANIFEST
from cascadectl._io.report_files import file_names

COMMANDS = {"solve": (), "evaluate": ("--schedule", "0.9,1"), "simulate": (), "sweep": ()}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("command", "name"),
    [(command, name) for command in COMMANDS for name in file_names(command, {})],
)
def test_refused_before_the_work(command, name, tmp_path, monkeypatch):
    monkeypatch.setattr("cascadectl._cascade.states.States.__init__", None)
    (tmp_path / name).write_text("mine")
    assert name in run(command, "tiny", *COMMANDS[command], "--out", tmp_path, code=2).stderr
    assert contents(tmp_path) == {name: b"mine"}


def test_evaluate_keeps_its_input(tmp_path):
    (schedule := tmp_path / "schedule.csv").write_text("step,lambda\n1,0.9\n2,1\n")
    refusal = run("evaluate", "tiny", "--schedule", schedule, "--out", tmp_path, code=2)
    assert "schedule.csv" in refusal.stderr
    assert schedule.read_text() == "step,lambda\n1,0.9\n2,1\n"


@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_rerun_replaces_only_its_own_files(command, has_record, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    arguments = (command, "tiny", *COMMANDS[command], "--jobs", 1, "--out", tmp_path)
    for _ in range(2):
        run(*arguments)
        if not has_record:  # as the first release left its folders
            (tmp_path / MANIFEST).unlink()
    with (tmp_path / "report.md").open("a") as report:
        report.write("\n## My conclusions\n")
    before = contents(tmp_path)
    assert "report.md" in run(*arguments, code=2).stderr
    assert contents(tmp_path) == before and before["notes.txt"] == b"mine"


@pytest.mark.parametrize("has_record", [True, False])
def test_an_edited_schedule_is_the_users(has_record, tmp_path):
    run("evaluate", "tiny", "--schedule", "0.9,1", "--out", tmp_path)
    if not has_record:
        (tmp_path / MANIFEST).unlink()
    schedule = tmp_path / "schedule.csv"
    schedule.write_text(schedule.read_text().replace("1,0.9,", "1,0.8,"))
    assert (
        "edited"
        in run("evaluate", "tiny", "--schedule", schedule, "--out", tmp_path, code=2).stderr
    )


def test_save_refuses_too_and_clears_its_own_outdated_files(tmp_path):
    cascadectl.save(cascadectl.solve("tiny"), tmp_path)
    single = cascadectl.solve("tiny", T=1)
    cascadectl.save(single, tmp_path)
    assert not (tmp_path / "curve.png").exists()
    (tmp_path / "served.png").write_bytes(b"mine")
    with pytest.raises(cascadectl.InputError, match=r"served\.png"):
        cascadectl.save(single, tmp_path)
