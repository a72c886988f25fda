"""The policies that a result is compared with, and their validation on fresh scenarios."""

import numpy as np
import pytest
from pytest import approx

import cascadectl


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
        assert policy.validation.worst == approx(policy._yields.min(), abs=1e-15)
        assert policy.validation.quantile_05 == approx(np.sort(policy._yields)[24], abs=1e-15)


def test_bus_by_bus_shedding_on_the_tiny_case():
    # Line 3-2 carries a third of the difference between the loads, and may carry 0.95 of 7 MW.
    (row,) = [p for p in cascadectl.solve("tiny").comparison if p.name == "bus_by_bus"]
    assert row.yield_ == approx((30 + 30 + 3 * 0.95 * 7) / 90)
