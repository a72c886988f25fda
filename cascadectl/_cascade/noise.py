"""The noise ε on each flow, and the rule by which a branch trips."""

import math
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._jit import inner
from cascadectl._network.grid import HOLDS

TWO_POINT, UNIFORM, NORMAL, GIVEN = range(4)

# Streams of one seed that share no draw. Replication r uses REPLICATION + r.
SEARCH, VALIDATION, REPLICATION = range(3)

_STEP = np.uint64(0x9E3779B97F4A7C15)


class Noise(NamedTuple):
    """Draws are hashed from (key, scenario, step, branch), so none is stored or ordered."""

    kind: int
    low: float
    high: float
    shape: float  # the chance of `high` for TWO_POINT, σ for NORMAL
    key: int = 0
    given: Floats = np.zeros((0, 0, 0))

    def on_stream(self, seed: int, stream: int) -> "Noise":
        state = np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)
        return self._replace(key=int(state[0]) >> 1)

    def replaced_by(self, draws: Floats) -> "Noise":
        """The same bounds, with ε read from an array of shape (N, T, branch rows)."""
        return self._replace(kind=GIVEN, given=np.require(draws, np.float64, ["C", "W"]))


NO_NOISE = Noise(TWO_POINT, 0.0, 0.0, 0.0)


@inner
def mix(value: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inner
def absorb(state: np.uint64, value: int) -> np.uint64:
    return mix(state + _STEP * np.uint64(value + 1))


@inner
def _unit(state: np.uint64) -> float:
    return float(np.int64(state >> np.uint64(11))) * 2.0**-53


@inner
def draw(noise: Noise, scenario: int, step: int, branch: int) -> float:
    """ε; all three indices count from 0."""
    if noise.kind == GIVEN:
        return noise.given[scenario, step, branch]
    state = absorb(absorb(absorb(np.uint64(noise.key), scenario), step), branch)
    if noise.kind == TWO_POINT:
        return noise.high if _unit(state) < noise.shape else noise.low
    if noise.kind == UNIFORM:
        return noise.low + (noise.high - noise.low) * _unit(state)
    # Rejection sampling; beyond 9σ the density is below what a float's 53 bits can accept.
    reach = min(noise.high, 9.0 * noise.shape)
    while True:
        value = reach * (2.0 * _unit(state) - 1.0)
        if _unit(absorb(state, 0)) < math.exp(-0.5 * (value / noise.shape) ** 2):
            return value
        state = absorb(state, 1)


@inner
def critical_point(noise: Noise, scenario: int, step: int, branch: int, loading: float) -> float:
    """The scale at which a branch with this loading at scale 1 sits exactly on its limit."""
    return 1.0 / (loading * (1.0 + draw(noise, scenario, step, branch)))


@inner
def trips(scale: float, critical: float) -> bool:
    return scale > critical * HOLDS


@inner
def trips_under(
    noise: Noise, scenario: int, step: int, branch: int, loading: float, scale: float
) -> bool:
    """As `trips`, but without drawing ε where no value of it could change the answer."""
    surely = scale * loading * (1.0 + noise.low) > HOLDS * HOLDS
    possibly = scale * loading * (1.0 + noise.high) > 1.0
    if surely == possibly:
        return surely
    return trips(scale, critical_point(noise, scenario, step, branch, loading))
