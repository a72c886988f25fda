"""The choice among schedules of equal yield."""

from pytest import approx

import cascadectl


def test_a_flat_optimum_is_taken_in_its_middle():
    # Any scale from 0.76 to 0.912 trips line 3-2 alone, and termination then leaves 0.76.
    found = cascadectl.solve("tiny", T=2)
    assert found.yield_ == approx(0.76)
    assert found.schedule == approx([(0.76 + 0.912) / 2])
