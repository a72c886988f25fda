"""Branch and bound over which branches survive. docs/plan-method.md has the derivation."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.stepwise import draws
from cascadectl._control.by_bus.relaxation import GOES, SURVIVES, UNDECIDED, Relaxation, Relaxed
from cascadectl._control.by_bus.setting import Setting
from cascadectl._control.by_bus.solver import Status, Stop, Work
from cascadectl._grid.grid import HOLDS

# Nodes between two looks at which risks no good plan can take.
_REVIEW = 8


class Node(NamedTuple):
    loss: float
    order: int  # among equals the newest comes first
    fates: Ints
    relaxed: Relaxed


class _Unsolved(Exception):
    """An LP was stopped or failed. The node that it came from stays in the queue."""


class BranchAndBound:
    """`least_loss` is a lower bound on the mean loss of every plan, whenever it is read."""

    def __init__(
        self, setting: Setting, work: Work, final_mw: Floats, scenarios: Ints | None, known: float
    ) -> None:
        """`known` is a loss that only plans below which matter."""
        self.setting, self.scenarios, self.known = setting, scenarios, known
        self.relaxation = relaxation = Relaxation(setting, work, final_mw)
        relaxation.first_mw *= HOLDS
        can_go = np.isfinite(relaxation.first_mw) | bool(setting.rules.open)
        self._start = np.where(can_go, UNDECIDED, SURVIVES).astype(np.int8)
        self._root: Relaxed | None = None
        self._queue: list[Node] | None = None
        self._order = itertools.count(0, -1)
        self._gains, self._tries = np.zeros((2, len(can_go))), np.zeros(len(can_go))
        self._without: dict[int, tuple[float, Floats]] = {}  # least loss, and draws, falling
        self._expanded = 0

    @property
    def least_loss(self) -> float:
        if self._queue is None:
            return 0.0
        return min(self._queue[0].loss, self.known) if self._queue else self.known

    @property
    def first(self) -> Node | None:
        """The node that sets the bound."""
        return self._queue[0] if self._queue else None

    def step(self, stop: Stop) -> bool:
        """Split the first node. False if the bound can rise no further."""
        try:
            if self._queue is None:
                self._queue = self._nodes(self._start, None, stop)
                self._root = self._queue[0].relaxed if self._queue else None
                return True
            if self.least_loss >= self.known:
                return False
            node = self._queue[0]
            choices = self._choices(node)
            self._expanded += 1
            if self._expanded % _REVIEW == 1 or not len(choices):
                self._rule_out_risks(node, stop)
            if len(choices):
                children = self._split(node, choices, stop)
            elif self._is_outdated(node):
                children = self._nodes(node.fates, node, stop)
            else:
                return False
        except _Unsolved:
            return False
        heapq.heappop(self._queue)
        for child in children:
            heapq.heappush(self._queue, child)
        return True

    def _choices(self, node: Node) -> Ints:
        choices = node.relaxed.is_free & (node.fates == UNDECIDED)
        if not self.setting.rules.no_trips:  # a branch without flow is as good as gone
            choices &= np.abs(node.relaxed.final_mw) > 1e-7
        return np.flatnonzero(choices)

    def _is_outdated(self, node: Node) -> bool:
        over = np.abs(node.relaxed.first_mw) > self.relaxation.first_mw + 1e-6
        return bool((over & ~node.relaxed.is_free).any())

    def _nodes(self, fates: Ints, parent: Node | None, stop: Stop) -> list[Node]:
        """One node, or none if it holds no plan that matters."""
        relaxed = self._solve(fates, parent and parent.relaxed, self.known, stop)
        if relaxed is None:
            return []
        loss = max(relaxed.loss, parent.loss if parent else 0.0)
        return [Node(loss, next(self._order), fates, relaxed)]

    def _solve(
        self, fates: Ints, near: Relaxed | None, cutoff: float, stop: Stop
    ) -> Relaxed | None:
        result = self.relaxation.solve(fates, stop, near, cutoff)
        if isinstance(result, Relaxed):
            return result
        if result != Status.INFEASIBLE:
            raise _Unsolved
        return None

    def _split(self, node: Node, choices: Ints, stop: Stop) -> list[Node]:
        """On the branch that has raised both children most so far. Each is tried once to see."""
        tried = {j: self._children(node, j, stop) for j in choices[self._tries[choices] == 0]}
        floor = 0.005 * (self.known - node.loss)
        gains = self._gains[:, choices] / self._tries[choices] + floor
        best = choices[np.argmax(gains[0] * gains[1])]
        return tried[best] if best in tried else self._children(node, best, stop)

    def _children(self, node: Node, branch: int, stop: Stop) -> list[Node]:
        children, rules = [], self.setting.rules
        for side, fate in enumerate((SURVIVES, GOES)):
            fates = node.fates.copy()
            fates[branch] = fate
            if rules.no_trips and (fates == GOES).sum() == rules.open:
                fates[fates == UNDECIDED] = SURVIVES
            children += (found := self._nodes(fates, node, stop))
            self._gains[side, branch] += (found[0].loss if found else self.known) - node.loss
        self._tries[branch] += 1
        return children

    def _rule_out_risks(self, node: Node, stop: Stop) -> None:
        """Lower the first flow of each branch whose loss in some draws no good plan can afford."""
        setting, relaxation, noise = self.setting, self.relaxation, self.setting.model.noise
        if self.scenarios is None or not relaxation.has_first or noise.low == noise.high:
            return
        rows, relaxed = relaxation.rows, node.relaxed
        at_risk = np.abs(relaxed.first_mw) > setting.limits.hold[rows] + 1e-6
        for branch in np.flatnonzero(at_risk & (np.abs(relaxed.final_mw) > 1e-7)).tolist():
            if branch not in self._without:
                fates = self._start.copy()
                fates[branch] = GOES
                without = self._solve(fates, self._root, math.inf, stop)
                seen = draws(noise, self.scenarios, setting.first_step, rows[[branch]])[:, 0]
                self._without[branch] = without.loss if without else 0.0, np.sort(seen)[::-1]
        least, rating = self.least_loss, setting.model.grid.limit_mw[rows]
        for branch, (loss, seen) in self._without.items():
            if loss > self.known:
                too_many = math.ceil(len(seen) * (self.known - least) / (loss - least))
                most = HOLDS * rating[branch] / (1.0 + seen[max(too_many, 1) - 1])
                relaxation.first_mw[branch] = min(relaxation.first_mw[branch], most)
