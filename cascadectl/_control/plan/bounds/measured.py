"""Measured termination: a final flow above the safe level is cut only in some scenarios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.stepwise import draws
from cascadectl._control.plan.limits import Limits
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._network.highs import Stop

_MOST_DRAWS = 2**23


def highest_final_mw(problem: PlanProblem) -> Floats:
    """The most that each branch carries after termination, in any scenario."""
    limits, noise = problem.limits, problem.model.noise
    if not problem.has_noisy_end:
        return limits.final
    most = _left_mw(problem, np.array(noise.low), slice(None))
    return np.minimum(most, limits.safe) if problem.rules.no_trips else most


def mean_final_mw(problem: PlanProblem, scenarios: Ints) -> Floats:
    """The mean over the scenarios of the most that each branch carries after termination."""
    most = highest_final_mw(problem)
    if not problem.has_noisy_end or len(scenarios) * len(most) > _MOST_DRAWS:
        return most
    seen = draws(problem.model.noise, scenarios, problem.model.steps, np.arange(len(most)))
    return np.minimum(most, _left_mw(problem, seen, slice(None)).mean(axis=0))


def _left_mw(problem: PlanProblem, noise: Floats, rows: Ints | slice) -> Floats:
    """The most that termination leaves on these branches, under these last draws."""
    grid, margin = problem.model.grid, problem.model.rules.margin
    sensed = grid.trip_mw[rows] * margin / np.maximum(1.0 + noise, 1e-12)
    return np.minimum(grid.limit_mw[rows], sensed)


def bolder_limits(problem: PlanProblem) -> Iterator[Limits]:
    """Final limits between the safe ones and those at which a branch may trip."""
    limits, top = problem.limits, min(1.0 / problem.model.rules.margin, 1e3)
    for ratio in np.linspace(1.0, top, 5)[1:]:
        yield replace(limits, final=np.minimum(ratio * limits.final, problem.model.grid.limit_mw))


def most_without_trips(
    problem: PlanProblem, worth: float, prices: Floats, scenarios: Ints, stop: Stop
) -> float:
    """A bound on the mean worth, from the corrective LP's and its prices for each MW of flow.

    If the most loaded priced branch carries t times its safe flow, duality bounds the worth before
    termination, and that branch's draws bound the share which termination leaves.
    """
    rows, model, limits = np.flatnonzero(prices > 0), problem.model, problem.limits
    top = float((limits.safe[rows] / limits.final[rows]).max(initial=1.0).clip(None, 1e12))
    slope, most = float(prices[rows] @ problem.limits.final[rows]), worth
    for row in rows:
        if stop():
            return np.inf
        seen = draws(model.noise, scenarios, model.steps, np.array([row]))
        room = np.sort(_left_mw(problem, seen, np.array([row]))[:, 0]) / limits.final[row]
        # Between two draws the product is convex or rising, so it peaks at one.
        t = np.minimum(np.r_[room, top], top)
        cut = np.searchsorted(room, t)
        left = (np.r_[0.0, room.cumsum()][cut] / t + len(room) - cut) / len(room)
        most = max(most, float(((worth + (t - 1.0) * slope) * left).max()))
    return most
