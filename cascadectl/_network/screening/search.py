"""What a process keeps of a grid while it screens pairs, and how it works through a block."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._network.contingency import Priorities
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.grid import HOLDS, Grid
from cascadectl._network.outage import Event
from cascadectl._network.screening.batch_flows import BATCH, BatchFlows
from cascadectl._network.screening.bridge_pairs import PATTERNS, Bridges, pattern_injections
from cascadectl._network.screening.cuts import BRIDGE, find_cuts
from cascadectl._network.screening.pairs import (
    LEAST_DIVISOR,
    RUN,
    SPLITS,
    Effects,
    Watched,
    screen_pairs,
)
from cascadectl._network.screening.rebalancing import Buses
from cascadectl._network.state import GridState, live_branches

_GROUPS_KEPT = 3
_LEAST_MARGIN = 1e-12  # of the threshold, so that a branch right at it has finite bounds


class PairSearch:
    """Branches are numbered by their place in `rows`, and buses along the spanning tree."""

    def __init__(
        self,
        grid: Grid,
        state: GridState,
        priorities: Priorities | None,
        rows: Ints,
        trip_mw: Floats,
        flows_after: Callable[[Event], Floats],
    ) -> None:
        """`state` is the intact grid's, and `rows` its branches in service, the watched ones first.

        `flows_after` is slow, and right for any event.
        """
        self._network = network = grid.network
        self.rows, self._flows_after = rows, flows_after
        self._order, self.cuts = order, cuts = find_cuts(network, rows)
        self._buses = Buses.of(network, state, priorities, order)
        self.bridges = Bridges.of(self._buses, cuts)
        self._solver = BatchFlows(network, live_branches(network, state), order, rows)
        number = np.argsort(order)
        self._ends = number[network.from_bus[rows]], number[network.to_bus[rows]]

        flow = self._solver.flows(state.injection_mw, state.shift)[rows]
        trip = trip_mw[rows[np.isfinite(trip_mw[rows])]]
        margins = trip * HOLDS - np.outer([1.0, -1.0], flow[: len(trip)])
        self._watched = Watched(flow, 1.0 / trip, 1.0 / np.maximum(margins, _LEAST_MARGIN * trip))
        self._kept: dict[range, Effects] = {}  # the most recently used last

    def overloads(self, ones: range, others: range) -> tuple[Ints, Floats]:
        """The pairs that overload, with a single outage as its branch twice, and their loadings."""
        effects, patterns = self._effects(ones), self._patterns
        most = len(ones) * len(others)
        found, loading = np.empty((most, 2), dtype=np.int64), np.empty(most)
        scratch = (
            np.zeros(PATTERNS),
            np.empty(effects.by_run.shape[2], dtype=np.float32),
            np.empty(RUN),
        )
        grid = self._watched, self.cuts, self.bridges
        count = screen_pairs(
            effects, self._effects(others), patterns, *grid, *scratch, found, loading
        )
        found, loading = found[:count], loading[:count]
        for batch in _batches(np.flatnonzero(loading == SPLITS)):
            loading[batch] = self._split_loadings(effects, *found[batch].T.copy())
        for pair in np.flatnonzero(loading < 0.0):
            loading[pair] = self._highest(self._exact_flows(found[pair]))
        return found[loading > HOLDS], loading[loading > HOLDS]

    @cached_property
    def _patterns(self) -> Effects:
        island = self._network.islands(self._network.in_service)[self._order]
        change = self._solver.of(pattern_injections(self._buses, island))
        return Effects.of(0, change, self._watched, self.cuts)

    def _effects(self, group: range) -> Effects:
        is_kept = group in self._kept
        self._kept[group] = self._kept.pop(group) if is_kept else self._find_effects(group)
        return self._kept[group]

    def _find_effects(self, group: range) -> Effects:
        change = np.empty((0, 0))
        if len(self._kept) == _GROUPS_KEPT:  # fresh memory costs as much as the solves that fill it
            change = self._kept.pop(next(iter(self._kept))).change
        if len(change) != len(group):
            change = np.empty((len(group), len(self.rows)))
        is_bridge = self.cuts.loops[group] == BRIDGE
        for batch in _batches(np.flatnonzero(is_bridge)):
            change[batch] = self._bridge_changes(group.start + batch)
        for batch in _batches(np.flatnonzero(~is_bridge)):
            change[batch] = self._outage_factors(group.start + batch)
        return Effects.of(group.start, change, self._watched, self.cuts)

    def _bridge_changes(self, branches: Ints) -> Floats:
        injection, is_done = self._buses.changes(self.cuts, branches, branches)
        change = self._solver.of(injection)
        for each in np.flatnonzero(~is_done):
            change[each] = self._exact_flows(branches[[each]]) - self._watched.flow_mw
        return change

    def _outage_factors(self, branches: Ints) -> Floats:
        """A row of LODF for each branch: the share of its flow that moves to every other."""
        each = np.arange(len(branches))
        exchange = np.zeros((len(branches), self._network.bus_count))
        exchange[each, self._ends[0][branches]] += 1.0
        exchange[each, self._ends[1][branches]] -= 1.0
        factors = self._solver.of(exchange)
        detour = 1.0 - factors[each, branches]
        # Next to nothing goes around a tie, so its factors come from the grid without it.
        for tie in np.flatnonzero(np.abs(detour) < LEAST_DIVISOR):
            closed, injection = self._solver.closed.copy(), np.empty(len(self._order))
            closed[self.rows[branches[tie]]], injection[self._order] = False, exchange[tie]
            factors[tie] = DistributionFactors(self._network, closed).flows(injection)[self.rows]
            detour[tie] = 1.0
        factors *= 1.0 / detour[:, None]
        factors[each, branches] = -1.0
        return factors

    def _split_loadings(self, effects: Effects, ones: Ints, others: Ints) -> Floats:
        """Of pairs that split an island, or still SPLITS where the rebalancing declines."""
        injection, is_done = self._buses.changes(self.cuts, ones, others)
        flow = self._solver.of(injection)
        flow += self._watched.flow_mw
        # With each part balanced a bridge is idle, and so is one of a pair once the other is open.
        for each in np.flatnonzero(self.cuts.loops[ones] != BRIDGE):
            flow[each] += flow[each, ones[each]] * effects.change[ones[each] - effects.first]
        return np.where(is_done, self._highest(flow), SPLITS)

    def _exact_flows(self, branches: Ints) -> Floats:
        return self._flows_after(Event(tuple(self.rows[branches].tolist())))[self.rows]

    def _highest(self, flow: Floats) -> Floats:
        per_trip = self._watched.per_trip_mw
        return (np.abs(flow[..., : len(per_trip)]) * per_trip).max(axis=-1, initial=0.0)


def _batches(items: Ints) -> list[Ints]:
    return [items[start : start + BATCH] for start in range(0, len(items), BATCH)]
