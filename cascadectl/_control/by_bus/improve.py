"""Iterated local search over the branches that a plan lets trip or opens."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from cascadectl._control.by_bus.moves import Move, moves
from cascadectl._control.by_bus.solver import Stop
from cascadectl._control.by_bus.staged import Staged, StagedProgram
from cascadectl._control.by_bus.switching import Switching

# Moves tried before the best of them is made, and before a descent gives up.
_LOOK, _PATIENCE = 6, 25


class LocalSearch:
    def __init__(
        self, program: StagedProgram, start: Staged, on_better: Callable[[Staged], None]
    ) -> None:
        self.program, self.setting, self.on_better = program, program.setting, on_better
        self.best = self.current = start
        self._least: dict[object, float] = {}  # for each switching tried: it loses this or more
        self._failures: Counter[object] = Counter()
        self._random = np.random.default_rng(0)

    def descend(self, stop: Stop, barred: frozenset[int] = frozenset(), patience: int = 0) -> None:
        """Make moves while they gain. The `barred` branches stay as they are."""
        while not stop():
            plan, better, tries = self.current, None, 0
            ranked = moves(self.setting, plan)
            ranked.sort(key=lambda move: -move.promise / 3 ** self._failures[move.change])
            for move in ranked:
                if stop() or tries >= (_LOOK if better else patience or _PATIENCE):
                    break
                if barred.intersection(row for row, _ in move.change):
                    continue
                solved = self.program.solver.work.power_flows
                cutoff = (better or plan).loss - self.setting.least_gain
                found = self._try(move.applied(plan.switching), plan, cutoff, stop)
                tries += self.program.solver.work.power_flows > solved
                if found is None and better is None:
                    self._failures[move.change] += 1
                better = found or better
            if better is None:
                return
            self._go_to(better)

    def kick(self, stop: Stop) -> None:
        """Make a move that loses, and descend from there."""
        plan, random = self.best, self._random
        ranked = moves(self.setting, plan)
        for _ in range(10):
            if not ranked or stop():
                return
            if plan.switching and random.random() < 0.5:
                rows = random.permutation(list(plan.switching))[: random.integers(1, 4)]
                move = Move(0.0, tuple((int(row), None) for row in rows))
            else:
                odds = np.array([move.promise for move in ranked])
                move = ranked[random.choice(len(ranked), p=odds / odds.sum())]
            switching = move.applied(plan.switching)
            key = "kick", *switching.items()
            if key in self._least:
                continue
            self._least[key] = 0
            if found := self.program.solve(switching, stop, plan, 1.5 * plan.loss):
                self._go_to(found)
                self.descend(stop, frozenset(row for row, _ in move.change), 8)
                if self.current is self.best and self.best is not plan:
                    self.descend(stop)
                return

    def _try(self, switching: Switching, near: Staged, cutoff: float, stop: Stop) -> Staged | None:
        key = tuple(switching.items())
        if self._least.get(key, -np.inf) >= cutoff - self.setting.least_gain / 2:
            return None
        found = self.program.solve(switching, stop, near, cutoff)
        self._least[key] = found.loss if found else cutoff
        return found

    def _go_to(self, plan: Staged) -> None:
        self.current = plan
        if plan.loss < self.best.loss - self.setting.least_gain / 2:
            self.best = plan
            self.on_better(plan)
