"""The three solvers against brute force, on seeded random grids."""

import re

import numpy as np
import pytest
import reference
from helpers import random_grid
from pytest import approx

import cascadectl
from cascadectl._control.uniform import joint, trees


def robust_problem(seed, folder):
    path, options, grid, demand = random_grid(seed, folder)
    random = np.random.default_rng(seed)
    shape = (int(random.integers(2, 6)), 1 + seed % 4, len(grid.x))
    if seed % 7 < 4:
        noise = random.integers(0, 2, shape) * 0.15
    else:
        noise, options["noise"] = random.uniform(-0.15, 0.15, shape), "uniform"
    rule = "measured" if seed % 11 < 4 else "safe"
    np.save(folder / "noise.npy", noise)
    options |= {"scenarios": folder / "noise.npy", "noise_bound": 0.15, "termination": rule}
    return path, options, grid, demand, noise, getattr(reference, rule)(0.15)


def printed_schedule(solution):
    rows = re.findall(r"^\| \d+ +\| +([\d.]+) \|", cascadectl.render(solution), re.MULTILINE)
    return [float(word) for word in rows]


@pytest.mark.parametrize("seed", range(60))
def test_deterministic_optimum_sheds_as_late_as_brute_force(seed, tmp_path):
    path, options, grid, demand = random_grid(seed, tmp_path)
    steps = 1 + seed % 5
    noise = np.zeros((1, steps, len(grid.x)))
    served, scales = reference.best_shared([grid], noise, reference.safe(0))
    found = cascadectl.solve(path, T=steps, deterministic=True, validate=0, **options)
    assert (found.status, found.yield_) == ("optimal", approx(served / demand, abs=1e-8))
    assert np.cumprod(found.schedule) == approx(scales, abs=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_island_optimum_equals_brute_force_and_replays(seed, tmp_path):
    path, options, grid, demand = random_grid(seed, tmp_path)
    options |= {"T": 1 + seed % 4, "deterministic": True, "validate": 0}
    found = cascadectl.solve(path, control="island", **options)
    best = reference.best_by_island(grid, options["T"]) / demand
    assert (found.status, found.yield_) == ("optimal", approx(best, abs=1e-8))
    assert found.yield_ >= cascadectl.solve(path, **options).yield_ - 1e-9
    for form in ("csv", "json"):
        (tmp_path / form).write_text(cascadectl.render(found, form))
        assert cascadectl.evaluate(path, tmp_path / form, **options).yield_ == approx(
            best, abs=1e-8
        )


@pytest.mark.parametrize("seed", range(60))
def test_robust_optimum_equals_brute_force_and_replays(seed, tmp_path):
    path, options, grid, demand, noise, psi = robust_problem(seed, tmp_path)
    found = cascadectl.solve(path, validate=0, **options)
    best = reference.best_shared([grid] * len(noise), noise, psi)[0] / demand
    assert (found.status, found.yield_) == ("optimal", approx(best, abs=1e-8))
    assert reference.mean_served(grid, found.schedule, noise, psi) / demand == approx(found.yield_)

    for form in ("csv", "json"):
        (tmp_path / form).write_text(cascadectl.render(found, form))
        replayed = cascadectl.evaluate(path, tmp_path / form, validate=0, **options)
        assert replayed.yield_ == found.yield_
    typed = printed_schedule(found)
    for draws in noise:
        served, trips = reference.play(grid, found.schedule, draws, psi)
        assert reference.play(grid, typed, draws, psi) == (approx(served, rel=1e-4), trips)

    for factors in np.random.default_rng(seed).random((8, noise.shape[1] - 1)) ** 0.3:
        value = cascadectl.evaluate(path, factors, validate=0, **options).yield_
        assert value == approx(reference.mean_served(grid, factors, noise, psi) / demand)
        assert value <= found.yield_ + 1e-9


@pytest.mark.parametrize("seed", range(3, 80, 4))
def test_a_stopped_search_brackets_the_brute_force_optimum(seed, tmp_path):
    path, options, grid, demand, noise, psi = robust_problem(seed, tmp_path)
    problems = {
        reference.best_shared([grid] * len(noise), noise, psi)[0] / demand: {},
        reference.best_by_island(grid, 4) / demand: {"deterministic": True, "control": "island"},
    }
    for best, more in problems.items():
        for budget in np.random.default_rng(seed).integers(0, 40, 4):
            found = cascadectl.solve(path, max_flows=budget, validate=0, **options, **more)
            assert found.yield_ - 1e-8 <= best <= found.upper_bound + 1e-8
            assert found.status == "stopped" or found.yield_ == approx(best, abs=1e-8)


HARD = {"outage": "branch:31", "N": 30, "validate": 0}


@pytest.fixture(scope="module")
def best():
    return cascadectl.solve("case118", **HARD)


def test_random_budgets_bracket_the_optimum_and_repeat_for_any_jobs(best):
    assert best.status == "optimal"
    for budget in np.random.default_rng(0).integers(1, best._optimum.power_flows // 2, 5):
        one, two = (cascadectl.solve("case118", max_flows=budget, jobs=j, **HARD) for j in (1, 2))
        assert one == two
        assert one.status == "stopped"
        assert one.yield_ - 1e-9 <= best.yield_ <= one.upper_bound


def test_searching_side_by_side_repeats_for_any_jobs(monkeypatch):
    # As on a large grid, where local search gets a core of its own.
    for name, value in {"_COSTLY_FLOW": 0, "_QUICK_PROOF": 0, "_EPOCH": 5_000}.items():
        monkeypatch.setattr(joint, name, value)
    for budget, status in ((3_000, "stopped"), (None, "optimal")):
        one, *more = (
            cascadectl.solve("case118", max_flows=budget, jobs=j, **HARD) for j in (1, 2, 4)
        )
        assert (one.status, more) == (status, [one, one])
        assert {each._optimum.power_flows for each in more} == {one._optimum.power_flows}


def test_a_cache_that_keeps_overflowing_changes_no_optimum(best, monkeypatch):
    clear, clearings = trees.ScenarioTrees._clear, []
    monkeypatch.setattr(trees.ScenarioTrees, "_clear", lambda self: clearings.append(clear(self)))
    monkeypatch.setattr(trees, "_CACHE_BYTES", 3_000_000)
    squeezed = cascadectl.solve("case118", **HARD)
    assert len(clearings) > 5
    assert squeezed._optimum.power_flows > best._optimum.power_flows
    assert (squeezed.status, squeezed.yield_) == ("optimal", approx(best.yield_))


@pytest.mark.parametrize("seed", range(2, 40, 4))
def test_curve_points_equal_brute_force(seed, tmp_path):
    path, options, grid, demand, noise, psi = robust_problem(seed, tmp_path)
    for point in cascadectl.curve(path, points=5, **options).points:
        tripped = point.factor * grid.loading() * (1 + noise[:, 0]) > reference.HOLDS
        after = [grid.without(row) for row in tripped]
        best = reference.best_shared(after, noise, psi, 1, point.factor)[0] / demand
        assert (point.status, point.yield_) == ("optimal", approx(best, abs=1e-7))
        assert reference.mean_served(grid, point.schedule, noise, psi) / demand == approx(best)
