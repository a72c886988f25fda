"""Sweeps of plans, and the outage distribution factors that make them quick."""

import json
import pickle
import threading

import pytest
from helpers import ROOT, TRIANGLE, awkward_case, random_grid, rows_of, run, run_json, write_case
from pytest import approx

import cascadectl
from cascadectl._network.outage import Event
from cascadectl._network.outage_factors import IntactGrid
from cascadectl._study.controls import control_of
from cascadectl._study.problem import prepare
from cascadectl._study.sweep.task import SweepJob

HOLD = {"control": "bus", "no_trips": True, "T": 3, "N": 8, "validate": 20, "jobs": 1}


def check_against_solve(case, result, **options):
    for row in result.rows:
        alone = cascadectl.solve(case, outage=row.outage, **options)
        assert (row.yield_, row.upper_bound) == approx((alone.yield_, alone.upper_bound), abs=1e-6)
        assert row.status == alone.status
        no_control = next(each for each in alone.comparison if each.name == "no_control")
        assert row.no_control == approx(no_control.yield_)
        posed = {k: v for k, v in options.items() if k not in ("control", "no_trips", "open")}
        replayed = cascadectl.evaluate(case, row.schedule, outage=row.outage, **posed)
        assert replayed.yield_ == approx(row.yield_, abs=1e-12)
        assert row.validation_mean == approx(replayed.validation.mean)


@pytest.mark.parametrize(
    ("outages", "more"),
    [
        ("branches", {}),
        ("n-2", {"noise": "uniform", "termination": "measured"}),
        ("buses", {"ramp": 0.2}),
        ("generators", {"deterministic": True}),
        ("branches", {"T": 1}),
        ("branches", {"delay": 1}),
    ],
)
def test_screening_finds_what_solve_finds(outages, more, tmp_path):
    case = awkward_case(tmp_path)
    sample = 6 if more else None
    result = cascadectl.sweep(case, tmp_path / "out", outages=outages, sample=sample, **HOLD | more)
    assert not result.failed
    check_against_solve(case, result, **HOLD | more)


@pytest.mark.parametrize("more", [{}, {"no_trips": False}, {"open": 1}])
def test_sweeps_of_plans_on_a_random_grid(more, tmp_path):
    case, options = random_grid(3, tmp_path)[0], HOLD | {"dispatch": "scale"} | more
    check_against_solve(
        case, cascadectl.sweep(case, tmp_path / "out", sample=4, **options), **options
    )


def test_a_plan_that_holds_needs_no_factorisation_of_its_own(tmp_path, monkeypatch):
    from cascadectl._cascade import stepwise
    from cascadectl._network import factors

    factored, splu = [], factors.splu
    monkeypatch.setattr(factors, "splu", lambda *a, **k: factored.append(1) or splu(*a, **k))
    monkeypatch.setattr(stepwise, "States", None)
    monkeypatch.setattr(stepwise, "_solver", threading.local())
    outages = ["branch:3", "branch:9", "branch:96", "branch:186"]
    result = cascadectl.sweep("case118", tmp_path, outages=outages, **HOLD)
    assert len(factored) == 1 and not result.failed
    yields = {row.outage: row.yield_ for row in result.rows}
    assert (yields["branch:3"], yields["branch:96"]) == approx((0.977767, 0.915655), abs=1e-6)
    backwards = cascadectl.sweep("case118", tmp_path / "other", outages=outages[::-1], **HOLD)
    assert backwards.rows == result.rows


def test_a_plan_that_could_trip_is_replayed_after_all():
    problem = prepare("case118", HOLD)
    damaged = problem.after(("branch:3",), Event((2,)), IntactGrid(problem.grid))
    with damaged.budget("") as budget:
        plan = control_of(damaged).find(damaged, budget).schedule
    idle, play = type(plan)([type(plan[0])()] * 2), control_of(damaged).play
    assert play(damaged, plan).certain and play(damaged, idle).mean < 0.5


