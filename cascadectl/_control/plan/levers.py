"""The variables of every programme here: what an operator can change, by how much, at what loss."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.state import Action, GridState

CUT, BELOW_FLOOR, LOWER, RAISE, SHIFT = range(5)

# Charged for any move, against the worth of a MW, so that ties go to the plan that does least.
_EFFORT = 1e-7


class Rows(NamedTuple):
    """low ≤ matrix · x ≤ high, for the totals x by which a whole plan uses the levers."""

    matrix: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Levers:
    """Each is use from 0 to `most`: in MW, but for the share taken off all shifter angles."""

    kind: Ints
    bus: Ints
    sign: Floats  # MW put in at the bus for each unit use
    most: Floats
    loss: Floats  # for each unit use, in units of `worth_unit`
    cost: Floats  # the loss and a little for the effort
    worth_unit: float
    rows: Rows  # that every programme adds to its own

    @classmethod
    def of(cls, state: GridState, rules: PlanRules, allowed_short_mw: float = 0.0) -> "Levers":
        """The loss is worth. Floors that the state meets may be missed by so much in all."""
        demand = state.demand_mw
        weight = np.ones(len(demand)) if rules.weight is None else rules.weight
        floor = np.zeros(len(demand)) if rules.floor_mw is None else rules.floor_mw
        floor = np.minimum(floor, demand)
        unit = 1.0
        if rules.weight is not None and len(counted := weight[(demand > 0) & (weight > 0)]):
            # Between the extremes, so that neither end drowns in the solver's tolerance, and at
            # most the mean, so that the costs which break ties stay within a proof's tolerance.
            mean = rules.worth(demand) / state.served_mw
            unit = min(float(np.sqrt(counted.min() * counted.max())), mean)
        shifted = np.array([float(state.shift[state.closed].any())])
        below_floor = floor * (allowed_short_mw > 0)
        ranges = [demand - floor, below_floor, state.supply_mw, state.reserve_mw, shifted]
        buses = [np.flatnonzero(most > 0) for most in ranges]
        kind, bus = np.repeat(np.arange(5), list(map(len, buses))), np.concatenate(buses)
        most = np.concatenate([most[rows] for most, rows in zip(ranges, buses, strict=True)])
        loss = weight[bus] / unit * (kind <= BELOW_FLOOR)
        # A large lever costs a little less, so that one is use and not many small ones.
        effort = _EFFORT * (2.0 - most / most.max(initial=1.0))
        sign = np.array([1.0, 1.0, -1.0, 1.0, 0.0])[kind]
        count = int(0 < allowed_short_mw < below_floor.sum())
        shortfall = np.tile(1.0 * (kind == BELOW_FLOOR), (count, 1))
        rows = Rows(shortfall, np.zeros(count), np.full(count, allowed_short_mw))
        return cls(kind, bus, sign, most, loss, loss + effort, unit, rows)

    def minimising(self, kind: int) -> "Levers":
        """The same levers, with a loss of 1 for each unit use of one kind, and no other."""
        loss = 1.0 * (self.kind == kind)
        return replace(self, loss=loss, cost=self.cost - self.loss + loss, worth_unit=1.0)

    def __len__(self) -> int:
        return len(self.kind)

    def injection_mw(self, use: Floats, buses: int) -> Floats:
        """The change at each bus."""
        return np.bincount(self.bus, self.sign * use, buses)

    def shift_left(self, use: Floats) -> float:
        return 1.0 - float(use[self.kind == SHIFT].sum())

    def sensitivities(self, ptdf: Floats, shifter_mw: Floats) -> Floats:
        """By branch and lever: the MW that a unit adds. `shifter_mw` is what shifters drive."""
        sensitivities = ptdf[:, self.bus] * self.sign
        sensitivities[:, self.kind == SHIFT] = -shifter_mw[:, None]
        return sensitivities

    def action(self, state: GridState, before: Floats, after: Floats) -> Action:
        """From one total of uses on the first `state` to another. Only what changes is named."""
        buses, on_demand = len(state.demand_mw), self.kind <= BELOW_FLOOR

        def levels(start: Floats, signs: Floats) -> dict[int, float]:
            old, new = (start + self.injection_mw(signs * use, buses) for use in (before, after))
            # Pulling a lever to its end may leave a crumb of rounding error.
            old, new = (np.where(level > 1e-12 * start, level, 0.0) for level in (old, new))
            return {int(row): float(new[row]) for row in np.flatnonzero(new != old)}

        left, was = max(self.shift_left(after), 0.0), self.shift_left(before)
        return Action(
            shift=left / was if left < was else 1.0,
            demand_mw=levels(state.demand_mw, -1.0 * on_demand),
            supply_mw=levels(state.supply_mw, 1.0 * ~on_demand),
        )
