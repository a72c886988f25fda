"""The variables of every programme here: what an operator can change, by how much, at what loss."""

from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.grid_state import Action, GridState
from cascadectl._control.by_bus.rules import PlanRules

CUT, BELOW_FLOOR, LOWER, RAISE, SHIFT = range(5)

# The loss for a MW below a floor, against the worth of a MW at the dearest bus.
_FLOOR_PENALTY = 1e4
# Charged for any move, against the worth of a MW, so that ties go to the plan that does least.
_EFFORT = 1e-7


@dataclass(frozen=True)
class Levers:
    """Each is pulled from 0 to `most`: in MW, but for the share taken off all shifter angles."""

    kind: Ints
    bus: Ints
    sign: Floats  # MW put in at the bus for each unit pulled
    most: Floats
    loss: Floats  # for each unit pulled, in units of `worth_unit`
    cost: Floats  # the loss and a little for the effort
    worth_unit: float
    penalty: float  # the part of `loss` that is for going below a floor

    @classmethod
    def of(cls, state: GridState, rules: PlanRules) -> "Levers":
        demand = state.demand_mw
        weight = np.ones(len(demand)) if rules.weight is None else rules.weight
        floor = np.zeros(len(demand)) if rules.floor_mw is None else rules.floor_mw
        floor = np.minimum(floor, demand)
        counted = weight[(demand > 0) & (weight > 0)]
        # Between the extremes, so that neither end drowns in the solver's tolerance.
        unit = float(np.sqrt(counted.min() * counted.max())) if len(counted) else 1.0
        penalty = _FLOOR_PENALTY * float(counted.max(initial=unit)) / unit
        shifted = np.array([float(state.shift[state.closed].any())])
        ranges = [demand - floor, floor, state.supply_mw, state.reserve_mw, shifted]
        buses = [np.flatnonzero(most > 0) for most in ranges]
        kind, bus = np.repeat(np.arange(5), list(map(len, buses))), np.concatenate(buses)
        most = np.concatenate([most[rows] for most, rows in zip(ranges, buses, strict=True)])
        loss = weight[bus] / unit * (kind <= BELOW_FLOOR) + penalty * (kind == BELOW_FLOOR)
        # A large lever costs a little less, so that one is pulled and not many small ones.
        effort = _EFFORT * (2.0 - most / most.max(initial=1.0))
        sign = np.array([1.0, 1.0, -1.0, 1.0, 0.0])[kind]
        return cls(kind, bus, sign, most, loss, loss + effort, unit, penalty)

    def __len__(self) -> int:
        return len(self.kind)

    def injection_mw(self, pulled: Floats, buses: int) -> Floats:
        """The change at each bus."""
        return np.bincount(self.bus, self.sign * pulled, buses)

    def shift_left(self, pulled: Floats) -> float:
        return 1.0 - float(pulled[self.kind == SHIFT].sum())

    def effects(self, distribution_factors: Floats, shifter_mw: Floats) -> Floats:
        """By branch and lever: the MW that a unit adds. `shifter_mw` is what shifters drive."""
        effects = distribution_factors[:, self.bus] * self.sign
        effects[:, self.kind == SHIFT] = -shifter_mw[:, None]
        return effects

    def action(self, state: GridState, before: Floats, after: Floats) -> Action:
        """From one total of pulls on the first `state` to another. Only what changes is named."""
        buses, on_demand = len(state.demand_mw), self.kind <= BELOW_FLOOR

        def levels(start: Floats, signs: Floats) -> dict[int, float]:
            old, new = (
                start + self.injection_mw(signs * pulled, buses) for pulled in (before, after)
            )
            # Pulling a lever to its end may leave a crumb of rounding error.
            old, new = (np.where(level > 1e-12 * start, level, 0.0) for level in (old, new))
            return {int(row): float(new[row]) for row in np.flatnonzero(new != old)}

        left, was = max(self.shift_left(after), 0.0), self.shift_left(before)
        return Action(
            shift=left / was if left < was else 1.0,
            demand_mw=levels(state.demand_mw, -1.0 * on_demand),
            supply_mw=levels(state.supply_mw, 1.0 * ~on_demand),
        )
