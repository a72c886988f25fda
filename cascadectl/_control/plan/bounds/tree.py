"""Branch and bound over which branches survive the cascade. Each node is a `Relaxation`."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan.bounds.critical import TripRisk
from cascadectl._control.plan.bounds.relaxation import (
    GOES,
    SURVIVES,
    UNDECIDED,
    Relaxation,
    Relaxed,
)
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.switching import Switch, Switching
from cascadectl._network.grid import HOLDS
from cascadectl._network.highs import Status, Stop, Work

# Nodes between two tightenings of the critical branches' first flows.
_REVIEW = 8
_TRIED_AT_ONCE = 6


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
        self, problem: PlanProblem, work: Work, final_mw: Floats, risk: TripRisk, known: float
    ) -> None:
        """Only plans that lose less than `known` matter. It may be lowered at any time."""
        self.problem, self.risk, self.known = problem, risk, known
        self.relaxation = relaxation = Relaxation(problem, work, final_mw)
        relaxation.first_mw *= HOLDS
        can_go = np.isfinite(relaxation.first_mw) | bool(problem.rules.open)
        self._start = np.where(can_go, UNDECIDED, SURVIVES).astype(np.int8)
        self._root: Relaxed | None = None
        self._queue: list[Node] | None = None
        self._order = itertools.count(0, -1)
        self._gains, self._tries = np.zeros((2, len(can_go))), np.zeros(len(can_go))
        self._without: dict[int, float] = {}  # the least loss if a branch goes
        self._expanded = 0

    @property
    def least_loss(self) -> float:
        if self._queue is None:
            return 0.0
        return min(self._queue[0].loss, self.known) if self._queue else self.known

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
                self._tighten_first_flows(node, stop)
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
        choices = node.relaxed.is_violated & (node.fates == UNDECIDED)
        if not self.problem.rules.no_trips:  # a branch without flow is as good as gone
            choices &= np.abs(node.relaxed.final_mw) > 1e-7
        return np.flatnonzero(choices)

    def _is_outdated(self, node: Node) -> bool:
        """Whether it was solved before a cap that it breaks."""
        over = np.abs(node.relaxed.first_mw) > self.relaxation.first_mw + 1e-6
        return bool((over & ~node.relaxed.is_violated).any())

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
        """Pseudo-cost branching, with strong branching on a few branches not yet tried."""
        new = choices[self._tries[choices] == 0]
        new = new[np.argsort(-np.abs(node.relaxed.final_mw[new]), kind="stable")[:_TRIED_AT_ONCE]]
        tried = {j: self._children(node, j, stop) for j in new}
        choices = choices[self._tries[choices] > 0]
        floor = 0.005 * (self.known - node.loss)
        gains = self._gains[:, choices] / self._tries[choices] + floor
        best = choices[np.argmax(gains[0] * gains[1])]
        return tried[best] if best in tried else self._children(node, best, stop)

    def _children(self, node: Node, branch: int, stop: Stop) -> list[Node]:
        children, rules = [], self.problem.rules
        for side, fate in enumerate((SURVIVES, GOES)):
            fates = node.fates.copy()
            fates[branch] = fate
            if rules.no_trips and (fates == GOES).sum() == rules.open:
                fates[fates == UNDECIDED] = SURVIVES
            children += (found := self._nodes(fates, node, stop))
            self._gains[side, branch] += (found[0].loss if found else self.known) - node.loss
        self._tries[branch] += 1
        return children

    def _tighten_first_flows(self, node: Node, stop: Stop) -> None:
        """Cap the first flow of each critical branch, as in `critical`."""
        relaxation, relaxed, rows = self.relaxation, node.relaxed, self.relaxation.rows
        at_risk = np.abs(relaxed.first_mw) > self.problem.limits.safe[rows] + 1e-6
        for branch in np.flatnonzero(at_risk & (np.abs(relaxed.final_mw) > 1e-7)).tolist():
            if branch not in self._without:
                fates = self._start.copy()
                fates[branch] = GOES
                without = self._solve(fates, self._root, math.inf, stop)
                self._without[branch] = without.loss if without else math.inf
        for branch, loss in self._without.items():
            most = self.risk.most_mw(int(rows[branch]), loss, self.least_loss, self.known)
            relaxation.first_mw[branch] = min(relaxation.first_mw[branch], most)

    def hint(self) -> Switching:
        """How the node that sets the bound would begin: a good start for a local search."""
        if not self._queue:
            return {}
        node, rows = self._queue[0], self.relaxation.rows
        flow, is_gone = node.relaxed.first_mw, np.abs(node.relaxed.final_mw) <= 1e-7
        if not self.relaxation.has_first:
            gone = rows[node.fates == GOES][: self.problem.rules.open]
            return {row: Switch(0, 0) for row in gone.tolist()}
        is_over = np.abs(flow) > self.problem.limits.safe[rows] + 1e-6
        trips = np.flatnonzero(is_over & (is_gone | node.relaxed.is_violated))
        return {int(rows[j]): Switch(0, 1 if flow[j] > 0 else -1) for j in trips}
