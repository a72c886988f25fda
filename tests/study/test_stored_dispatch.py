"""What was stored under dispatch slack keeps its numbers when no dispatch is given."""

import pytest
from helpers import TRIANGLE, gen, write_case

import cascadectl

OPTIONS = {"outage": "branch:1", "T": 2, "deterministic": True, "headroom": 1.2, "jobs": 1}


@pytest.fixture
def case(tmp_path):
    """Slack drives its reference to -10 MW."""
    return write_case(tmp_path, TRIANGLE[0], [gen(1, 20), gen(2, 100)], TRIANGLE[2])


def test_a_sweep_resumes_with_slack(case, tmp_path):
    first = cascadectl.sweep(case, tmp_path / "old", dispatch="slack", **OPTIONS)
    again = cascadectl.sweep(case, tmp_path / "old", **OPTIONS)
    assert (again.rows, again.notes) == (first.rows, first.notes)
    for _ in range(2):
        assert cascadectl.sweep(case, tmp_path / "new", **OPTIONS).rows != first.rows
    with pytest.raises(cascadectl.InputError, match="dispatch was slack, now auto"):
        cascadectl.sweep(case, tmp_path / "old", dispatch="auto", **OPTIONS)


@pytest.mark.parametrize("name", ["result.json", "schedule.csv"])
def test_a_schedule_plays_with_slack_on_its_own_case_only(name, case, tmp_path):
    first = cascadectl.solve(case, dispatch="slack", **OPTIONS)
    cascadectl.save(first, tmp_path / "out")
    schedule = tmp_path / "out" / name
    again = cascadectl.evaluate(case, schedule, **OPTIONS)
    assert (again.yield_, again.notes) == (pytest.approx(first.yield_), first.notes)
    other = cascadectl.evaluate(case.rename(tmp_path / "other.m"), schedule, **OPTIONS)
    assert "dispatch was slack, is now auto" in other.notes[-1]
