"""Iterated local search over the branches that a plan lets trip or opens."""

import math
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from cascadectl._control.plan.moves import Move, moves
from cascadectl._control.plan.programmes.multistage import MultistageProgram, StagedPlan
from cascadectl._control.plan.switching import Switching
from cascadectl._network.highs import Stop

# Moves tried before the best of them is made, and before a long or a short descent gives up.
_LOOK, _PATIENCE, _SHORT_PATIENCE = 4, 25, 10
# Each time a move fails, its score is divided by this.
_DOUBT = 3.0
_RANKING_COST = 8e-6  # rough seconds for each branch of the grid


class LocalSearch:
    def __init__(
        self, program: MultistageProgram, start: StagedPlan, on_better: Callable[[StagedPlan], None]
    ) -> None:
        self.program, self.problem, self.on_better = program, program.problem, on_better
        self.best = start
        self._least: dict[object, float] = {}  # the least loss of each switching tried
        self._started: set[object] = set()
        self._failures: Counter[object] = Counter()
        self._random = np.random.default_rng(0)

    def descend(
        self,
        plan: StagedPlan,
        stop: Stop,
        patience: int = _PATIENCE,
        fixed: frozenset[int] = frozenset(),
    ) -> None:
        """Make moves while they gain. The `fixed` branches stay as they are."""
        while True:
            if plan.loss < self.best.loss - self.problem.least_gain / 2:
                self.best = plan
                self.on_better(plan)
            if stop() or (better := self._better(plan, stop, patience, fixed)) is None:
                return
            plan = better

    def restart(self, starts: Iterable[Switching], most: int, stop: Stop) -> None:
        """Descend from the best few of these that have not been tried."""
        new = [start for start in starts if self._is_new_start(start)]
        plans = [plan for start in new if (plan := self.program.solve(start, stop, self.best))]
        best = self.best
        for plan in sorted(plans, key=lambda plan: plan.loss)[:most]:
            self.descend(plan, stop, _SHORT_PATIENCE)
        if self.best is not best:
            self.descend(self.best, stop)

    def perturb(self, stop: Stop) -> None:
        """Make a random move that may lose, and descend from there without undoing it."""
        best, random = self.best, self._random
        options = self._moves(best)
        odds = np.array([move.score for move in options])
        for _ in range(10 if options else 0):
            if best.switching and random.random() < 0.4:
                rows = random.permutation(list(best.switching))[: random.integers(1, 4)]
                move = Move(0.0, tuple((int(row), None) for row in rows))
            else:
                move = options[random.choice(len(options), p=odds / odds.sum())]
            start = move.applied(best.switching)
            if stop() or not self._is_new_start(start):
                continue
            if plan := self.program.solve(start, stop, best, 1.5 * best.loss):
                self.descend(plan, stop, _SHORT_PATIENCE, frozenset(dict(move.change)))
                if self.best is not best:
                    self.descend(self.best, stop)
                return

    def _moves(self, plan: StagedPlan) -> list[Move]:
        self.program.solver.work.cost += _RANKING_COST * len(self.problem.live)
        return moves(self.problem, plan)

    def _is_new_start(self, start: Switching) -> bool:
        is_new = (key := tuple(start.items())) not in self._started
        self._started.add(key)
        return is_new

    def _better(
        self, plan: StagedPlan, stop: Stop, patience: int, fixed: frozenset[int]
    ) -> StagedPlan | None:
        ranked, better, tries = self._moves(plan), None, 0
        ranked.sort(key=lambda move: -move.score * _DOUBT ** -self._failures[move.change])
        for move in ranked:
            if tries >= (_LOOK if better else patience) or stop():
                break
            switching, least_gain = move.applied(plan.switching), self.problem.least_gain
            key, cutoff = tuple(switching.items()), (better or plan).loss - least_gain
            is_known = self._least.get(key, -math.inf) >= cutoff - least_gain / 2
            if is_known or not fixed.isdisjoint(dict(move.change)):
                continue
            found, tries = self.program.solve(switching, stop, plan, cutoff), tries + 1
            self._least[key] = found.loss if found else cutoff
            self._failures[move.change] += found is None and better is None
            better = found or better
        return better
