"""The yield of a schedule that the user gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cascadectl._errors import InputError, counted
from cascadectl._io.schedule_file import read_given
from cascadectl._notes import collected
from cascadectl._schedule import Schedule
from cascadectl._settings import MAX_T
from cascadectl._study.controls import control_for, control_of
from cascadectl._study.estimates import Estimate, certain, estimate
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem, prepare


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found."""

    schedule: Schedule
    yield_: float  # the mean over the N scenarios that `solve` would use
    ci_low: float
    ci_high: float
    validation: Estimate | None
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)
    _sample: Estimate = field(repr=False, compare=False)
    _played: Played = field(repr=False, compare=False)

    @property
    def betting_ci_low(self) -> float:
        return self._sample.betting_ci_low

    @property
    def betting_ci_high(self) -> float:
        return self._sample.betting_ci_high


def prepare_with(case: Any, given: Any, options: Mapping[str, Any]) -> tuple[Problem, Schedule]:
    """The schedule sets the kind of control and T."""
    stored = read_given(given)
    control = control_for(stored)
    schedule, needed = control.read(stored, options)
    steps = len(schedule) + 1
    if steps > MAX_T or options.get("T", steps) != steps:
        raise InputError(
            f"The schedule has {counted(len(schedule), 'step')}, so T = {steps}, but T must be "
            f"{options.get('T', f'at most {MAX_T:,}')}. The last step only terminates and has no λ."
        )
    needed |= {"T": steps, "control": control.name, "replications": 0}
    return prepare(case, {**options, **needed}), schedule


def sample_estimate(problem: Problem, played: Played) -> Estimate:
    if problem.settings.deterministic:
        return certain(played.mean)
    return estimate(played.yields, problem.settings.confidence)


def validated(problem: Problem, schedule: Schedule) -> Estimate | None:
    """The yield on fresh scenarios, if any are asked for. A schedule by island has none."""
    settings, control = problem.settings, control_of(problem)
    if not settings.validate or control.is_by_island:
        return None
    fresh = control.play(problem.validation(), schedule, "Validating")
    return estimate(fresh.yields, settings.confidence)


def evaluate(problem: Problem, schedule: Schedule) -> Evaluation:
    played = control_of(problem).play(problem, schedule)
    own, validation = sample_estimate(problem, played), validated(problem, schedule)
    return Evaluation(
        schedule, own.mean, own.ci_low, own.ci_high, validation, collected(), problem, own, played
    )
