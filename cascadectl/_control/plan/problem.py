"""The problem that one search works on, with the sensitivities that its programmes share."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.model import Model
from cascadectl._control.plan.constraints import rows_of
from cascadectl._control.plan.levers import Definition, Levers, dense, shed_below_floor
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.rules import PROOF, FoundPlan, PlanRules
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.state import GridState, live_branches

_MOST_CACHED = 12_000_000  # numbers in each cache of sensitivities


def factors_of(model: Model, state: GridState) -> DistributionFactors:
    """Of the state's live branches. They are factored unless the model has them."""
    live = live_branches(model.grid.network, state)
    if model.factors and np.array_equal(model.factors.closed, live):
        return model.factors
    return DistributionFactors(model.grid.network, live)


class PlanProblem:
    """Minimise a loss from `state`, acting at steps `first_step` to T - 1.

    The loss is the weighted load that is shed, or else the use of the lever `minimising`.
    """

    def __init__(
        self,
        model: Model,
        state: GridState,
        first_step: int,
        rules: PlanRules,
        factors: DistributionFactors | None = None,
        minimising: Definition | None = None,
    ) -> None:
        self.model, self.state, self.first_step, self.rules = model, state, first_step, rules
        self.network, self.steps = model.grid.network, model.steps - first_step
        self.factors, self.limits = factors or factors_of(model, state), Limits.of(model)
        self.live = self.factors.closed
        self.is_for_floors = minimising is shed_below_floor
        levers = Levers.of(state, rules)
        self.levers = levers.minimising(minimising) if minimising else levers
        self.rows = rows_of(self.levers, rules)
        # With nothing shed:
        self.worth = rules.worth(state.demand_mw)
        self.short_mw = sum(rules.short_mw(state.demand_mw).values())
        # The loss if everything is shed, which sets the scale of all tolerances.
        self.stake = state.served_mw if minimising else self.worth / self.levers.worth_unit
        self._sensitivities: dict[int, Floats] = {}
        self._angle_factors: dict[int, Floats] = {}
        self._neighbours: dict[int, list[int]] = {}

    def restated(self, rules: PlanRules, minimising: Definition | None = None) -> "PlanProblem":
        """The same state with other levers or another loss."""
        return PlanProblem(self.model, self.state, self.first_step, rules, self.factors, minimising)

    def under(self, no_trips: bool, opened: int) -> "PlanProblem":
        """With other rules for branches. The levers and the caches are shared."""
        other = copy(self)
        other.rules = replace(self.rules, no_trips=no_trips, open=opened)
        return other

    @property
    def may_switch(self) -> bool:
        return not self.rules.no_trips or self.rules.open > 0

    @property
    def has_noisy_end(self) -> bool:
        """Whether the last step's draw decides how much termination cuts."""
        return self.model.measured and self.model.noise.low < self.model.noise.high

    @property
    def tolerance(self) -> float:
        """A loss this near its bound is proved."""
        return 0.9 * PROOF * self.stake

    @cached_property
    def least_gain(self) -> float:
        """Saving less loss than this is not worth an action."""
        loss = self.levers.loss
        return 1e-7 * self.state.served_mw * float(loss[loss > 0].min(initial=1.0))

    def loss(self, plan: FoundPlan) -> float:
        """As the programmes count it. Infinite for a plan that falls too far short."""
        short = plan.total_short_mw - self.short_mw
        if self.is_for_floors:
            return short
        if short > self.rules.allowed_short_mw + 1e-9 * self.state.served_mw:
            return math.inf
        return (self.worth - plan.worth) / self.levers.worth_unit

    def by_rating(self, prices: Floats, flow_mw: Floats) -> Floats:
        """From a price for each MW of flow to one for each MW of rating, which scales that flow."""
        return prices * np.abs(flow_mw) / self.model.grid.limit_mw

    def binding(self, prices: Floats) -> list[tuple[int, float]]:
        """From shadow prices in loss by branch, to those in weighted MW, highest first.

        A branch that has a price only through the tie-break is left out.
        """
        rows = np.flatnonzero((prices > 1e-4) & (not self.is_for_floors))
        rows = rows[np.argsort(-prices[rows], kind="stable")]
        worth = self.levers.worth_unit * prices[rows]
        return list(zip(rows.tolist(), worth.tolist(), strict=True))

    # The network. To take a branch out without factoring again, the programmes put a free angle
    # across it, as a phase shifter would, and hold its flow at zero.

    @cached_property
    def balance(self) -> Floats:
        return dense(self.levers.balance(self.factors.island))

    @cached_property
    def shifter_islands(self) -> Ints:
        shifters = self.live & (self.state.shift != 0)
        return np.unique(self.factors.island[self.network.from_bus[shifters]])

    @cached_property
    def shifter_mw(self) -> Floats:
        """The flows that the phase shifters alone drive."""
        return self.factors.flows(np.zeros(0), self.state.shift)

    @cached_property
    def reactance_unit(self) -> float:
        return float(np.median(np.abs(self.network.reactance[self.live])))

    @cached_property
    def angle_unit(self) -> Floats:
        """For each branch, the radians across it that move about 1 MW."""
        return np.maximum(np.abs(self.network.reactance), 1e-3 * self.reactance_unit)

    @cached_property
    def start_mw(self) -> Floats:
        """The flows before any action."""
        return self.flows(np.zeros(len(self.levers)))

    def flows(self, use: Floats, angles: Floats | float = 0.0) -> Floats:
        """After this use of the levers, with these angles, in `angle_unit`, across the branches."""
        injection = self.state.injection_mw + self.levers.injection @ use
        shift = self.state.shift * self.levers.shift_left(use) + angles * self.angle_unit
        return self.factors.flows(injection, shift)

    def sensitivities(self, rows: list[int]) -> Floats:
        """A row for each of these branches: the MW added for each unit used of each column."""
        cache, width = self._sensitivities, len(self.levers)
        if new := _missing(cache, rows, width):
            found = self.levers.sensitivities(
                self.factors.ptdf(np.array(new)), self.shifter_mw[new]
            )
            cache.update(zip(new, found, strict=True))
        return np.array([cache[row] for row in rows]).reshape(len(rows), width)

    def angle_factors(self, rows: list[int], at: Ints | slice) -> Floats:
        """A column for each of these branches: the MW on the branches `at` for its unit angle."""
        cache = self._angle_factors
        if new := _missing(cache, rows, len(self.live)):
            found = self.factors.psdf(np.array(new)) * self.angle_unit[new, None]
            cache.update(zip(new, found, strict=True))
        return np.array([cache[row][at] for row in rows]).reshape(len(rows), len(self.live[at])).T

    def neighbours(self, row: int) -> list[int]:
        """The other branches at either end of one."""
        if row not in self._neighbours:
            network, touches = self.network, np.zeros(self.network.bus_count, dtype=bool)
            touches[[network.from_bus[row], network.to_bus[row]]] = True
            near = self.live & (touches[network.from_bus] | touches[network.to_bus])
            self._neighbours[row] = [j for j in np.flatnonzero(near).tolist() if j != row]
        return self._neighbours[row]


def _missing(cache: dict[int, Floats], rows: list[int], width: int) -> list[int]:
    """The rows that a cache lacks. One that has grown too large is emptied first."""
    new = set(rows) - cache.keys()
    if new and (len(cache) + len(new)) * width > _MOST_CACHED:
        cache.clear()
        new = set(rows)
    return sorted(new)
