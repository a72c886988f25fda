"""The search for plans against an independent model: replay, enumeration and risky plans."""

from dataclasses import replace

import numpy as np
import pytest
from plan_cases import random_problem, solved
from plan_reference import plan_step
from pytest import approx

RULES = [(False, 0), (True, 1), (False, 0), (True, 0), (False, 1), (True, 2)]


def assert_replays(result, problem, whole):
    schedule, free = result["schedule"], replace(problem, floor=np.zeros(1))
    assert free.worth(schedule) / whole == approx(result["objective"], abs=1e-9)
    planned = [(trip["step"], trip["branch"]) for trip in result["let_trip"]]
    for noise in (problem.low, problem.high):
        assert problem.play(schedule, np.full(problem.draws[0].shape, noise))[1] == planned


@pytest.mark.parametrize("seed", range(36))
def test_enumeration_never_beats_the_bound_and_meets_a_proved_yield(seed, tmp_path):
    path, options, problem, whole = random_problem(seed, tmp_path, steps=3 - seed % 5 // 4)
    no_trips, opened = RULES[seed % len(RULES)]
    result = solved(path, no_trips=no_trips, open=opened, **options)
    assert_replays(result, problem, whole)
    assert sum(len(step["open"]) for step in result["schedule"]) <= opened
    assert not (no_trips and result["let_trip"])
    best = problem.enumerated(not no_trips, opened) / whole
    assert best <= result["upper_bound"] + 1e-6
    assert (best < 0) == bool(result["shortfalls"])
    # Under measured termination a plan may also gamble on the last draw, which no LP does.
    if result["status"] == "optimal" and best >= 0 and not problem.measured:
        assert best == approx(result["objective"], abs=1e-5)
    if no_trips and not opened and not problem.measured:
        assert result["status"] == "optimal"


@pytest.mark.parametrize("seed", range(100, 120))
def test_plans_that_gamble_on_the_noise_do_not_beat_the_bound(seed, tmp_path):
    path, options, problem, whole = random_problem(seed, tmp_path, 7, 5, steps=2 + seed % 4)
    result, random = solved(path, **options), np.random.default_rng(seed)
    assert_replays(result, problem, whole)
    (optimal_lambda,) = [row for row in result["comparison"] if row["policy"] == "optimal_lambda"]
    if "priorities" not in options:
        assert optimal_lambda["yield"] <= result["upper_bound"] + 1e-9

    def bolder(step):
        def raised(levels):
            return {bus: level * random.uniform(1, 1.06) for bus, level in levels.items()}

        return plan_step(1, step["shift"], raised(step["demand_mw"]), raised(step["supply_mw"]))

    for _ in range(3):
        risky = list(map(bolder, result["schedule"]))
        assert problem.worth(risky) / whole <= result["upper_bound"] + 1e-6


def test_a_harmless_cascade_is_left_alone(tmp_path):
    path, options, problem, _ = random_problem(518, tmp_path, buses=5)
    result = solved(path, **options)
    assert len({tuple(problem.play(result["schedule"], draws)[1]) for draws in problem.draws}) > 1
    assert result["schedule"] == [plan_step()] * 2
    assert (result["yield"], result["status"]) == (approx(1), "optimal")


def test_with_one_step_there_is_nothing_to_plan(tmp_path):
    path, options, problem, whole = random_problem(3, tmp_path, steps=1)
    result = solved(path, **options)
    assert (result["schedule"], result["status"]) == ([], "optimal")
    assert_replays(result, problem, whole)
