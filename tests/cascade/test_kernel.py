"""The kernel, the noise and the trace."""

import numpy as np
import pytest
import reference
from helpers import bus, gen, line, random_grid, run, run_json, write_case
from pytest import approx
from scipy import stats

import cascadectl
from cascadectl._cascade import stepwise
from cascadectl._cascade.noise import VALIDATION
from cascadectl._cascade.states import new_moves
from cascadectl._cascade.step import ROOT
from cascadectl._network.contingency import after_outage
from cascadectl._network.state import scaled
from cascadectl._study.problem import prepare


@pytest.mark.parametrize("seed", range(30))
def test_every_state_balances_and_matches_dense_flows(seed, tmp_path):
    path, options, grid, _ = random_grid(seed, tmp_path)
    states = prepare(path, options | {"deterministic": True}).states()
    moves = new_moves(np.zeros(1, dtype=int))
    for step, scale in enumerate([0.95, 0.9, 0.9, 0.8]):
        moves["parent"], moves["step"], moves["scale"] = moves["child"], step, scale
        states.advance(moves)
        grid = grid.without(scale * grid.loading() > reference.HOLDS)
        now = states.snapshot(int(moves["child"][0]))
        assert now.closed.tolist() == grid.closed.tolist()
        assert now.flow_mw == approx(grid.flows(), abs=1e-8)
        assert now.demand_mw == approx(grid.demand)
        assert np.bincount(now.island, now.supply_mw - now.demand_mw) == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_trace_has_the_reference_trips_and_accounts_for_all_demand(seed, tmp_path):
    path, options, grid, demand = random_grid(seed, tmp_path)
    noise = np.random.default_rng(seed).uniform(-0.05, 0.05, (2, 4, len(grid.x)))
    np.save(tmp_path / "noise.npy", noise)
    told = run_json(
        *("simulate", path, "--outage", options["outage"], "--dispatch", "scale"),
        *("--noise", "uniform", "--scenarios", tmp_path / "noise.npy", "--scenario", 1),
        *("--schedule", "0.97,1,0.9", "--termination", "measured"),
    )
    served, trips = reference.play(grid, [0.97, 1, 0.9], noise[1], reference.measured(0.05))
    assert told["served_mw"] == approx(served)
    assert told["lost_mw"]["total"] == approx(demand - served)
    assert [[trip["branch"] - 1 for trip in step["trips"]] for step in told["steps"][1:]] == trips
    for step in told["steps"]:
        assert sum(island["served_mw"] for island in step["islands"]) == approx(step["served_mw"])
        for trip in step["trips"]:
            assert abs(trip["flow_mw"]) * (1 + trip["noise"]) > trip["limit_mw"]


def test_a_zero_pivot_goes_to_the_pivoting_solver(tmp_path):
    # Bus 1 comes first, and its susceptances sum to zero.
    lines = [line(1, 2, 0.1), line(1, 3, -0.1), line(2, 3, 0.2, 10), line(2, 4), line(3, 4)]
    path = write_case(tmp_path, [bus(1, 3), bus(2), bus(3), bus(4, load=50)], [gen(1, 50)], lines)
    problem = prepare(path, {})
    states = problem.states()
    assert states.pivoted_flows == 1
    table = np.array(lines)
    grid = reference.Grid(
        table[:, :2].astype(int) - 1,
        table[:, 3] / 100,
        np.zeros(5),
        table[:, 5],
        np.array([50.0, 0, 0, 0]),
        np.array([0, 0, 0, 50.0]),
        np.ones(5, bool),
    )
    assert states.snapshot(ROOT).flow_mw == approx(grid.flows())
    assert cascadectl.solve(path, T=1, deterministic=True).yield_ == approx(
        1 / grid.loading().max()
    )


def test_the_pivoting_solver_sees_the_shifters_as_the_control_left_them(tmp_path):
    lines = [line(1, 2, 0.1), line(1, 3, -0.1), line(2, 3, 0.2), line(2, 4, shift=5), line(3, 4)]
    path = write_case(tmp_path, [bus(1, 3), bus(2), bus(3), bus(4, load=50)], [gen(1, 50)], lines)
    problem = prepare(path, {})
    assert problem.states().pivoted_flows == 1
    start = after_outage(problem.grid, problem.event)
    halved = stepwise.flows(problem.model, scaled(problem.grid, start, 0.5))
    assert halved == approx(0.5 * stepwise.flows(problem.model, start))


def test_reactances_that_cancel_are_an_error_and_not_an_island(tmp_path):
    lines = [line(1, 2, 0.1), line(1, 2, -0.1), line(1, 2, 0.3)]
    path = write_case(tmp_path, [bus(1, 3), bus(2, load=50)], [gen(1, 50)], lines)
    assert "no unique solution" in run("flow", path, "--outage", "branch:3", code=2).stderr


def test_a_branch_exactly_at_its_limit_holds(tmp_path):
    path = write_case(tmp_path, [bus(1, 3), bus(2, load=70)], [gen(1, 70)], [line(1, 2, 0.3, 70)])
    assert cascadectl.simulate(path, deterministic=True).yield_ == approx(1)


def draws(options, stream=None, scenario=0, step=0, count=20_000):
    noise = prepare("tiny", options).states(stream).rules.noise
    return stepwise.draws(noise, np.array([scenario]), step + 1, np.arange(count))[0]


def test_noise_has_its_distribution():
    two = draws({"noise_chance": 0.3})
    assert set(two) == {0, 0.05 / 0.95}
    assert stats.binomtest(int((two > 0).sum()), len(two), 0.3).pvalue > 0.001
    assert stats.kstest(draws({"noise": "uniform"}), stats.uniform(-0.05, 0.1).cdf).pvalue > 0.001
    normal = draws({"noise": "normal", "noise_bound": 0.06, "noise_sigma": 0.04})
    assert stats.kstest(normal, stats.truncnorm(-1.5, 1.5, scale=0.04).cdf).pvalue > 0.001


def test_a_draw_depends_on_seed_stream_scenario_and_step_alone():
    options = {"noise": "uniform"}
    base = draws(options)
    assert np.array_equal(base[:50], draws(options | {"N": 7, "T": 9, "jobs": 2}, count=50))
    others = [draws(options | {"seed": 1}), draws(options, VALIDATION)]
    others += [draws(options, scenario=1), draws(options, step=1)]
    assert np.abs(np.corrcoef([base, *others]) - np.eye(5)).max() < 0.03


def test_a_smaller_sample_is_a_prefix_of_a_larger_one():
    small, large = (
        cascadectl.evaluate("case118", [1, 0.96, 1, 1], N=count, validate=0)._played.yields
        for count in (60, 120)
    )
    assert small == approx(large[:60], abs=1e-11)
    assert np.ptp(small) > 0.1
