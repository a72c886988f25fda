"""What a sample of yields says about their expectation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from cascadectl._arrays import Floats

# Yields that differ by less are one outcome, seen through rounding.
_SAME = 1e-9


@dataclass(frozen=True)
class Estimate:
    """The mean of n independent values, with Student's t interval."""

    n: int
    mean: float
    ci_low: float
    ci_high: float
    std: float
    quantile_05: float
    worst: float
    # Set when all n values were equal: the most that the chance of another outcome can be.
    unseen_chance: float | None


def estimate(values: Floats, confidence: float, lowest: float = 0.0) -> Estimate:
    """The interval is clipped to [lowest, 1], which holds every possible value."""
    count, mean = len(values), float(values.mean())
    constant = float(np.ptp(values)) < _SAME
    std = 0.0 if constant else float(values.std(ddof=1))
    half = margin(std, count, (1 + confidence) / 2) if count > 1 else math.inf
    return Estimate(
        count,
        mean,
        max(min(lowest, mean), mean - half),
        min(max(1.0, mean), mean + half),
        std,
        float(np.quantile(values, 0.05, method="inverted_cdf")),
        float(values.min()),
        1 - (1 - confidence) ** (1 / count) if constant else None,
    )


def certain(value: float) -> Estimate:
    """A yield that no noise can change."""
    return Estimate(1, value, value, value, 0.0, value, value, 0.0)


def margin(std: float, count: int, level: float) -> float:
    return float(stdtrit(count - 1, level)) * std / math.sqrt(count)
