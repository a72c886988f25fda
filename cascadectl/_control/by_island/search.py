"""The best deterministic schedule with one λ for each island at each step.

Islands never interact again, so an island's best yield is the best, over its critical points, of
the sum of what the islands it breaks into can serve. The recursion tries only a few critical
points of each island at first, then twice as many, until it has left out none that could matter.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.states import States, new_moves
from cascadectl._cascade.step import ROOT
from cascadectl._control.budget import Budget
from cascadectl._control.by_island.islands import Island, Islands
from cascadectl._control.by_island.trace import Trace, trace
from cascadectl._control.uniform.incumbent import TIE
from cascadectl._control.uniform.search import search
from cascadectl._network.grid import HOLDS

# Python's stack limits the depth; no cascade that can be searched trips for this many steps.
_DEEPEST = 200


class _Plan(NamedTuple):
    value: float  # MW
    bound: float
    scales: dict[tuple[int, int], float]  # by step and island; no entry means no shedding


@dataclass(frozen=True)
class FoundByIsland:
    trace: Trace
    bound: float
    proved: bool


def search_by_island(model: Model, budget: Budget, common: Floats | None = None) -> FoundByIsland:
    """The best scales for the whole grid, `common`, are the schedule to beat."""
    if common is None:
        with budget.portion(0.5):
            common = search(model, 1, budget).scales
    budget.start()
    best = trace(model, lambda step, part: min(1.0, common[step] / part.scale))
    recursion = _Recursion(model, budget)
    bound, tie = recursion.states.root_served, TIE * model.demand_mw
    while True:
        plan = recursion.state(ROOT, 1.0, 0, best.served_mw - 2 * tie)
        bound = min(bound, plan.bound)
        if plan.value >= best.served_mw - tie:
            best = _follow(model, plan)
        budget.show(best.served_mw / model.demand_mw, bound / model.demand_mw)
        if not recursion.skipped or budget.exhausted():
            proved = bound <= best.served_mw + 20 * tie
            return FoundByIsland(best, bound / model.demand_mw, proved)
        recursion.width, recursion.skipped = 2 * recursion.width, False


def _follow(model: Model, plan: _Plan) -> Trace:
    scales = plan.scales
    return trace(model, lambda step, p: min(1.0, scales.get((step, p.root), 1.0) / p.scale))


class _Recursion:
    """Each method returns a feasible plan and a valid bound, exact if it can beat `need`."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self.states = budget.watch(States(replace(model, steps=model.steps + 1), budget.jobs))
        self.width, self.skipped = 2, False
        self._budget, self._last, self._tie = budget, model.steps - 1, TIE * model.demand_mw

    def state(self, index: int, scale: float, step: int, need: float) -> _Plan:
        islands = Islands(self.states, index)
        value, scales, overloaded = 0.0, dict[tuple[int, int], float](), []
        for island in islands.live:
            if scale * island.loading <= HOLDS:
                value += scale * island.served
            elif step == self._last:
                value += island.served / island.loading
            else:
                overloaded.append(island)
        bound, hope = value, scale * sum(island.served for island in overloaded)
        for island in sorted(overloaded, key=lambda island: -island.served):
            hope -= scale * island.served
            plan = self._island(islands, island, scale, step, need - bound - hope)
            value, bound = value + plan.value, bound + plan.bound
            scales |= plan.scales
        return _Plan(value, bound, scales)

    def _left_alone(self, islands: Islands, island: Island, step: int, need: float) -> _Plan:
        mark, moves = self.states.mark(), new_moves(np.zeros(1, dtype=np.int32))
        moves["parent"], moves["step"], moves["scale"] = islands.isolate(island), step, 1.0
        self.states.advance(moves)
        plan = self.state(int(moves["child"][0]), 1.0, step + 1, need)
        self.states.rewind(mark)
        return plan

    def _island(
        self, islands: Islands, island: Island, scale: float, step: int, need: float
    ) -> _Plan:
        if step < self.states.model.delay:
            return self._left_alone(islands, island, step, need)
        at_once = island.served / island.loading
        best = _Plan(at_once, scale * island.served, {(step, island.root): 1.0 / island.loading})
        if best.bound < need or step == _DEEPEST or self._budget.exhausted():
            return best
        mark = self.states.mark()
        index = islands.isolate(island)
        parent = self.states.tables.states[index]
        points = 1.0 / self.states.tables.hot["loading"][parent["hot_start"] : parent["hot_stop"]]
        points = np.sort(np.append(points[points * HOLDS < scale], scale))
        points = points[1:][points[1:] > points[:-1] * HOLDS][::-1]
        bar, bound = max(need, at_once - self._tie), at_once
        bound = max(bound, island.served * points[points * island.served < bar].max(initial=0.0))
        points = points[points * island.served >= bar]
        if len(points) > self.width:
            chosen = np.linspace(0, len(points) - 1, self.width).round().astype(int)
            bound = max(bound, island.served * np.delete(points, chosen)[0])
            points, self.skipped = points[chosen], True
        moves = new_moves(np.zeros(len(points), dtype=np.int32))
        moves["parent"], moves["step"], moves["scale"] = index, step, points
        self.states.advance(moves)
        hopes = points * self.states.tables.states["served"][moves["child"]]
        for child, point, hope in zip(moves["child"].tolist(), points.tolist(), hopes, strict=True):
            if hope < bar or self._budget.exhausted():
                bound = max(bound, hope)
                continue
            plan = self.state(child, point, step + 1, bar)
            bound = max(bound, plan.bound)
            if plan.value >= bar:  # points fall, so the first of equals sheds latest
                best = plan._replace(scales=plan.scales | {(step, island.root): point})
                bar = plan.value + self._tie
        self.states.rewind(mark)
        return best._replace(bound=bound)
