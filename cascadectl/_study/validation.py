"""Testing a schedule on fresh scenarios."""

import time
from collections.abc import Callable

import numpy as np

from cascadectl._cascade import stepwise
from cascadectl._notes import note
from cascadectl._plan import Plan
from cascadectl._schedule import Schedule
from cascadectl._settings import DEFAULTS
from cascadectl._study import trip_rule
from cascadectl._study.controls import CONTROLS, control_of
from cascadectl._study.estimates import SAME, Estimate, certain, estimate
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

_LEAST_SECONDS = 10.0
_PILOT = 48


def fresh_problem(problem: Problem, play_all: Callable[[Problem], object], plays: int) -> Problem:
    """With the fresh scenarios: all that were asked for, or those of the default that time allows.

    Only where the work could pass the limit is it timed, on a few scenarios.
    """
    fresh, seconds = problem.validation(), max(problem.time_limit, _LEAST_SECONDS)
    most = 1e-6 * problem.model.replay_cost * problem.settings.T * fresh.count * plays
    if fresh.count != DEFAULTS.validate or most <= seconds:
        return fresh
    started = time.monotonic()
    play_all(fresh.changed(N=_PILOT))
    count = max(_PILOT, int(_PILOT * seconds / (time.monotonic() - started)))
    if count >= fresh.count:
        return fresh
    note(
        f"Validation has time for {count:,} of {fresh.count:,} fresh scenarios. Any other "
        "--validate is played whole."
    )
    return fresh.changed(N=count)


def estimate_of(problem: Problem, schedule: Schedule, played: Played) -> Estimate:
    if problem.settings.deterministic or played.certain or _is_certain(problem, schedule, played):
        return certain(played.mean, len(played.yields))
    return estimate(played.yields, problem.settings.confidence)


def _is_certain(problem: Problem, schedule: Schedule, played: Played) -> bool:
    """Whether no draw changes any trip of a λ schedule, which the batched replay does not tell."""
    if (
        problem.settings.trips != "step"
        or isinstance(schedule, Plan)
        or np.ptp(played.yields) > SAME
    ):
        return False
    act = CONTROLS["grid"].act(problem, schedule)
    return stepwise.play(problem.model, act, problem.start, np.arange(1)).certain


def validated(problem: Problem, schedule: Schedule, own: Played | None = None) -> Estimate | None:
    """The yield on fresh scenarios, if any are asked for. `own` is how it played in sample."""
    settings = problem.settings
    if not settings.validate or problem.is_ac or control_of(problem).is_by_island:
        return None
    if own is not None and own.certain and not settings.deterministic:
        return certain(own.mean, settings.validate)

    def play(fresh: Problem) -> Played:
        return trip_rule.play(fresh, schedule, "Validating", by_step=False)

    fresh = fresh_problem(problem, play, 1)
    return estimate_of(fresh, schedule, play(fresh))
