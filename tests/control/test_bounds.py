"""Each search's bound, as the search gives it, against rivals that come from outside the search."""

import json
from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import bus, dispatchable_grid, gen, line, random_grid, write_case
from plan_cases import random_problem, solved
from plan_reference import plan_step
from pytest import approx

import cascadectl
from cascadectl._io.schedules import schedule_json
from cascadectl._study.controls import CONTROLS
from cascadectl._study.problem import prepare
from cascadectl._study.sweep.refine import better_of

ROUNDING = 1e-6
RULES = [(True, 0), (False, 0), (True, 1), (True, 0), (False, 1)]


def raw(path, **options):
    """What the search found, before any check against replay."""
    problem = prepare(path, options | {"jobs": 1})
    with problem.budget("") as budget:
        return CONTROLS[problem.settings.control].find(problem, budget)


def lower_every_bound(monkeypatch, by):
    for kind in map(type, CONTROLS.values()):

        def find(self, *given, find=kind.find):
            found = find(self, *given)
            return replace(found, bound=found.bound - by)

        monkeypatch.setattr(kind, "find", find)


def check_one_lambda(seed, folder):
    path, options, grid, demand = random_grid(seed, folder)
    random = np.random.default_rng(seed)
    noise = random.integers(0, 2, (3, 3, len(grid.x))) * 0.15
    options |= {"scenarios": noise, "noise_bound": 0.15}
    psi = reference.safe(0.15)
    rivals = [reference.mean_served(grid, each, noise, psi) for each in random.random((8, 2))]
    rivals.append(reference.best_shared([grid] * 3, noise, psi)[0])
    rivals.append(reference.best_shared([grid] * 3, noise, psi, delay=1)[0])
    for flows in (0, 10, None):
        assert max(rivals) / demand <= raw(path, max_flows=flows, **options).bound + ROUNDING


def check_by_island(seed, folder):
    path, options, grid, demand = random_grid(seed, folder)
    rivals = [reference.best_by_island(grid, 3), reference.best_by_island(grid, 3, delay=1)]
    rivals.append(
        reference.best_shared([grid], np.zeros((1, 3, len(grid.x))), reference.safe(0))[0]
    )
    options |= {"T": 3, "deterministic": True, "control": "island"}
    for flows in (0, 10, None):
        assert max(rivals) / demand <= raw(path, max_flows=flows, **options).bound + ROUNDING


def random_schedules(problem, random, count):
    grid, steps = problem.grid, problem.draws.shape[1] - 1
    for _ in range(count):
        kept = random.choice([0, 0.5, 0.9, 1, 1], (steps, 2, len(grid.demand)))
        levels = kept * [grid.demand, grid.supply + grid.reserve]
        yield [
            plan_step(1, random.choice([0, 0.5, 1]), *(enumerate(each, 1) for each in step))
            for step in levels
        ]


def check_plans(seed, folder, **kind):
    """No rival falls less short than a proved plan, or is worth more than the bound at as short."""
    path, options, problem, whole = random_problem(seed, folder, steps=2 + seed % 2, **kind)
    no_trips, opened = RULES[seed % len(RULES)]
    found = raw(path, control="bus", no_trips=no_trips, open=opened, **options)
    own = schedule_json("bus", found.schedule)
    short = problem.outcome(own)[0]
    rivals = [
        *random_schedules(problem, np.random.default_rng(seed), 30),
        *problem.best_schedules(not no_trips, opened, short),
    ]
    if opened or not no_trips:
        rivals.append(solved(path, no_trips=True, **options)["schedule"])
    extremes = [np.full(problem.draws[0].shape, end) for end in (problem.low, problem.high)]
    for rival in rivals:
        if no_trips and any(problem.play(rival, draws)[1] for draws in extremes):
            continue
        its_short, its_worth = problem.outcome(rival)
        assert its_short > short + 1e-9 or its_worth / whole <= found.bound + ROUNDING
        assert its_short >= short - 1e-3 or not found.proved
    assert found.proved or not no_trips or opened or problem.measured


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("check", [check_one_lambda, check_by_island])
def test_no_schedule_beats_its_bound(check, seed, tmp_path):
    check(seed, tmp_path)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ["high_floors", "far_weights", "shifter_islands", "trip_at"])
def test_no_plan_beats_its_bound(kind, seed, tmp_path):
    check_plans(seed, tmp_path, **{kind: True})


