"""The distribution-free interval covers where the t interval does not."""

import numpy as np
import pytest
from helpers import run, run_json

import cascadectl
from cascadectl._study.estimates import estimate

RARE = {"noise_chance": 0.027, "N": 120, "validate": 0}


def test_rare_large_losses_are_covered():
    # At λ = 0.96 line 1-2 sits on its limit: it trips with the noise, leaving 28.8 of 90 MW.
    truth = 0.027 * 0.96 * 30 / 90 + 0.973 * 0.76
    results = [cascadectl.evaluate("tiny", [0.96], seed=seed, **RARE) for seed in range(400)]
    assert np.mean([each.yield_ for each in results]) == pytest.approx(truth, abs=1e-3)
    assert np.mean([each.ci_low <= truth <= each.ci_high for each in results]) < 0.92
    assert np.mean([r.betting_ci_low <= truth <= r.betting_ci_high for r in results]) >= 0.95


@pytest.mark.parametrize("count", [1, 5, 120, 2000])
@pytest.mark.parametrize("chance", [0.002, 0.03, 0.5])
def test_coverage_on_the_widest_distributions(count, chance):
    samples = np.random.default_rng(count).random((150, count)) >= chance
    found = [estimate(sample.astype(float), 0.9) for sample in samples]
    assert np.mean([e.betting_ci_low <= 1 - chance <= e.betting_ci_high for e in found]) >= 0.9


def test_it_is_not_much_wider_where_the_t_interval_is_sound():
    found = estimate(np.random.default_rng(0).uniform(-1, 1, 2000), 0.95, lowest=-1)
    assert found.betting_ci_low < found.ci_low < found.ci_high < found.betting_ci_high
    assert found.betting_ci_high - found.betting_ci_low < 1.8 * (found.ci_high - found.ci_low)


def test_it_is_shown_with_the_reason_only_when_needed():
    command = ("evaluate", "tiny", "--schedule", 0.96, "--validate", 0)
    rare = " ".join(run(*command, "--noise-chance", 0.027).stdout.split())
    assert "variance rests on about" in rare and "any distribution" in rare
    assert "distribution" not in run(*command).stdout
    assert run_json(*command).keys() >= {"ci_low", "betting_ci_low", "betting_ci_high"}


def test_certain_yields_and_their_differences_get_no_interval():
    found = cascadectl.solve("case118", control="bus", max_flows=60, validate=50)
    rows = {row.name: row for row in found.comparison}
    for name in ("shed_at_once", "bus_by_bus"):
        for each in (rows[name].validation, rows[name].difference):
            assert each.ci_low == each.betting_ci_low == each.mean == each.betting_ci_high
            assert each.unseen_chance == 0
    assert rows["no_control"].difference.ci_low < rows["no_control"].difference.ci_high
    # The optimal λ's yields are all equal, but noise decides some of its trips.
    assert cascadectl.solve("case118", validate=50).validation.unseen_chance > 0
