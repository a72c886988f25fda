"""What an operator can change. Each lever is defined once, and every programme takes it from here.

To add one, write a function that returns a `Lever`, and list it in `LEVERS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.state import LEVELS, Action, GridState

# Charged for each MW moved, beside a loss of about 1 for each MW shed, so that among equal plans
# the one that moves least wins.
_TIE_BREAK = 1e-7
# An optimal dispatch leaves units this near to PMAX by its solver's rounding.
_NO_ROOM_MW = 1e-5
_FEW_ISLANDS = 20


class Lever(NamedTuple):
    """One kind of action. It gets a column in the programmes wherever `most` is above 0."""

    quantity: str  # the field of `GridState` that it changes: one of `LEVELS`, or "shift"
    sign: float  # +1 raises that quantity, and -1 lowers it
    most: Floats  # for each row of the quantity: in MW, or for "shift" the share taken off
    reluctance: float = 1.0  # among equal plans, a lever of at most half another's is used first
    # How much of its use at one step a later step can take back. Otherwise it only grows.
    reversible: Floats | float = 0.0


def shed(state: GridState, rules: PlanRules) -> Lever:
    unprotected = state.demand_mw - rules.protected_mw(state)
    return Lever("demand_mw", -1.0, unprotected - stop_pumps(state, rules).most)


def stop_pumps(state: GridState, rules: PlanRules) -> Lever:
    most = np.minimum(
        rules.pump_share * state.demand_mw, state.demand_mw - rules.protected_mw(state)
    )
    return Lever("demand_mw", -1.0, most, reluctance=0.25)


def shed_below_floor(state: GridState, rules: PlanRules) -> Lever:
    return Lever("demand_mw", -1.0, rules.protected_mw(state) * (rules.allowed_short_mw > 0))


def lower_supply(state: GridState, rules: PlanRules) -> Lever:
    return Lever("supply_mw", -1.0, state.supply_mw, reversible=state.ramp_mw)


def raise_supply(state: GridState, rules: PlanRules) -> Lever:
    room = state.ramp_mw * (state.ramp_mw > _NO_ROOM_MW)
    return Lever("supply_mw", 1.0, room, reversible=np.inf)


def lower_link(state: GridState, rules: PlanRules) -> Lever:
    return Lever("link_mw", -1.0, state.link_mw)


def ease_shifters(state: GridState, rules: PlanRules) -> Lever:
    """One column for all phase shifters, which share a factor."""
    is_any = float(state.shift[state.closed].any())
    return Lever("shift", -1.0, np.array([is_any]), reversible=np.inf)


Definition = Callable[[GridState, PlanRules], Lever]
LEVERS: tuple[Definition, ...] = (
    shed,
    stop_pumps,
    shed_below_floor,
    lower_supply,
    raise_supply,
    lower_link,
    ease_shifters,
)


@dataclass(frozen=True)
class Levers:
    """The columns of all levers. The *use* of each, a programme's variable, is from 0 to `most`."""

    lever: Ints  # its place in `LEVERS`
    quantity: Ints  # its place in `LEVELS`, or -1 for the shifters
    row: Ints  # in that quantity
    sign: Floats
    most: Floats
    reversible: Floats
    injection: sparse.csc_array  # buses by columns: the MW injected for each unit used
    loss: Floats  # for each unit used, in units of `worth_unit`
    cost: Floats  # the loss and the tie-break
    worth_unit: float

    @classmethod
    def of(cls, state: GridState, rules: PlanRules) -> "Levers":
        """The loss is the weighted load that is shed."""
        levers = [define(state, rules) for define in LEVERS]
        _check_reach(state, levers)
        rows = [np.flatnonzero(each.most > 0) for each in levers]
        lever = np.repeat(np.arange(len(levers)), list(map(len, rows)))
        row = np.concatenate(rows)
        most = np.concatenate([each.most[at] for each, at in zip(levers, rows, strict=True)])
        reversible = np.concatenate(
            [(each.reversible + 0 * each.most)[at] for each, at in zip(levers, rows, strict=True)]
        )
        places = [
            -1 if each.quantity == "shift" else LEVELS.index(each.quantity) for each in levers
        ]
        quantity, sign = np.array(places)[lever], np.array([each.sign for each in levers])[lever]

        unit, is_load = _worth_unit(state, rules), quantity == LEVELS.index("demand_mw")
        loss = (
            1.0 * is_load if rules.weight is None else rules.weight[row * is_load] / unit * is_load
        )
        # A large column costs a little less, so that one is used and not many small ones.
        tie_break = _TIE_BREAK * (2.0 - most / most.max(initial=1.0))
        tie_break *= np.array([each.reluctance for each in levers])[lever]
        injection = state.injections(quantity, row, sign)
        return cls(
            lever, quantity, row, sign, most, reversible, injection, loss, loss + tie_break, unit
        )

    def __len__(self) -> int:
        return len(self.lever)

    @cached_property
    def direction(self) -> Floats:
        """+1 for a column that injects on balance, -1 for one that draws, and else 0."""
        return np.sign(self.injection.sum(axis=0))

    def columns(self, lever: Definition) -> Bools:
        return self.lever == LEVERS.index(lever)

    def minimising(self, lever: Definition) -> "Levers":
        """The same columns, with the use of one lever as the loss."""
        loss = 1.0 * self.columns(lever)
        return replace(self, loss=loss, cost=self.cost - self.loss + loss, worth_unit=1.0)

    def shift_left(self, use: Floats) -> float:
        """The factor on all shifter angles."""
        return 1.0 - float(use[self.quantity < 0].sum())

    def balance(self, island: Ints) -> Floats | sparse.csc_array:
        return by_island(self.injection, island)

    def sensitivities(self, ptdf: Floats, shifter_mw: Floats) -> Floats:
        """Branches by columns: the MW added for each unit used.

        `ptdf` has a row for each of the branches, and `shifter_mw` is what shifters drive there.
        """
        matrix = ptdf @ self.injection
        matrix[:, self.quantity < 0] = -shifter_mw[:, None]
        return matrix

    def action(self, state: GridState, before: Floats, after: Floats) -> Action:
        """The step from one total use, counted from `state`, to another. It names what changes."""
        changed = {}
        for place, name in enumerate(LEVELS):
            start, own = getattr(state, name), self.quantity == place
            old, new = (
                start + np.bincount(self.row[own], (self.sign * use)[own], len(start))
                for use in (before, after)
            )
            # Using a lever up may leave a rounding error in place of 0.
            old, new = (np.where(level > 1e-12 * start, level, 0.0) for level in (old, new))
            changed[name] = {int(row): float(new[row]) for row in np.flatnonzero(new != old)}
        left, was = max(self.shift_left(after), 0.0), self.shift_left(before)
        return Action(shift=left / was if left < was else 1.0).with_levels(changed)


