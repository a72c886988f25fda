"""The flows at which a branch surely holds and surely trips, with room for rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model

# Kept clear of each limit: this share of it, and this share of the grid's demand.
_OF_LIMIT, _OF_DEMAND = 1e-8, 1e-11


@dataclass(frozen=True)
class Limits:
    """In MW by branch; infinite where unlimited."""

    safe: Floats  # no draw trips a flow up to this
    final: Floats  # nor does termination cut anything
    trip: Floats  # every draw trips a flow above this
    margin: Floats  # how far a plan stays from each

    @classmethod
    def of(cls, model: Model) -> "Limits":
        threshold, noise = model.grid.trip_mw, model.noise
        final = np.minimum(model.grid.limit_mw, threshold * model.rules.safe_loading)
        finite = np.where(np.isfinite(final), final, 0.0)
        margin = _OF_LIMIT * finite + np.minimum(_OF_DEMAND * model.demand_mw, 1e-3 * finite)
        trip = threshold / (1.0 + noise.low) if noise.low > -1.0 else np.full(len(final), np.inf)
        return cls(threshold / (1.0 + noise.high), final, trip, margin)

    @cached_property
    def surely_over(self) -> Floats:
        """A branch that is to trip is sent a little further past its limit than the margin."""
        return (1.0 + 1e-6) * self.trip + self.margin
