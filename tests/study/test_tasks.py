"""The machinery of sweeps runs any other task too."""

import pytest

import cascadectl
from cascadectl._study.problem import prepare
from cascadectl._study.tasks.folder import Folder, claimed, stored_identity
from cascadectl._study.tasks.job import Job, Task
from cascadectl._study.tasks.run import run_tasks

TASKS = [Task(number, (f"branch:{number}",), 1) for number in range(4)]


class Inverting(Job):
    def solve(self, task):
        return {"status": "done", "inverse": 1 / task.number}


class Inverses(Folder):
    def is_whole(self, record):
        return isinstance(record["inverse"], float)


def test_another_command_saves_its_own_records_and_finds_them_again(tmp_path):
    job = Inverting(prepare("tiny", {"jobs": 1}))
    with claimed(tmp_path, "survey", "tiny", {"outages_sha256": "first"}):
        run_tasks(job, iter(TASKS), 4, 4, Inverses(tmp_path), None)
    damaged = tmp_path / "outages" / "0000003-T1.json"
    damaged.write_text(damaged.read_text().replace("inverse", "other"))
    with claimed(tmp_path, "survey", "tiny", {"outages_sha256": "second"}):
        assert stored_identity(tmp_path, "survey")[1] == {"outages_sha256": "first"}
        failed, one, half, lost = map(Inverses(tmp_path).load, TASKS)
    assert "ZeroDivisionError" in failed["error"]
    assert (one["inverse"], half["inverse"], lost) == (1, 0.5, None)
    with pytest.raises(cascadectl.InputError, match="from something else"):
        cascadectl.sweep("tiny", tmp_path)