def by_island(injection: sparse.csc_array, island: Ints) -> Floats | sparse.csc_array:
    """Islands by columns: the MW injected for each unit used. Idle islands have no row.

    It is dense unless it is large, because small sparse matrices are slow.
    """
    islands, row = np.unique(island[injection.indices], return_inverse=True)
    shape = len(islands), injection.shape[1]
    balance = sparse.csc_array((injection.data, row, injection.indptr), shape)
    return balance if len(islands) > _FEW_ISLANDS else balance.toarray()


def dense(matrix: Floats | sparse.csc_array) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _worth_unit(state: GridState, rules: PlanRules) -> float:
    """The weight that counts as a loss of 1 for each MW.

    It lies between the extremes, so that neither drowns in the solver's tolerance. It is at most
    the mean, so that the tie-break stays within the tolerance of a proof.
    """
    if rules.weight is None or not len(counted := rules.weight[rules.weight * state.demand_mw > 0]):
        return 1.0
    mean = rules.worth(state.demand_mw) / state.served_mw
    return min(float(np.sqrt(counted.min() * counted.max())), mean)


def _check_reach(state: GridState, levers: list[Lever]) -> None:
    """Replay would not follow a plan that goes below zero, or raises anything beyond the ramp."""
    for name in LEVELS:
        level = getattr(state, name)
        for sign, reach in (-1.0, level), (1.0, state.ramp_mw if name == "supply_mw" else 0.0):
            total = sum(each.most for each in levers if (each.quantity, each.sign) == (name, sign))
            if np.any(total > reach + 1e-9 * (1.0 + level)):
                raise ValueError(f"The levers can move {name} further than a plan's step can.")
