"""The best mean yield against λ at one step: the figures of Bienstock and Grebla."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cascadectl._control.uniform.curve import best_by_scale, jumps
from cascadectl._errors import InputError
from cascadectl._notes import announce, collected
from cascadectl._study.optimum import Optimum, optimise, uncut_share
from cascadectl._study.playing import to_factors, to_scales
from cascadectl._study.problem import Problem
from cascadectl._study.proof import Status, verdict

MAX_POINTS = 10_000
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class CurvePoint:
    factor: float  # λ at the step
    yield_: float
    upper_bound: float
    status: Status
    schedule: tuple[float, ...]  # the whole schedule that gives this yield


@dataclass(frozen=True, repr=False)
class CurveData:
    """What `curve` found, by rising λ."""

    step: int
    points: tuple[CurvePoint, ...]
    optimum: CurvePoint
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)


def curve(problem: Problem, step: int, points: int) -> CurveData:
    steps = problem.settings.T
    if not (isinstance(step, int) and 1 <= step < steps):
        raise InputError(f"--step must be at least 1 and below T = {steps}, not {step!r}.")
    if not (isinstance(points, int) and 1 <= points <= MAX_POINTS):
        raise InputError(f"--points must be from 1 to {MAX_POINTS:,}, not {points!r}.")
    if problem.settings.control != "grid":
        raise InputError("A curve has one λ a step, so it needs --control grid.")
    found = curve_around(problem, optimise(problem), step, points)
    announce(found.notes)
    return replace(found, notes=collected())


def curve_around(
    problem: Problem, optimum: Optimum, step: int, points: int, seconds: float = math.inf
) -> CurveData:
    states, index, best = problem.states(), step - 1, to_scales(optimum.factors)
    before = float(best[index - 1]) if index else 1.0
    with problem.budget("Curve", seconds) as budget:
        even = before * np.arange(1, points + 1) / points
        # Coarse to fine, so that a curve cut short still spans the range.
        order = sorted(range(points), key=lambda k: f"{points - 1 - k:016b}"[::-1])
        edges = jumps(states, problem.count, best, index, 2 * points)
        scales = [min(float(s), before) for s in (best[index], *even[order], *edges)]
        found = best_by_scale(
            states, problem.count, best, index, list(dict.fromkeys(scales)), budget
        )
    result, uncut = [], uncut_share(problem)
    for point in found:
        value, bound = point.best.value, min(point.bound, optimum.upper_bound)
        is_closed = point.proved or bound - value < 1e-9
        judged = verdict(value, bound, is_closed, _TOLERANCE, "stopped", uncut)
        schedule = to_factors(point.best.scales)
        result.append(
            CurvePoint(schedule[index], value, judged.upper_bound, judged.status, schedule)
        )
    top = max(result, key=lambda point: round(point.yield_ - result[0].yield_, 8))
    notes = []
    if len(found) < len(set(scales)):
        notes.append(f"The search stopped after {len(found)} of {len(set(scales))} points.")
    if index and optimum.stopped_by:
        notes.append("The earlier steps are the best found, not proved optimal.")
    ordered = tuple(sorted(result, key=lambda point: point.factor))
    return CurveData(step, ordered, top, tuple(notes), problem)
