"""The best deterministic schedule with one λ for each island at each step.

Islands never interact again, so an island's best yield is the best, over its critical points, of
the sum of what the islands it breaks into can serve. The recursion tries only a few critical
points of each island at first, then twice as many, until it has left out none that could matter.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade import stepwise
from cascadectl._cascade.model import Model
from cascadectl._cascade.states import States, new_moves
from cascadectl._cascade.step import ROOT
from cascadectl._control.budget import Budget
from cascadectl._control.by_island.islands import Island, Islands
from cascadectl._control.uniform.incumbent import TIE
from cascadectl._control.uniform.search import search
from cascadectl._network.grid import HOLDS
from cascadectl._network.state import GridState, live_islands, scaled

# Python's stack limits the depth; no cascade that can be searched trips for this many steps.
_DEEPEST = 200

# The scale wanted, by step (from 0) and by island's root. No entry means no shedding.
_Scales = dict[tuple[int, int], float]


class _Subproblem(NamedTuple):
    """The best schedule found from some step on, and a bound on all of them."""

    served_mw: float
    bound_mw: float
    scales: _Scales


class IslandFactors(NamedTuple):
    steps: list[list[tuple[Ints, float]]]  # for steps 1 to T - 1: each island's bus rows and λ
    served_mw: float  # as played


@dataclass(frozen=True)
class IslandResult:
    best: IslandFactors
    bound: float  # as a share of demand
    proved: bool


def search_by_island(
    model: Model, start: GridState, budget: Budget, common: Floats | None = None
) -> IslandResult:
    """`start` is the state after the outage. `common`, the best uniform scales, is to be beaten."""
    if common is None:
        with budget.portion(0.5):
            common = search(model, 1, budget).scales
    budget.start()
    best = _play(model, start, lambda key: common[key[0]])
    recursion = _Recursion(model, budget)
    bound, tie = recursion.states.root_served, TIE * model.demand_mw
    while True:
        found = recursion.state(ROOT, 1.0, 0, best.served_mw - 2 * tie)
        bound = min(bound, found.bound_mw)
        if found.served_mw >= best.served_mw - tie:
            best = _play(model, start, found.scales.get)
        budget.show(best.served_mw / model.demand_mw, bound / model.demand_mw)
        if not recursion.skipped or budget.exhausted():
            proved = bound <= best.served_mw + 20 * tie
            return IslandResult(best, bound / model.demand_mw, proved)
        recursion.width, recursion.skipped = 2 * recursion.width, False


def _play(
    model: Model, start: GridState, wanted: Callable[[tuple[int, int]], float | None]
) -> IslandFactors:
    """Play the cascade, bringing each island down to the scale `wanted` for its step and root."""
    grid, place = model.grid, model.circuit.pattern.place
    steps: list[list[tuple[Ints, float]]] = []
    scale, position = np.ones(len(place)), np.zeros(len(place), dtype=np.int64)  # by bus

    def act(step: int, state: GridState) -> GridState:
        factor, islands = np.ones(len(place)), [rows for rows, _ in live_islands(grid, state)]
        islands.sort(key=lambda rows: position[rows[0]])  # the parts of one island stay together
        for index, rows in enumerate(islands):
            position[rows] = index
            target = wanted((step - 1, int(place[rows].max())))
            if target is not None:
                factor[rows] = min(1.0, target / scale[rows[0]])
        steps.append([(rows, float(factor[rows[0]])) for rows in islands])
        scale[:] *= factor
        return scaled(grid, state, factor)

    history = stepwise.follow(model, 0, act, start, by_island=True)
    return IslandFactors(steps, history.end.served_mw)


class _Recursion:
    """Each method returns a feasible schedule and a valid bound.

    The two agree if the optimum is above `cutoff` MW and no critical point was skipped.
    """

    def __init__(self, model: Model, budget: Budget) -> None:
        # One step more, so that the states of the last step keep their islands.
        self.states = budget.watch(States(replace(model, steps=model.steps + 1), budget.jobs))
        self.width = 2  # the most critical points tried for one island at one step
        self.skipped = False
        self._budget, self._last, self._tie = budget, model.steps - 1, TIE * model.demand_mw

    def state(self, index: int, scale: float, step: int, cutoff: float) -> _Subproblem:
        islands = Islands(self.states, index)
        served, scales, overloaded = 0.0, _Scales(), []
        for island in islands.live:
            if scale * island.loading <= HOLDS:
                served += island.served_at_end(scale)
            elif step == self._last:
                served += island.served_at_end(1.0 / island.loading)
            else:
                overloaded.append(island)
        bound = served
        unsolved = scale * sum(island.served for island in overloaded)  # at most, in MW
        for island in sorted(overloaded, key=lambda island: -island.served):
            unsolved -= scale * island.served
            found = self._island(islands, island, scale, step, cutoff - bound - unsolved)
            served, bound = served + found.served_mw, bound + found.bound_mw
            scales |= found.scales
        return _Subproblem(served, bound, scales)

    def _without_control(
        self, islands: Islands, island: Island, step: int, cutoff: float
    ) -> _Subproblem:
        mark, moves = self.states.mark(), new_moves(np.zeros(1, dtype=np.int32))
        moves["parent"], moves["step"], moves["scale"] = islands.isolate(island), step, 1.0
        self.states.advance(moves)
        found = self.state(int(moves["child"][0]), 1.0, step + 1, cutoff)
        self.states.rewind(mark)
        return found

    def _critical_points(self, index: int, scale: float) -> Floats:
        """Falling from `scale`. The lowest, at which nothing trips, is left out."""
        tables = self.states.tables
        state = tables.states[index]
        points = 1.0 / tables.at_risk["loading"][state["risk_start"] : state["risk_stop"]]
        points = np.sort(np.append(points[points * HOLDS < scale], scale))
        return points[1:][points[1:] > points[:-1] * HOLDS][::-1]

    def _island(
        self, islands: Islands, island: Island, scale: float, step: int, cutoff: float
    ) -> _Subproblem:
        if step < self.states.model.delay:
            return self._without_control(islands, island, step, cutoff)
        # The first incumbent sheds at once, just enough that nothing trips.
        at_once = island.served_at_end(1.0 / island.loading)
        scales = {(step, island.root): 1.0 / island.loading}
        best = _Subproblem(at_once, scale * island.served, scales)
        if best.bound_mw < cutoff or step == _DEEPEST or self._budget.exhausted():
            return best
        mark = self.states.mark()
        index = islands.isolate(island)
        points = self._critical_points(index, scale)
        cutoff = max(cutoff, at_once - self._tie)
        pruned = points * island.served < cutoff
        bound = max(at_once, island.served * points[pruned].max(initial=0.0))
        points = points[~pruned]
        if len(points) > self.width:
            chosen = np.linspace(0, len(points) - 1, self.width).round().astype(int)
            bound = max(bound, island.served * np.delete(points, chosen)[0])
            points, self.skipped = points[chosen], True
        moves = new_moves(np.zeros(len(points), dtype=np.int32))
        moves["parent"], moves["step"], moves["scale"] = index, step, points
        self.states.advance(moves)
        children = moves["child"].tolist()
        connected = points * self.states.tables.states["served"][children]
        for child, point, at_most in zip(children, points.tolist(), connected, strict=True):
            if at_most < cutoff or self._budget.exhausted():
                bound = max(bound, at_most)
                continue
            found = self.state(child, point, step + 1, cutoff)
            bound = max(bound, found.bound_mw)
            if found.served_mw >= cutoff:  # points fall, so the first of equals sheds latest
                best = found._replace(scales=found.scales | {(step, island.root): point})
                cutoff = found.served_mw + self._tie
        self.states.rewind(mark)
        return best._replace(bound_mw=bound)
