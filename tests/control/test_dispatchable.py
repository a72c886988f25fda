"""The λ controls under reserve, trip thresholds and DC links, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import bus, dispatchable_grid, gen, line, rows_of, write_case
from pytest import approx

import cascadectl
from cascadectl._study.controls import CONTROLS, uniform
from cascadectl._study.problem import prepare

KINDS = ["reserve", "trip_at", "links", "reserve trip_at links"]


def stepped(seed, folder, has):
    """Under the step rule the reserve acts only at the event."""
    path, options, grid, demand = dispatchable_grid(seed, folder, has)
    return path, options | {"jobs": 1}, replace(grid, reserve=0 * grid.reserve), demand


def noisy(seed, folder, has):
    path, options, grid, demand = stepped(seed, folder, has)
    random, rule = np.random.default_rng(seed), "measured" if seed % 3 == 1 else "safe"
    noise = random.uniform(-0.15, 0.15, (3, 2 + seed % 2, len(grid.x)))
    options |= {"scenarios": noise, "noise": "uniform", "noise_bound": 0.15, "termination": rule}
    return path, options, grid, demand, noise, getattr(reference, rule)(0.15)


def raw(path, **options):
    problem = prepare(path, options)
    with problem.budget("") as budget:
        return CONTROLS[problem.settings.control].find(problem, budget)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("has", KINDS)
def test_the_robust_optimum_and_every_yardstick_equal_brute_force(has, seed, tmp_path):
    path, options, grid, demand, noise, psi = noisy(seed, tmp_path, has)
    options["delay"] = delay = int(seed % 4 == 3)
    best = reference.best_shared([grid] * 3, noise, psi, delay=delay)[0] / demand
    for flows in (0, 5, None):
        assert best <= raw(path, max_flows=flows, **options).bound + 1e-8
    found = cascadectl.solve(path, validate=0, **options)
    assert (found.status, found.yield_) == ("optimal", approx(best, abs=1e-8))
    for row in found.comparison:
        if row.schedule is not None:
            assert row.yield_ == approx(
                reference.mean_served(grid, row.schedule, noise, psi) / demand
            )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("has", KINDS)
def test_the_deterministic_optimum_sheds_as_late_as_brute_force(has, seed, tmp_path):
    path, options, grid, demand = stepped(seed, tmp_path, has)
    steps = 1 + seed % 4
    served, scales = reference.best_shared(
        [grid], np.zeros((1, steps, len(grid.x))), reference.safe(0)
    )
    found = cascadectl.solve(path, T=steps, deterministic=True, validate=0, **options)
    assert (found.status, found.yield_) == ("optimal", approx(served / demand, abs=1e-8))
    assert np.cumprod(found.schedule) == approx(scales, abs=1e-7)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("has", ["trip_at", "reserve trip_at"])
def test_the_island_optimum_equals_brute_force(has, seed, tmp_path):
    path, options, grid, demand = stepped(seed, tmp_path, has)
    options |= {"T": 1 + seed % 4, "deterministic": True, "control": "island"}
    best = reference.best_by_island(grid, options["T"]) / demand
    for flows in (0, 5, None):
        assert best <= raw(path, max_flows=flows, **options).bound + 1e-8
    found = cascadectl.solve(path, validate=0, **options)
    assert (found.status, found.yield_) == ("optimal", approx(best, abs=1e-8))


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.parametrize("has", ["trip_at", "links"])
def test_curve_points_equal_brute_force(has, seed, tmp_path):
    path, options, grid, demand, noise, psi = noisy(seed, tmp_path, has)
    for point in cascadectl.curve(path, points=4, **options).points:
        tripped = point.factor * grid.loading() * (1 + noise[:, 0]) > reference.HOLDS
        after = [grid.without(row) for row in tripped]
        best = reference.best_shared(after, noise, psi, 1, point.factor)[0] / demand
        assert (point.status, point.yield_) == ("optimal", approx(best, abs=1e-7))


def test_a_branch_over_its_limit_and_at_no_risk_is_cut_by_termination(tmp_path):
    path = write_case(tmp_path, [bus(1, 3), bus(2, load=110)], [gen(1, 110)], [line(1, 2)])
    found = cascadectl.solve(path, trip_at="1.25", N=500, validate=10)
    assert (found.status, found.final_mw) == ("optimal", approx(10))
    assert [row.yield_ for row in found.comparison] == approx([100 / 110] * 5)
    assert not found._detail.overloads_nothing


@pytest.fixture
def fed_by_a_link(tmp_path):
    """Bus 2 sends 50 MW on to bus 3, over a line that holds only 40."""
    buses = [bus(1, 3), bus(2), bus(3, 3, load=60)]
    dcline = [[2, 3, 1, 50, 50, 0, 0, 1, 1, 0, 99, 0, 0, 0, 0, 0, 0]]
    gens = [gen(1, 50), gen(3, 10)]
    return write_case(tmp_path, buses, gens, [line(1, 2, rating=40)], dcline=dcline)


def test_every_command_stops_a_link_whose_sending_end_is_dead(fed_by_a_link):
    options = {"T": 2, "deterministic": True}
    assert cascadectl.flow(fed_by_a_link).served_mw == approx(60)
    for trips in ("step", "relay"):
        idle = cascadectl.evaluate(fed_by_a_link, [1.0], trips=trips, validate=20, **options)
        assert (idle.yield_, idle.validation.mean) == approx((10 / 60, 10 / 60))
    found = cascadectl.solve(fed_by_a_link, **options)
    assert (found.status, found.schedule) == ("optimal", approx((0.8,)))
    yields = {row.name: row.yield_ for row in found.comparison}
    assert (yields["no_control"], yields["bus_by_bus"]) == approx((10 / 60, 50 / 60))


def test_island_control_is_refused_with_links_and_left_out_of_the_table(fed_by_a_link):
    with pytest.raises(cascadectl.InputError, match="ties the islands"):
        cascadectl.solve(fed_by_a_link, control="island", deterministic=True)
    table = cascadectl.table(fed_by_a_link, horizons=[2], samples=[4], validate=10)
    assert "by island" not in cascadectl.render(table) and "left out" in table.notes[-1]


def test_a_search_with_links_that_gives_up_claims_no_proof(tmp_path, monkeypatch):
    path, options, grid, demand, noise, psi = noisy(3, tmp_path, "links")
    monkeypatch.setattr(uniform, "_LINKED_WORK", 0)
    found = cascadectl.solve(path, validate=0, **options)
    at_once = next(row.yield_ for row in found.comparison if row.name == "shed_at_once")
    best = reference.best_shared([grid] * 3, noise, psi)[0] / demand
    assert at_once - 1e-9 <= found.yield_ <= best + 1e-9 <= found.upper_bound
    assert found.status == "stopped" and any("DC links" in note for note in found.notes)


def test_a_sweep_starts_each_outage_from_its_own_links(tmp_path):
    path, options, *_ = stepped(1, tmp_path, "links")
    options |= {"T": 3, "deterministic": True, "validate": 0}
    del options["outage"]
    cascadectl.sweep(path, tmp_path / "out", **options)
    rows = rows_of((tmp_path / "out" / "sweep.csv").read_text())
    assert len({row["no_control"] for row in rows}) > 2
    for row in rows:
        alone = cascadectl.simulate(path, [1.0, 1.0], outage=row["outage"], **options)
        assert float(row["no_control"]) == approx(alone.yield_)
