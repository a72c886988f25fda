"""The rebalancing of `contingency`, compiled for one island that falls into two or three parts.

It declines what it cannot do exactly: a DC link between two islands or parts, and a dead part
with a phase shifter.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._jit import compiled, inner
from cascadectl._network.contingency import Priorities
from cascadectl._network.network import Network
from cascadectl._network.screening.cuts import BRIDGE, Cuts
from cascadectl._network.state import GridState

# The columns of `Buses.amounts`. Rebalancing moves the first four, each in proportion.
SUPPLY, RESERVE, FIRST_SHED, LINK_MW, DEMAND, LINK_ENDS, SHIFTERS = range(7)
MOVED, AMOUNTS = 4, 7
_PARTS = 4  # a bus is below neither branch, one, the other or both


class Buses(NamedTuple):
    """In the tree's order. A shortfall is shed tier by tier, and the floors have the last tiers."""

    amounts: Floats
    before: Floats  # the sums of the amounts of all earlier buses, and last of all buses
    tier: Ints  # two columns: of the demand above the floor, and of the floor
    tier_mw: Floats
    link_ends: Floats  # of all links that touch the bus's island

    @classmethod
    def of(
        cls, network: Network, state: GridState, priorities: Priorities | None, order: Ints
    ) -> "Buses":
        count, demand = network.bus_count, state.demand_mw
        rank, floor = np.zeros(count, dtype=np.int64), np.zeros(count)
        if priorities is not None:
            floor = np.minimum(priorities.floor_mw, demand)
            weights = np.unique(priorities.weight[demand > 0])
            rank = np.searchsorted(weights, priorities.weight) * (demand > 0)
        tier = np.column_stack([rank, rank + rank.max() + 1]).astype(np.uint32)
        first = rank == rank[demand > floor].min(initial=rank.max())

        island, links, is_on = network.islands(state.closed), state.links, state.link_mw > 0
        sender, receiver = links.sender[is_on], links.receiver[is_on]
        touched = np.r_[island[sender], island[receiver]]
        amounts = np.zeros((count, AMOUNTS))
        amounts[:, SUPPLY], amounts[:, DEMAND] = state.supply_mw, demand
        amounts[:, RESERVE] = 0.0 if state.reserve_mw is None else state.reserve_mw
        amounts[:, FIRST_SHED] = (demand - floor) * first
        amounts[:, LINK_MW] = (state.fed_mw - state.supply_mw) - (state.drawn_mw - demand)
        amounts[:, LINK_ENDS] = np.bincount(np.r_[sender, receiver], minlength=count)
        amounts[:, SHIFTERS] = np.bincount(network.from_bus, network.shift != 0, count)
        # A link to another island counts its far end too, which no part can hold.
        ends = np.bincount(touched, np.tile(1.0 + (island[sender] != island[receiver]), 2), count)
        tier_mw = np.column_stack([demand - floor, floor])
        before = np.vstack([np.zeros(AMOUNTS), amounts[order].cumsum(axis=0)])
        return cls(amounts[order], before, tier[order], tier_mw[order], 1.0 * ends[island[order]])

    def changes(self, cuts: Cuts, ones: Ints, others: Ints) -> tuple[Floats, Bools]:
        """A row for each outage with each bus's change in injection, and which were not declined.

        The two branches are bridges or cut together. A single bridge is given twice.
        """
        change = np.zeros((len(ones), len(self.amounts)))
        is_done = np.ones(len(ones), dtype=bool)
        totals, shed = np.empty((_PARTS, AMOUNTS)), np.empty((_PARTS, int(self.tier.max()) + 1))
        _rebalance(self, cuts, ones, others, totals, shed, change, is_done)
        return change, is_done


@inner
def balance(
    supply: float, reserve: float, demand: float, link_loss: float
) -> tuple[float, float, float, float]:
    """An island's changes of supply and of reserve as shares, its shortfall in MW, and the change
    of the DC links inside it as a share."""
    links = _share(supply + reserve, demand + link_loss)
    links *= _share(links * demand, supply - links * link_loss)
    served = max(min(supply + reserve - links * link_loss, demand), 0.0)
    generated = served + links * link_loss
    raised = _share(generated - supply, reserve)
    return _share(generated, supply) - 1.0, raised, demand - served, links - 1.0


@inner
def _share(part: float, whole: float) -> float:
    return part / max(whole, part) if part > 0.0 else 0.0


@compiled
def _rebalance(
    buses: Buses,
    cuts: Cuts,
    ones: Ints,
    others: Ints,
    totals: Floats,
    shed: Floats,
    change: Floats,
    is_done: Bools,
) -> None:
    amounts, tier, tier_mw = buses.amounts, buses.tier, buses.tier_mw
    for outage in range(len(ones)):
        one, other = ones[outage], others[outage]
        start, stop = cuts.island_start[one], cuts.island_stop[one]
        if start != cuts.island_start[other]:
            is_done[outage] = False
            continue
        for part in range(_PARTS):
            for column in range(AMOUNTS):
                totals[part, column] = 0.0
            for level in range(shed.shape[1]):
                shed[part, level] = 0.0
        first = start
        while first < stop:
            part, last = _stretch(cuts, one, other, first)
            for column in range(AMOUNTS):
                totals[part, column] += buses.before[last, column] - buses.before[first, column]
            for bus in range(np.uint64(first), np.uint64(last)):
                shed[part, tier[bus, 0]] += tier_mw[bus, 0]
                shed[part, tier[bus, 1]] += tier_mw[bus, 1]
            first = last

        # From here on `totals` and `shed` hold the shares by which the amounts and tiers change.
        for part in range(_PARTS):
            total = totals[part]
            is_dead = min(total[SUPPLY] + total[RESERVE], total[DEMAND]) <= 0.0
            if 0 < total[LINK_ENDS] < buses.link_ends[start] or (is_dead and total[SHIFTERS]):
                is_done[outage] = False
            total[SUPPLY], total[RESERVE], short, total[LINK_MW] = balance(
                total[SUPPLY], total[RESERVE], total[DEMAND], -total[LINK_MW]
            )
            for level in range(shed.shape[1]):
                shed[part, level], short = (
                    _share(short, shed[part, level]),
                    short - shed[part, level],
                )

        first = start
        while first < stop:
            part, last = _stretch(cuts, one, other, first)
            total = totals[part]
            lowered, raised, links = total[SUPPLY], total[RESERVE], total[LINK_MW]
            for bus in range(np.uint64(first), np.uint64(last)):
                change[outage, bus] = (
                    lowered * amounts[bus, SUPPLY]
                    + raised * amounts[bus, RESERVE]
                    + links * amounts[bus, LINK_MW]
                    + shed[part, tier[bus, 0]] * tier_mw[bus, 0]
                    + shed[part, tier[bus, 1]] * tier_mw[bus, 1]
                )
            first = last


@inner
def is_below(cuts: Cuts, branch: int, bus: int) -> bool:
    return bool((cuts.start[branch] <= bus) & (bus < cuts.stop[branch]))


@inner
def _stretch(cuts: Cuts, one: int, other: int, bus: int) -> tuple[int, int]:
    """The part that this bus falls in, and the next bus that may fall in another."""
    last = cuts.island_stop[one]
    for border in (cuts.start[one], cuts.stop[one], cuts.start[other], cuts.stop[other]):
        if bus < border < last:
            last = border
    first, second = int(is_below(cuts, one, bus)), int(is_below(cuts, other, bus))
    # Two branches that cut only together cut off what lies below just one of them.
    return (first + 2 * second if cuts.loops[one] == BRIDGE else first ^ second), last