def test_plans_are_ranked_tallied_named_and_replayed_from_the_folder(tmp_path):
    options = ("--control", "bus", "--no-trips", "--T", 2, "--jobs", 1)
    report = run("sweep", "valley", *options, "--out", tmp_path).stdout
    table, plans, cuts, limits = (
        rows_of((tmp_path / f"{name}.csv").read_text())
        for name in ("sweep", "plans", "cuts", "limits")
    )
    lost = [float(row["lost_mw"]) for row in table]
    assert lost == sorted(lost, reverse=True)
    first = [r for r in plans if (r["action"], r["element"]) == ("demand_mw", cuts[0]["bus"])]
    total = sum(float(row["before_mw"]) - float(row["value"]) for row in first)
    assert (len(first), total) == approx((int(cuts[0]["outages"]), float(cuts[0]["total_mw"])))
    assert cuts[0]["name"] and cuts[0]["name"] in report
    stored = json.loads((tmp_path / "result.json").read_text())["rows"]
    binding = [each["branch"] for row in stored for each in row.get("limits", ())]
    assert {row["branch"]: int(row["outages"]) for row in limits} == {
        branch: binding.count(branch) for branch in binding
    }
    row = next(row for row in table if row["outage"] == first[0]["outage"])
    again = run_json(
        "evaluate", "valley", "--schedule", tmp_path / "result.json", "--outage", row["outage"]
    )
    assert again["yield"] == approx(float(row["yield"]), abs=1e-12)


def test_priorities_count_by_content(tmp_path):
    case, out, file = awkward_case(tmp_path), tmp_path / "out", tmp_path / "a.csv"
    file.write_text("bus,weight,min_share\n2,5,0\n7,1,0.5\n")
    first = cascadectl.sweep(case, out, priorities=file, **HOLD)
    check_against_solve(case, first, priorities=file, **HOLD)
    short = {
        row["outage"]: float(row["short_mw"]) for row in rows_of(cascadectl.render(first, "csv"))
    }
    assert short["branch:7"] == approx(7.5) and first.rows[0].worth != first.rows[0].yield_
    moved = file.rename(tmp_path / "b.csv")
    assert cascadectl.sweep(case, out, priorities=moved, **HOLD).rows == first.rows
    moved.write_text("bus,weight,min_share\n2,6,0\n7,1,0.5\n")
    for priorities in (moved, None):
        with pytest.raises(cascadectl.InputError, match="other priorities data"):
            cascadectl.sweep(case, out, priorities=priorities, **HOLD)


def test_checks_add_the_columns_of_solve_after_the_old_ones(tmp_path):
    case, out = tmp_path / "valley.raw", tmp_path / "out"
    case.write_text((ROOT / "cases" / "valley.raw").read_text())
    options = ("--control=bus", "--no-trips", "--T=2", "--N=4", "--outage=branch:16", "--jobs=1")
    plain = run("sweep", case, *options, "--out", tmp_path / "plain", "--format=csv").stdout
    options += ("--check=relay", "--check=ac")
    assert "AC check: 1 " in run("sweep", case, *options, "--out", out).stdout
    (old,), (new,) = rows_of(plain), rows_of((out / "sweep.csv").read_text())
    assert old.popitem() == new.popitem()  # saved_mw, which moves no earlier column
    assert list(new.items())[: len(old)] == list(old.items())
    alone = rows_of(run("solve", case, *options, "--format=csv").stdout)[0]
    assert new["ac_status"] == alone["ac_status"]
    for column in ("relay_yield", "relay_no_control", "ac_losses_mw"):
        assert float(new[column]) == approx(float(alone[column]))


def test_ac_data_count_only_for_the_ac_check(tmp_path):
    buses, gens, lines = TRIANGLE
    case = write_case(tmp_path, *TRIANGLE)
    options = {"outage": "branch:3", "T": 2, "N": 2, "jobs": 1}
    for name, check in (("dc", ()), ("ac", "ac")):
        problem = prepare(case, {"check": check})
        unpacked = pickle.loads(SweepJob(problem).packed()).problem.grid.case
        assert (unpacked.original is not None) == bool(check)
        cascadectl.sweep(case, tmp_path / name, check=check, **options)
    write_case(tmp_path, buses, gens, [[*each[:2], 0.01, *each[3:]] for each in lines])
    assert not cascadectl.sweep(case, tmp_path / "dc", **options).failed
    with pytest.raises(cascadectl.InputError, match="other AC data"):
        cascadectl.sweep(case, tmp_path / "ac", check="ac", **options)
