"""Table I of Bienstock and Grebla, and this model's reference values for it."""

import math

import numpy as np
import pytest
from helpers import rows_of, run, run_json
from instances import scenario_file
from pytest import approx

import cascadectl


@pytest.fixture(scope="module")
def table():
    text = run("table", "case118", "--N", "120", "--validate", 40_000, "--format", "csv").stdout
    rows = rows_of(text)
    assert {row["status"] for row in rows} == {"optimal"}
    return lambda name, key="yield": np.array(
        [100 * float(r[key]) for r in rows if r["row"] == name]
    )


def test_deterministic_rows(table):
    assert table("deterministic") == approx([65.4651, 65.4651, 74.4530, 86.8501], abs=1e-4)
    assert table("deterministic") == approx([65.46, 65.46, 74.44, 86.84], abs=0.02)
    assert table("deterministic_island") == approx([65.4651, 65.4651, 74.8736, 86.8501], abs=1e-4)


def test_robust_row(table):
    assert table("robust") == approx([62.1919, 62.1919, 70.7304, 82.5076], abs=1e-4)
    assert table("robust")[:3] == approx([62.19, 62.19, 70.73], abs=0.02)
    assert 0.95 * table("robust")[3] == approx(78.36, abs=0.03)


def test_deterministic_schedule_under_noise(table):
    mean, std = table("deterministic_under_noise"), table("deterministic_under_noise", "std")
    assert std == approx([21, 15, 22, 15], abs=1)
    # Both are means of 40,000, and the reference is rounded to 0.1.
    assert np.all(np.abs(mean - [35.1, 24.3, 49.4, 25.4]) < 3 * std * math.sqrt(2 / 40_000) + 0.05)
    agrees = np.abs(mean - [31.92, 30.46, 47.75, 23.07]) < 2 * std / math.sqrt(120)
    assert agrees.tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    "schedule", [(0.7664,), (0.7664, 0.8542), (1, 0.8813, 1), (1, 0.9610, 1, 1)]
)
def test_deterministic_schedules(schedule):
    found = cascadectl.solve("case118", T=len(schedule) + 1, deterministic=True, validate=0)
    assert found.schedule == approx(schedule, abs=1e-4)


def test_the_main_command():
    report = run("solve", "case118", "--T", 5, "--N", 120).stdout
    assert "**82.51%** (3,500.0 MW) over 120 scenarios, proved optimal" in report
    assert "unseen outcome" in report
    assert max(map(len, report.splitlines())) <= 100
    result = run_json("solve", "case118")
    policies = {row["policy"]: row["yield"] for row in result["comparison"]}
    assert policies["bus_by_bus"] == approx(0.9778, abs=5e-5)
    assert result["validation"]["unseen_chance"] == approx(1 - 0.05 ** (1 / 2000))


@pytest.mark.parametrize(("row", "optimum"), [(8, 0.641859), (31, 0.578479), (36, 0.680002)])
def test_harder_outages(row, optimum, tmp_path):
    found = cascadectl.solve(
        "case118", outage=f"branch:{row}", scenarios=scenario_file(tmp_path, 186), validate=0
    )
    assert (found.status, found.yield_) == ("optimal", approx(optimum, abs=1e-6))
