"""Intervals, gaps and the choice among equal schedules."""

import itertools

import numpy as np
import pytest
import reference
from pytest import approx

import cascadectl

HIGH = 0.05 / 0.95
# The bundled tiny study just after its outage, without the lost line.
TINY = reference.Grid(
    np.array([(0, 1), (0, 2), (2, 1)]),
    np.full(3, 0.001),
    np.zeros(3),
    np.array([48.0, 80, 7]),
    np.array([90.0, 0, 0]),
    np.array([0.0, 60, 30]),
    np.ones(3, bool),
)


def all_draws(steps):
    """Two-point noise on three lines: every outcome, equally likely. Termination draws none."""
    draws = np.reshape(
        list(itertools.product([0, HIGH], repeat=3 * (steps - 1))), (-1, steps - 1, 3)
    )
    return np.pad(draws, [(0, 0), (0, 1), (0, 0)])


def true_yield(schedule):
    draws = all_draws(len(schedule) + 1)
    return reference.mean_served(TINY, schedule, draws, reference.safe(HIGH)) / 90


def test_intervals_cover_the_enumerated_expectation_95_times_in_100():
    schedule = (0.94, 0.83)
    truth = true_yield(schedule)
    results = [cascadectl.evaluate("tiny", schedule, seed=s, validate=200) for s in range(600)]
    for intervals in (results, [result.validation for result in results]):
        assert 0.92 <= np.mean([each.ci_low <= truth <= each.ci_high for each in intervals]) <= 0.98


def test_the_gap_bound_covers_the_true_gap():
    best = reference.best_shared([TINY] * 8, all_draws(2), reference.safe(HIGH))[0] / 90
    gaps, bounds = [], []
    for seed in range(30):
        found = cascadectl.solve("tiny", T=2, N=1, seed=seed, replications=30, validate=0)
        gaps.append(best - true_yield(found.schedule))
        bounds.append(found.optimality_gap.upper)
    assert np.mean(np.array(bounds) >= np.array(gaps) - 1e-9) >= 0.85
    assert max(bounds) < 0.5


def test_stopped_replications_count_with_their_upper_bound():
    options = {"outage": "branch:8", "N": 10, "replications": 3, "validate": 0}
    proved = cascadectl.solve("case118", **options).optimality_gap
    stopped = cascadectl.solve("case118", max_flows=100, **options).optimality_gap
    assert (proved.stopped, stopped.stopped) == (0, 3)
    assert stopped.mean > proved.mean + 0.05


def test_a_flat_optimum_is_taken_in_its_middle():
    # Any scale from 0.76 to 0.912 trips line 3-2 alone, and termination then leaves 0.76.
    found = cascadectl.solve("tiny", T=2)
    assert found.yield_ == approx(0.76)
    assert found.schedule == approx([(0.76 + 0.912) / 2])


@pytest.mark.parametrize("noise", ["uniform", "normal"])
def test_validation_never_influences_the_choice(noise):
    schedules = {
        cascadectl.solve("case118", noise=noise, N=5, validate=m).schedule for m in (0, 500)
    }
    assert len(schedules) == 1


def test_policies_are_compared_on_the_same_scenarios():
    found = cascadectl.solve("case118", noise="uniform", N=5, validate=500)
    for policy in found.comparison[1:4]:
        alone = cascadectl.evaluate("case118", policy.schedule, noise="uniform", validate=500)
        assert policy.validation.mean == approx(alone.validation.mean)
        differences = policy._yields - found.comparison[0]._yields
        assert policy.difference.mean == approx(differences.mean())
        assert policy.difference.std == approx(differences.std(ddof=1))
        assert policy.validation.worst == policy._yields.min()
        assert policy.validation.quantile_05 == np.sort(policy._yields)[24]


def test_bus_by_bus_shedding_on_the_tiny_case():
    # Line 3-2 carries a third of the difference between the loads, and may carry 0.95 of 7 MW.
    (row,) = [p for p in cascadectl.solve("tiny").comparison if p.name == "bus_by_bus"]
    assert row.yield_ == approx((30 + 30 + 3 * 0.95 * 7) / 90)


def test_a_curve_marks_the_points_it_could_not_prove():
    options = {"outage": "branch:31", "N": 10, "T": 4, "points": 8}
    exact = {point.factor: point for point in cascadectl.curve("case118", **options).points}
    rough = cascadectl.curve("case118", max_flows=1500, **options)
    assert {point.status for point in exact.values()} == {"optimal"}
    assert "†" in cascadectl.render(rough)
    for point in rough.points:
        if point.factor in exact:
            assert point.yield_ - 1e-9 <= exact[point.factor].yield_ <= point.upper_bound + 1e-9
