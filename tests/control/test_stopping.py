"""Stopping early: at a gap, and with a large sample."""

from dataclasses import replace

import pytest
from helpers import random_grid
from pytest import approx

from cascadectl._cascade.replay import replay
from cascadectl._control.budget import Budget
from cascadectl._control.by_island.search import search_by_island
from cascadectl._control.uniform import search as uniform
from cascadectl._control.uniform import trees
from cascadectl._control.uniform.search import search
from cascadectl._network.contingency import after_outage
from cascadectl._study.problem import prepare


def mean_yield(problem, scales, count):
    return replay(problem.states(), scales, range(count)).yields.mean()


def test_a_gap_stops_the_search_sooner_and_alike_for_any_jobs():
    problem = prepare("case118", {"outage": "branch:31"})
    budgets = Budget(), Budget(gap=0.05), Budget(gap=0.05, jobs=2)
    exact, one, two = (search(problem.model, 30, budget) for budget in budgets)
    assert [budget.stopped_by for budget in budgets] == [None, "gap", "gap"]
    assert budgets[0].power_flows > budgets[1].power_flows == budgets[2].power_flows
    assert (one.bound, list(one.scales)) == (two.bound, list(two.scales))
    assert exact.bound < one.bound <= mean_yield(problem, one.scales, 30) + 0.05


def test_the_gap_of_the_common_schedule_does_not_stop_island_control():
    problem = prepare("case118", {"outage": "branch:31"})
    model, start = problem.noiseless, after_outage(problem.grid, problem.event)
    exact, near = (search_by_island(model, start, Budget(gap=gap)) for gap in (0.0, 0.002))
    assert near.bound >= exact.bound - 1e-9
    assert near.best.served_mw / model.demand_mw == approx(near.bound, abs=0.002)


@pytest.mark.parametrize("outage", ["branch:7", "branch:141"])
def test_more_scenarios_never_give_less_than_the_first_120_would(outage):
    problem, small = prepare("case118", {"outage": outage}), Budget()
    floor = mean_yield(problem, search(problem.model, 120, small).scales, 4_000)
    for extra in (1, 8_000, 20_000):
        found = search(problem.model, 4_000, Budget(max_flows=small.power_flows + extra))
        assert floor - 1e-9 <= mean_yield(problem, found.scales, 4_000) <= found.bound + 1e-9


@pytest.mark.parametrize("seed", [2, 3, 6, 7, 11, 14, 15, 19])
def test_a_sample_grown_in_parts_ends_at_its_own_optimum(seed, tmp_path, monkeypatch):
    path, options, *_ = random_grid(seed, tmp_path)
    problem = prepare(path, options | {"T": 4, "noise": "uniform", "noise_bound": 0.15})
    direct = search(problem.model, 100, Budget())
    monkeypatch.setattr(uniform, "_FIRST_SUBSAMPLE", 3)
    grown = search(problem.model, 100, Budget())
    assert (grown.proved, grown.bound) == (True, approx(direct.bound, abs=1e-9))
    assert mean_yield(problem, grown.scales, 100) == approx(direct.bound, abs=1e-8)

    monkeypatch.setattr(trees, "_ROOT_BYTES", 0)
    budget = Budget(seconds=0.05)
    unbounded = search(problem.model, 100, budget)
    assert mean_yield(problem, unbounded.scales, 100) - 1e-8 <= direct.bound
    assert direct.bound <= unbounded.bound + 1e-9


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize("count", [120, 100_000])
def test_ctrl_c_before_the_search_leaves_a_schedule_and_a_valid_bound(delay, count):
    problem, budget = prepare("case118", {}), Budget()
    budget.interrupt.set()
    found = search(replace(problem.model, delay=delay), count, budget)
    assert (found.proved, budget.stopped_by, budget.power_flows) == (False, "interrupt", 1)
    assert (found.scales[:delay] == 1).all() and found.bound == problem.states().root_share
    assert delay or found.scales == approx(uniform.safe_scale(problem.states()))


def test_only_a_better_yield_moves_the_time_of_the_best():
    budget = Budget()
    budget.start()
    times = []
    for best in (0.5, 0.6, 0.6, 0.4):
        budget.show(best, 1.0)
        times.append(budget.best_at)
    assert times[0] < times[1] == times[2] == times[3]