@pytest.mark.parametrize("check", [check_one_lambda, check_by_island, check_plans])
def test_those_checks_fail_when_a_bound_is_a_tenth_of_a_point_low(
    check, monkeypatch, tmp_path, exceeded_bounds
):
    lower_every_bound(monkeypatch, 0.001)
    for seed in (0, 3, 5):
        with pytest.raises(AssertionError, match="bound"):
            check(seed, tmp_path)
    exceeded_bounds.clear()


@pytest.mark.parametrize("by", [0.001, 1.0])
@pytest.mark.parametrize("control", CONTROLS)
def test_a_result_above_its_bound_is_reported_and_not_proved(
    control, by, monkeypatch, exceeded_bounds
):
    options = {"control": control, "deterministic": True, "validate": 0}
    sound = cascadectl.solve("tiny", **options)
    lower_every_bound(monkeypatch, by)
    broken = cascadectl.solve("tiny", **options)
    assert (sound.status, broken.status, broken.yield_) == ("optimal", "stopped", sound.yield_)
    assert json.loads(cascadectl.render(broken, "json"))["stopped_by"] == "bound_exceeded"
    assert broken.upper_bound == 1 and "defect" in broken.notes[-1]
    assert "proved optimal" not in cascadectl.render(broken).replace("Not proved optimal", "")
    exceeded_bounds.clear()


def test_refining_a_row_past_its_earlier_bound_proves_nothing(exceeded_bounds):
    old = {"status": "stopped", "stopped_by": "gap", "effort": 1, "yield": 0.5, "upper_bound": 0.6}
    row = better_of(old, old | {"yield": 0.7, "upper_bound": 0.8})
    assert (row["yield"], row["status"], row["stopped_by"]) == (0.7, "stopped", "bound_exceeded")
    assert row["notes"] == exceeded_bounds != []
    exceeded_bounds.clear()


def test_a_floor_that_is_missed_does_not_widen_the_tolerance_of_the_worth(tmp_path):
    def plan(weight):
        (path := tmp_path / f"{weight}.csv").write_text(f"bus,weight,min_share\n15,{weight},1\n")
        options = {"outage": "branch:21", "priorities": path, "validate": 0}
        return cascadectl.solve("case118", control="bus", **options), options

    (found, options), (other, _) = plan(1000), plan(10)
    rival = cascadectl.evaluate("case118", list(other.schedule), **options)
    assert found.shortfalls[0].short_mw == approx(other.shortfalls[0].short_mw, abs=1e-3)
    assert rival.worth <= found.upper_bound + ROUNDING
    assert found.worth >= 0.37836


@pytest.mark.parametrize("no_trips", [True, False])
def test_a_small_island_is_blacked_out_to_free_the_shifter_of_a_large_one(no_trips, tmp_path):
    case = write_case(
        tmp_path,
        [bus(1, 3), bus(2, load=100), bus(3, 3), bus(4, load=1)],
        [gen(1, 100), gen(3, 1)],
        [line(1, 2, 0.1, 20, shift=4), line(1, 2), line(3, 4, 0.1, 5, shift=4), line(3, 4, 0.1, 5)],
    )
    result = solved(case, outage="none", no_trips=no_trips, deterministic=True, T=2)
    assert result["yield"] >= 100 / 101 - ROUNDING
    if no_trips:
        assert (result["yield"], result["status"]) == (approx(100 / 101), "optimal")
        assert result["schedule"][0]["demand_mw"] == {"4": 0}


@pytest.mark.parametrize("seed", range(8))
def test_no_plan_or_lambda_beats_the_bound_of_a_plan_with_links(seed, tmp_path):
    path, options = dispatchable_grid(seed, tmp_path, ["links", "reserve"])[:2]
    options |= {"T": 2, "deterministic": True, "validate": 0}
    free, held = (raw(path, control="bus", no_trips=each, **options) for each in (False, True))
    steps, random = schedule_json("bus", held.schedule), np.random.default_rng(seed)
    assert held.proved
    assert cascadectl.evaluate(path, steps, **options).yield_ == approx(held.bound, abs=ROUNDING)
    rivals = [cascadectl.solve(path, **options).yield_, held.bound]
    for _ in range(5):
        caps = {"dcline:1": random.uniform(0, 30)}
        rivals.append(cascadectl.evaluate(path, [{"link_mw": caps}], **options).yield_)
    assert max(rivals) <= free.bound + ROUNDING
