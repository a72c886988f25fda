"""Confidence intervals and the bound on the gap, against an expectation found by enumeration."""

import itertools

import numpy as np
import reference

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
