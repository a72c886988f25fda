"""What a plan may do, and what the search for one returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._control.plan.switching import Switching
from cascadectl._network.state import Action, GridState
from cascadectl._network.units import Units

# A plan is proved if its bounds are within this share of what the state still serves.
PROOF = 3e-7


class Tolerance(NamedTuple):
    """How near its two bounds a plan must be to count as proved."""

    short_mw: float
    worth: float


@dataclass(frozen=True)
class PlanRules:
    no_trips: bool = False
    open: int = 0  # the most branches opened on purpose
    weight: Floats | None = None  # by bus: the worth of a MW, at least 0
    floor_mw: Floats | None = None  # by bus: demand that is cut only if nothing else helps
    allowed_short_mw: float = 0.0  # how far a plan may go below the floors, summed over the buses
    pump_share: Floats | float = 0.0  # of each bus's demand, which is shed first among equals
    units: Units | None = None  # if each is to keep its minimum or stop
    max_actions: int | None = None

    @property
    def has_choices(self) -> bool:
        return self.units is not None or self.max_actions is not None

    @property
    def has_floors(self) -> bool:
        return self.floor_mw is not None and bool(self.floor_mw.any())

    def protected_mw(self, state: GridState) -> Floats:
        """The part of each bus's floor that is still served."""
        return np.minimum(0.0 if self.floor_mw is None else self.floor_mw, state.demand_mw)

    def worth(self, demand_mw: Floats) -> float:
        return float(demand_mw.sum() if self.weight is None else self.weight @ demand_mw)

    def short_mw(self, demand_mw: Floats) -> dict[int, float]:
        """By bus row: how far this demand is below the floor."""
        if self.floor_mw is None:
            return {}
        missing = self.floor_mw - demand_mw
        rows = np.flatnonzero(missing > 1e-11 * self.floor_mw)
        return dict(zip(rows.tolist(), missing[rows].tolist(), strict=True))

    def tolerance(self, state: GridState) -> Tolerance:
        rounding = 1e-12
        return Tolerance(
            PROOF * state.served_mw + rounding, PROOF * self.worth(state.demand_mw) + rounding
        )


@dataclass(frozen=True)
class FoundPlan:
    """A plan that replay has confirmed. Its *worth* is the weighted load served, in MW."""

    actions: tuple[Action, ...]  # one for each step from the first to T - 1
    worth: float  # the mean over the scenarios
    short_mw: dict[int, float] = field(default_factory=dict)  # by bus row, in the worst scenario
    certain: bool = True  # every draw gives the same trips and the same yield
    switching: Switching = field(default_factory=dict)  # its trips and openings
    # Branch row, and the worth gained for each extra MW of its rating; highest first.
    binding: list[tuple[int, float]] = field(default_factory=list)
    keeps_rules: bool = True  # False if none was found within the count of actions, or at PMIN
    # The bounds are as the search found them, never adjusted to the plan.
    bound: float = math.inf  # on the worth of every plan that falls no further short of the floors
    least_short_mw: float = 0.0  # no plan falls less short in all

    @property
    def total_short_mw(self) -> float:
        return sum(self.short_mw.values())

    @property
    def count(self) -> int:
        """Of its actions."""
        return sum(action.count for action in self.actions)

    def meets_floor_bound(self, tolerance: Tolerance) -> bool:
        return abs(self.total_short_mw - self.least_short_mw) <= tolerance.short_mw

    def is_proved(self, tolerance: Tolerance) -> bool:
        """The shortfall is the least possible, and at that shortfall the worth is the most."""
        meets_bound = abs(self.bound - self.worth) <= tolerance.worth
        return self.keeps_rules and self.meets_floor_bound(tolerance) and meets_bound


def best_of(plans: Sequence[FoundPlan], tolerance: Tolerance) -> FoundPlan:
    """The rules come before the floors, and those before worth. Among equals, the first."""
    plans = [plan for plan in plans if plan.keeps_rules] or plans
    allowed = min(plan.total_short_mw for plan in plans) + tolerance.short_mw / 2
    return max((p for p in plans if p.total_short_mw <= allowed), key=lambda plan: plan.worth)
