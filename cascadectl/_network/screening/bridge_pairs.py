"""The flows after two bridges go out, from those after each alone.

What a bridge cuts off is rebalanced as if the other had held. In the rest of the island, the
flows change by multiples of the two single changes, and of three patterns that all pairs share.
docs/how-it-works/screening.md has the formulas.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints, ratio
from cascadectl._jit import compiled, inner
from cascadectl._network.screening.cuts import BRIDGE, Cuts
from cascadectl._network.screening.rebalancing import (
    DEMAND,
    FIRST_SHED,
    LINK_ENDS,
    LINK_MW,
    MOVED,
    RESERVE,
    SUPPLY,
    Buses,
    balance,
    is_below,
)

PATTERNS = MOVED - 1
# A larger multiple of a bridge's own change would magnify its rounding.
_MOST_MULTIPLE = 100.0
# The rest of an island is found by subtraction, so with less than this share it may be dead.
_LEAST_SERVED = 1e-6

Shares = tuple[float, float, float, float]  # by which each of the MOVED amounts changes


class Bridges(NamedTuple):
    """By branch, though only the rows of bridges are used."""

    cut_off: Floats  # the sums of `Buses.amounts` below it
    island: Floats  # and in its whole island
    shares: Floats  # in the rest of the island, when it alone is out
    is_regular: Bools  # whether those shares describe its outage in full

    @classmethod
    def of(cls, buses: Buses, cuts: Cuts) -> "Bridges":
        before = buses.before
        cut_off = before[cuts.stop] - before[cuts.start]
        island = before[cuts.island_stop] - before[cuts.island_start]
        keeps_links = (island - cut_off)[:, LINK_ENDS] == buses.link_ends[cuts.start]
        shares = np.zeros((len(island), MOVED))
        bridges = cls(cut_off, island, shares, keeps_links & (cuts.loops == BRIDGE))
        _fill_shares(bridges)
        return bridges


def pattern_injections(buses: Buses, island: Ints) -> Floats:
    """A row for the reserve, the first demand shed and the links, each offset by the supply."""
    supply, rows = buses.amounts[:, SUPPLY], []
    total = np.bincount(island, supply)[island]
    share = ratio(supply, total)
    for amount in buses.amounts[:, RESERVE:MOVED].T:
        rows.append(amount - share * np.bincount(island, amount)[island])
    return np.array(rows)


@inner
def multiples(
    bridges: Bridges, cuts: Cuts, one: int, other: int, of_patterns: Floats
) -> tuple[bool, float, float]:
    """Whether the formulas hold, and the multiples of the single changes. Fills `of_patterns`."""
    if not (bridges.is_regular[one] and bridges.is_regular[other]):
        return False, 0.0, 0.0
    if cuts.island_start[one] != cuts.island_start[other]:
        for pattern in range(PATTERNS):
            of_patterns[pattern] = 0.0
        return True, 1.0, 1.0
    if is_below(cuts, one, cuts.start[other]) or is_below(cuts, other, cuts.start[one]):
        return False, 0.0, 0.0
    is_regular, shares = _shares(bridges, one, other, 1.0)
    x, y = _multiple(bridges, one, shares), _multiple(bridges, other, shares)
    for pattern in range(PATTERNS):
        amount = RESERVE + pattern
        singly = x * bridges.shares[one, amount] + y * bridges.shares[other, amount]
        of_patterns[pattern] = shares[amount] - singly
    return is_regular and max(abs(x), abs(y)) <= _MOST_MULTIPLE, x, y


@compiled
def _fill_shares(bridges: Bridges) -> None:
    for branch in range(len(bridges.shares)):
        is_regular, shares = _shares(bridges, branch, branch, 0.0)
        bridges.is_regular[branch] &= is_regular
        for amount in range(MOVED):
            bridges.shares[branch, amount] = shares[amount]


@inner
def _shares(bridges: Bridges, one: int, other: int, other_is_out: float) -> tuple[bool, Shares]:
    """Regular if the rest of the island stays live, and sheds from its first tier alone."""
    whole, near, far = bridges.island[one], bridges.cut_off[one], bridges.cut_off[other]
    supply = whole[SUPPLY] - near[SUPPLY] - other_is_out * far[SUPPLY]
    reserve = whole[RESERVE] - near[RESERVE] - other_is_out * far[RESERVE]
    demand = whole[DEMAND] - near[DEMAND] - other_is_out * far[DEMAND]
    first = whole[FIRST_SHED] - near[FIRST_SHED] - other_is_out * far[FIRST_SHED]
    lowered, raised, short, links = balance(supply, reserve, demand, -whole[LINK_MW])
    is_regular = demand - short > _LEAST_SERVED * whole[DEMAND] and short <= first
    return is_regular, (lowered, raised, short / first if short > 0.0 else 0.0, links)


@inner
def _multiple(bridges: Bridges, branch: int, shares: Shares) -> float:
    """What the cut-off buses would have exported under these shares, over the same alone."""
    cut_off = bridges.cut_off[branch]
    paired = alone = cut_off[SUPPLY] - cut_off[DEMAND]
    for amount in range(MOVED):
        paired += shares[amount] * cut_off[amount]
        alone += bridges.shares[branch, amount] * cut_off[amount]
    return paired / alone if paired != 0.0 else 0.0
