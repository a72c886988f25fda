"""The problem that one search works on."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.model import Model
from cascadectl._control.plan.levers import BELOW_FLOOR, Levers
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.rules import PROOF, FoundPlan, PlanRules
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.state import GridState

# Numbers kept in each store of sensitivities.
_MOST_KEPT = 12_000_000


def _missing(store: dict[int, Floats], rows: list[int], width: int) -> list[int]:
    """The rows that a store lacks. One that has grown too large is emptied first."""
    new = set(rows) - store.keys()
    if new and (len(store) + len(new)) * width > _MOST_KEPT:
        store.clear()
        new = set(rows)
    return sorted(new)


class PlanProblem:
    """A state, the steps left and the rules, with the sensitivities worked out so far.

    The loss is the worth cut, among plans that miss the floors by at most `allowed_short_mw` in
    all, beyond what the state misses already. Where that is None, the loss is that shortfall.
    """

    def __init__(
        self,
        model: Model,
        state: GridState,
        first_step: int,
        rules: PlanRules,
        factors: DistributionFactors,
        allowed_short_mw: float | None = 0.0,
    ) -> None:
        self.model, self.state, self.first_step, self.rules = model, state, first_step, rules
        self.network, self.steps = model.grid.network, model.steps - first_step
        self.factors, self.live = factors, factors.closed
        self.allowed_short_mw, self.limits = allowed_short_mw, Limits.of(model)
        if allowed_short_mw is None:
            self.levers = Levers.of(state, rules, math.inf).minimising(BELOW_FLOOR)
        else:
            self.levers = Levers.of(state, rules, allowed_short_mw)
        buses = len(state.demand_mw)
        self.weight = np.ones(buses) if rules.weight is None else rules.weight
        self.floor_mw = np.zeros(buses) if rules.floor_mw is None else rules.floor_mw
        self.worth = rules.worth(state.demand_mw)  # with nothing cut
        self.short_mw = sum(rules.short_mw(state.demand_mw).values())  # likewise
        # The loss if everything is cut, which sets the scale of all tolerances.
        self.stake = state.served_mw if self.is_for_floors else self.worth / self.levers.worth_unit
        self._sensitivities: dict[int, Floats] = {}
        self._angle_factors: dict[int, Floats] = {}
        self._neighbours: dict[int, list[int]] = {}

    def under(self, no_trips: bool, opened: int) -> "PlanProblem":
        """With other rules for branches. What has been worked out is shared."""
        other = copy(self)
        other.rules = replace(self.rules, no_trips=no_trips, open=opened)
        return other

    @cached_property
    def whole_worth(self) -> float:
        """Before the outage."""
        if self.rules.weight is None:
            return self.model.demand_mw
        return float(self.weight @ self.model.grid.dispatch.demand())

    @cached_property
    def balance(self) -> Floats:
        """By island and lever: the MW that a unit use puts in."""
        island = self.factors.island[self.levers.bus]
        return (np.unique(island)[:, None] == island) * self.levers.sign

    @cached_property
    def shifter_mw(self) -> Floats:
        return self.factors.flows(np.zeros(0), self.state.shift)

    @cached_property
    def reactance_unit(self) -> float:
        return float(np.median(np.abs(self.network.reactance[self.live])))

    @cached_property
    def angle_unit(self) -> Floats:
        """By branch: radians across it, of the order that moves 1 MW."""
        return np.maximum(np.abs(self.network.reactance), 1e-3 * self.reactance_unit)

    @cached_property
    def start_mw(self) -> Floats:
        return self.flows(np.zeros(len(self.levers)))

    def flows(self, use: Floats, angles: Floats | float = 0.0) -> Floats:
        """A branch that is gone is as one with the angle `angles` across it that stops its flow."""
        state, levers = self.state, self.levers
        injection = state.supply_mw - state.demand_mw
        injection += levers.injection_mw(use, len(injection))
        shift = state.shift * levers.shift_left(use) + angles * self.angle_unit
        return self.factors.flows(injection, shift)

    def sensitivities(self, rows: list[int]) -> Floats:
        """By these branches and by lever: the MW that a unit use adds."""
        if new := _missing(self._sensitivities, rows, len(self.levers)):
            factors = self.factors.ptdf(np.array(new))
            sensitivities = self.levers.sensitivities(factors, self.shifter_mw[new])
            self._sensitivities.update(zip(new, sensitivities, strict=True))
        return np.array([self._sensitivities[row] for row in rows]).reshape(
            len(rows), len(self.levers)
        )

    def angle_factors(self, rows: list[int], at: Ints | slice) -> Floats:
        """The MW on the branches `at` for a unit of gap across each of these."""
        if new := _missing(self._angle_factors, rows, len(self.live)):
            angle_factors = self.factors.psdf(np.array(new)) * self.angle_unit[new, None]
            self._angle_factors.update(zip(new, angle_factors, strict=True))
        return (
            np.array([self._angle_factors[row][at] for row in rows])
            .reshape(len(rows), len(self.live[at]))
            .T
        )

    @cached_property
    def least_gain(self) -> float:
        """Less loss than this is not worth an action."""
        loss = self.levers.loss
        return 1e-7 * self.state.served_mw * float(loss[loss > 0].min(initial=1.0))

    def neighbours(self, row: int) -> list[int]:
        """The other branches at either end of one."""
        if row not in self._neighbours:
            network, touches = self.network, np.zeros(self.network.bus_count, dtype=bool)
            touches[[network.from_bus[row], network.to_bus[row]]] = True
            near = self.live & (touches[network.from_bus] | touches[network.to_bus])
            self._neighbours[row] = [j for j in np.flatnonzero(near).tolist() if j != row]
        return self._neighbours[row]

    @property
    def has_noisy_end(self) -> bool:
        return self.model.measured and self.model.noise.low < self.model.noise.high

    @property
    def is_for_floors(self) -> bool:
        return self.allowed_short_mw is None

    @property
    def tolerance(self) -> float:
        """A loss this near its bound is proved."""
        return 0.9 * PROOF * self.stake

    @cached_property
    def shifter_islands(self) -> Ints:
        shifters = self.live & (self.state.shift != 0)
        return np.unique(self.factors.island[self.network.from_bus[shifters]])

    def loss(self, plan: FoundPlan) -> float:
        """As the programmes count it. Infinite for a plan that falls too far short."""
        short = plan.total_short_mw - self.short_mw
        if self.allowed_short_mw is None:
            return short
        if short > self.allowed_short_mw + 1e-9 * self.state.served_mw:
            return math.inf
        return (self.worth - plan.worth) / self.levers.worth_unit

    def binding(self, prices: Floats) -> list[tuple[int, float]]:
        """From the loss saved by each MW more of each rating, to the worth gained, highest first.

        Branches that have a price only by the charge for effort are left out.
        """
        rows = np.flatnonzero((prices > 1e-4) & (not self.is_for_floors))
        rows = rows[np.argsort(-prices[rows], kind="stable")]
        worth = self.levers.worth_unit * prices[rows]
        return list(zip(rows.tolist(), worth.tolist(), strict=True))
