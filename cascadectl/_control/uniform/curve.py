"""The best mean yield for each of several scales at one step, the earlier steps being fixed."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.replay import replay
from cascadectl._cascade.states import States
from cascadectl._cascade.unfolding import Unfolding
from cascadectl._control.budget import Budget, OutOfBudget
from cascadectl._control.uniform.branch_and_bound import BranchAndBound
from cascadectl._control.uniform.incumbent import TIE, Incumbent
from cascadectl._control.uniform.linked import BestFirst
from cascadectl._control.uniform.trees import ScenarioTrees
from cascadectl._errors import InputError
from cascadectl._network.grid import HOLDS


@dataclass
class CurvePoint:
    scale: float
    best: Incumbent
    bound: float
    proved: bool = False


def jumps(states: States, count: int, scales: Floats, step: int, most: int) -> list[float]:
    """Both sides of each critical point at a step, or none if there are more than `most`."""
    trial, found = scales.copy(), list[float]()
    trial[step] = scales[step - 1] if step else 1.0
    if states.model.has_links:
        tree = Unfolding(states.model, count)
        edges = tree.critical_points(tree.after(scales[:step]), step, trial[step])
        return np.outer(edges, [1.0, HOLDS**2]).ravel().tolist() if len(edges) <= most else []
    while len(found) <= 2 * most:
        trial[step + 1 :] = 1e-12  # later steps do not matter here, so let them trip nothing
        trial[step] = replay(states, trial, np.arange(count)).below[:, step].max()
        if trial[step] == 0:
            return found
        found += [trial[step], trial[step] * HOLDS**2]
    return []


def best_by_scale(
    states: States, count: int, optimum: Floats, step: int, scales: list[float], budget: Budget
) -> list[CurvePoint]:
    """Points come in the order of `scales`; those that the budget does not reach are left out."""
    if step < (delay := states.model.delay):
        raise InputError(
            f"With --delay {delay} nobody acts at step {step + 1}, so it has no curve."
        )
    if states.model.has_links:
        return _with_links(Unfolding(states.model, count), optimum, step, scales, budget)
    points: list[CurvePoint] = []
    trees = ScenarioTrees(budget.watch(States(states.model, states.jobs)), count)
    budget.watch(states)
    budget.start()
    with suppress(OutOfBudget):
        for scale in scales:
            start = np.r_[optimum[:step], scale, np.minimum(optimum[step + 1 :], scale)]
            check = budget.check if points else lambda: None
            outcome = replay(states, start, np.arange(count), check)
            value, is_last = float(outcome.yields.mean()), step + 1 == len(optimum)
            bound = value if is_last else scale * float(outcome.connected[:, step].mean())
            points.append(CurvePoint(scale, Incumbent(start, value), bound, bound <= value + TIE))
        # Every point gets a little work, then more, so that hard ones cannot starve the rest.
        work = 20_000.0
        while waiting := [point for point in points if not _is_settled(point, budget)]:
            for point in waiting:
                _search(trees, point, np.r_[optimum[:step], point.scale], work, budget)
            work *= 4
    return points


def _with_links(
    tree: Unfolding, optimum: Floats, step: int, scales: list[float], budget: Budget
) -> list[CurvePoint]:
    """The points take turns, a round of their search each."""
    found: list[tuple[float, Incumbent, BestFirst]] = []
    budget.watch(tree)
    budget.start()
    with suppress(OutOfBudget):
        for scale in scales:
            start = np.r_[optimum[:step], scale, np.minimum(optimum[step + 1 :], scale)]
            best = Incumbent(start, tree.mean_yield(start))
            found.append((scale, best, BestFirst(tree, best, start[: step + 1])))
            tree.checkpoint = budget.check  # the first point is found whatever the limits
        while waiting := [(best, each) for _, best, each in found if not each.finished]:
            for best, each in waiting:
                budget.on_progress(best.value, each.bound)
                each.round()
    return [CurvePoint(scale, best, each.bound, each.finished) for scale, best, each in found]


def _is_settled(point: CurvePoint, budget: Budget) -> bool:
    return point.proved or 0 < point.bound - point.best.value <= budget.gap


def _search(
    trees: ScenarioTrees, point: CurvePoint, fixed: Floats, work: float, budget: Budget
) -> None:
    free = len(point.best.scales) - len(fixed)
    low, high = np.r_[fixed, np.zeros(free)], np.r_[fixed, np.full(free, point.scale)]
    boxes = BranchAndBound(trees, point.best, low, high)
    while not boxes.finished and boxes.work < work:
        budget.on_progress(point.best.value, point.bound)  # one point's gap ends only that point
        budget.check()
        boxes.round()
        point.bound = min(point.bound, boxes.bound)
    point.proved = boxes.finished
