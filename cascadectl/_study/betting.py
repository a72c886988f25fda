"""A confidence interval for the mean of any distribution on [0, 1], at any sample size.

The idea is Waudby-Smith and Ramdas's (2024). If the mean is m, a gambler who stakes a fixed share c
of their wealth on each value x multiplies it by 1 - c + c·x/m, and expects to gain nothing. So by
Markov's inequality their wealth grows k-fold with chance at most 1/k, which rules out each m that
makes them rich. Wealth is spread over several shares, so the order of the values does not matter.
"""

import math
from functools import lru_cache

import numpy as np

from cascadectl._arrays import Floats

_BINS = 1024
_HALVINGS = 30


def betting_interval(values: Floats, confidence: float) -> tuple[float, float]:
    values, risk = np.clip(values, 0.0, 1.0), (1.0 - confidence) / 2
    return _lower_end(values, risk), 1.0 - _lower_end(1.0 - values, risk)


def _lower_end(values: Floats, risk: float) -> float:
    least, span = float(values.min()), float(np.ptp(values))
    if span < 1e-9:
        return least * _lower_end_of_ones(len(values), risk)
    # Rounding down into bins only makes the gambler poorer.
    counts = np.bincount(((values - least) / span * _BINS).astype(np.int64))
    used = np.flatnonzero(counts)
    return _least_mean(least + span * used / _BINS, counts[used], risk)


@lru_cache(maxsize=16)
def _lower_end_of_ones(count: int, risk: float) -> float:
    return _least_mean(np.ones(1), np.array([count]), risk)


def _least_mean(values: Floats, counts: Floats, risk: float) -> float:
    count = int(counts.sum())
    # The best share falls with the square root of the sample size.
    shares = 0.999 * 0.5 ** np.arange(2 + count.bit_length() // 2)[:, None]
    rich = math.log(len(shares) / risk)
    low, high = 0.0, float(values @ counts) / count
    for _ in range(_HALVINGS):
        mean = (low + high) / 2
        wealth = np.logaddexp.reduce(np.log1p(shares * (values / mean - 1.0)) @ counts)
        low, high = (mean, high) if wealth >= rich else (low, mean)
    return low
