"""The best schedule with one λ a step where DC links carry power.

The compiled search cannot keep a link's ends together, so its schedule is only a first guess.
Every yield, bound and proof here comes from states that do.
"""

import heapq
import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.unfolding import Unfolding
from cascadectl._control.budget import Budget, OutOfBudget
from cascadectl._control.uniform.incumbent import TIE, Incumbent
from cascadectl._control.uniform.search import UniformResult, safe_below, search

_GUESS_WORK = 2e6  # nominal microseconds for the compiled search
_NEIGHBOURS = 2  # critical points tried on either side of a guessed scale


class BestFirst:
    """Tries every critical point at each step after the `fixed` ones, highest bound first."""

    def __init__(self, tree: Unfolding, best: Incumbent, fixed: Floats) -> None:
        self._tree, self._best, self._order = tree, best, itertools.count()
        # Each entry: minus its bound, its turn, the earlier scales, the falling scales still to
        # be tried at the next step, and the share of demand that is connected before that step.
        self._waiting: list[tuple[float, int, Floats, Floats, float]] = []
        self._expand(fixed)

    @property
    def bound(self) -> float:
        return max(self._best.value, -self._waiting[0][0] if self._waiting else 0.0)

    @property
    def finished(self) -> bool:
        return not self._waiting or -self._waiting[0][0] <= self._best.cutoff

    def round(self) -> None:
        entry = heapq.heappop(self._waiting)
        _, _, earlier, points, connected = entry
        try:
            self._expand(np.r_[earlier, points[0]])
        except OutOfBudget:
            heapq.heappush(self._waiting, entry)  # so that the bound stays valid
            raise
        self._wait(earlier, points[1:], connected)

    def _expand(self, scales: Floats) -> None:
        tree, groups = self._tree, self._tree.after(scales)
        scale, free = scales[-1] if len(scales) else 1.0, len(self._best.scales) - len(scales)
        at_once = min(scale, safe_below(tree.model, tree.loading(groups))) if free else scale
        self._best.offer(np.r_[scales, np.full(free, at_once)], tree.terminated(groups, at_once))
        if at_once < scale:  # otherwise nothing can trip any more, and shedding gains nothing
            points = tree.critical_points(groups, len(scales), scale)
            self._wait(scales, np.r_[scale, points], tree.connected(groups))

    def _wait(self, earlier: Floats, points: Floats, connected: float) -> None:
        if len(points) and (bound := float(points[0] * connected)) > self._best.cutoff:
            heapq.heappush(self._waiting, (-bound, -next(self._order), earlier, points, connected))


def search_with_links(
    model: Model, count: int, budget: Budget, work: float, start: Floats | None = None
) -> UniformResult:
    """As `search`. It gives up the proof after this much `work`, in nominal microseconds."""
    tree, exact = budget.watch(Unfolding(model, count)), None
    best = Incumbent(np.ones(model.steps - 1), -1.0, latest=model.noise.low == model.noise.high)
    uncut = model.start.served_mw / model.demand_mw

    def show() -> None:
        budget.show(best.value, exact.bound if exact else uncut)

    def check() -> None:
        budget.check()
        if tree.work > work:
            raise OutOfBudget

    with suppress(OutOfBudget):
        tree.checkpoint = budget.check_interrupt  # shedding at once is tried whatever the limits
        exact = BestFirst(tree, best, np.ones(model.delay))
        if not exact.finished:
            guess = _guess(tree, count, budget) if start is None else start
            budget.start()
            tree.checkpoint = check
            _repair(tree, best, guess, show)
        while not exact.finished:
            exact.round()
            show()
    return UniformResult(
        best.scales, exact.bound if exact else uncut, bool(exact and exact.finished)
    )


def _guess(tree: Unfolding, count: int, budget: Budget) -> Floats:
    """The schedule of the compiled search, whose yields and bounds are not passed on."""
    flows = min(budget.max_flows / 2, _GUESS_WORK / tree.model.flow_cost)
    own = Budget(
        budget.seconds / 3, flows, budget.jobs, budget.interrupt, lambda *_: budget.start()
    )
    scales = search(tree.model, count, own).scales
    tree.power_flows += own.power_flows
    return scales


def _repair(tree: Unfolding, best: Incumbent, guess: Floats, show: Callable[[], None]) -> None:
    """Move each step of a guess onto the true critical points near it, while that gains."""
    near, before = Incumbent(guess, tree.mean_yield(guess)), -1.0
    best.offer(near.scales, near.value)
    while near.value > before + TIE:
        before = near.value
        for step in range(tree.model.delay, len(guess)):
            scales, top = near.scales, near.scales[step - 1] if step else 1.0
            points = np.r_[top, tree.critical_points(tree.after(scales[:step]), step, top)]
            at = int((points > scales[step]).sum())
            moves = (scales == scales[step]) & (np.arange(len(scales)) >= step)
            for point in points[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS]:
                trial = np.minimum.accumulate(np.where(moves, point, scales))
                near.offer(trial, tree.mean_yield(trial))
                best.offer(near.scales, near.value)
                show()
