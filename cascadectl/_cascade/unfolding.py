"""The cascades under one λ a step, kept as a tree of whole states.

The batch kernel takes a DC link's ends for plain demand and supply. This keeps them together, as
`stepwise` does, at a far higher cost for each state. States are at scale 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade import stepwise
from cascadectl._cascade.model import Model
from cascadectl._network.grid import HOLDS
from cascadectl._network.state import GridState

_CACHE_BYTES = 200 * 2**20
_VISIT_COST = 60.0  # nominal microseconds, for one group to take one step


class _Node(NamedTuple):
    state: GridState
    flow_mw: Floats
    children: dict[bytes, "_Node"]  # by the rows that trip


# The scenarios at one step, grouped by the state that they are in.
Groups = list[tuple[_Node, Ints]]


class Unfolding:
    """Of scenarios 0 to count - 1. Steps count from 0. `checkpoint` may raise."""

    def __init__(self, model: Model, count: int) -> None:
        self.model, self._count = model, count
        self.checkpoint: Callable[[], None] = lambda: None
        self.power_flows = self._kept = 0
        self.work = 0.0  # in nominal microseconds
        self._root = self._solved(model.start)

    def after(self, scales: Floats) -> Groups:
        """Where the first steps lead under these cumulative scales."""
        if self._kept > _CACHE_BYTES:
            self._root.children.clear()
            self._kept = 0
        groups: Groups = [(self._root, np.arange(self._count))]
        for step, scale in enumerate(scales):
            groups = [
                (self._child(node, rows), alike)
                for node, scenarios in groups
                for rows, alike in stepwise.trip_sets(
                    self.model, scenarios, step + 1, scale * node.flow_mw
                )
            ]
            self.work += _VISIT_COST * len(groups)
        return groups

    def connected(self, groups: Groups) -> float:
        """The mean share of demand that is still connected."""
        served = sum(node.state.served_mw * len(alike) for node, alike in groups)
        return served / self._count / self.model.demand_mw

    def terminated(self, groups: Groups, scale: float) -> float:
        """The mean yield if nothing more trips."""
        served = sum(
            node.state.served_mw * stepwise.ceilings(self.model, scale * node.flow_mw, alike).sum()
            for node, alike in groups
        )
        return float(scale * served / self._count / self.model.demand_mw)

    def mean_yield(self, scales: Floats) -> float:
        return self.terminated(self.after(scales), scales[-1] if len(scales) else 1.0)

    def loading(self, groups: Groups) -> float:
        """The highest |flow| / trip threshold."""
        threshold = self.model.grid.trip_mw
        return max(float(np.max(abs(node.flow_mw) / threshold, initial=0)) for node, _ in groups)

    def critical_points(self, groups: Groups, step: int, scale: float) -> Floats:
        """Those that `scale` passes in any scenario, falling."""
        noise, found = self.model.noise, []
        for node, alike in groups:
            loading = np.abs(node.flow_mw) / self.model.grid.trip_mw
            rows = np.flatnonzero(scale * loading * (1.0 + noise.high) > HOLDS)
            noisy = loading[rows] * (1.0 + stepwise.draws(noise, alike, step + 1, rows))
            found.append(1.0 / noisy[scale * noisy > HOLDS])
        points = np.unique(np.concatenate(found))
        # Points that differ only by rounding are one.
        return points[points > np.r_[0.0, points[:-1]] * (1.0 + 1e-12)][::-1]

    def _child(self, node: _Node, rows: Ints) -> _Node:
        self.checkpoint()
        if not len(rows):
            return node
        if (key := rows.tobytes()) not in node.children:
            node.children[key] = self._solved(stepwise.after_trips(self.model, node.state, rows))
        return node.children[key]

    def _solved(self, state: GridState) -> _Node:
        flow = stepwise.flows(self.model, state)
        self.power_flows += 1
        self.work += self.model.replay_cost
        self._kept += 2000 + 2 * (flow.nbytes + state.demand_mw.nbytes)
        return _Node(state, flow, {})
