"""What a sample of yields says about their expectation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from cascadectl._arrays import Floats
from cascadectl._study.betting import betting_interval

# Yields that differ by less are one outcome, seen through rounding.
SAME = 1e-9
# With fewer scenarios behind the variance, the t interval covers less often than it says.
_ENOUGH_FOR_T = 30


@dataclass(frozen=True)
class Estimate:
    """The mean of n independent values, with Student's t interval and a distribution-free one."""

    n: int
    mean: float
    ci_low: float
    ci_high: float
    std: float
    quantile_05: float
    worst: float
    # Set when all n values were equal: the most that the chance of another outcome can be.
    unseen_chance: float | None
    betting_ci_low: float
    betting_ci_high: float
    # About how many of the values carry the variance: (Σd²)²/Σd⁴ of the deviations d.
    effective_n: float

    @property
    def _is_exact(self) -> bool:
        return self.unseen_chance == 0

    @property
    def _is_t_doubtful(self) -> bool:
        return self.effective_n < _ENOUGH_FOR_T and self.betting_ci_low < self.betting_ci_high


def estimate(values: Floats, confidence: float, lowest: float = 0.0) -> Estimate:
    """The interval is clipped to [lowest, 1], which holds every possible value."""
    count, mean = len(values), float(values.mean())
    constant = float(np.ptp(values)) < SAME
    std = 0.0 if constant else float(values.std(ddof=1))
    half = margin(std, count, (1 + confidence) / 2) if count > 1 else math.inf
    ends = betting_interval((values - lowest) / (1.0 - lowest), confidence)
    low, high = (lowest + (1.0 - lowest) * end for end in ends)
    squares = (values - mean) ** 2
    return Estimate(
        count,
        mean,
        max(min(lowest, mean), mean - half),
        min(max(1.0, mean), mean + half),
        std,
        float(np.quantile(values, 0.05, method="inverted_cdf")),
        float(values.min()),
        1 - (1 - confidence) ** (1 / count) if constant else None,
        min(low, mean),
        max(high, mean),
        0.0 if constant else float(squares.sum() ** 2 / (squares @ squares)),
    )


def certain(value: float, count: int = 1) -> Estimate:
    """A yield that no noise can change."""
    return Estimate(count, value, value, value, 0.0, value, value, 0.0, value, value, 0.0)


def margin(std: float, count: int, level: float) -> float:
    return float(stdtrit(count - 1, level)) * std / math.sqrt(count)
