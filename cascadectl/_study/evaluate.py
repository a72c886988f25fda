"""The yield of a schedule that the user gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cascadectl._cascade.noise import VALIDATION
from cascadectl._errors import InputError, counted
from cascadectl._io.schedule_file import read_schedule
from cascadectl._notes import announce, collected
from cascadectl._schedule import Schedule, is_by_island
from cascadectl._settings import MAX_T
from cascadectl._study.estimates import Estimate, certain, estimate
from cascadectl._study.playing import Played, follow, play, played_by_island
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
    """A schedule sets T. One by island also rules out noise."""
    notes: list[str] = []
    schedule, options = read_schedule(given, notes), dict(options)
    steps = len(schedule) + 1
    if steps > MAX_T or options.get("T", steps) != steps:
        raise InputError(
            f"The schedule has {counted(len(schedule), 'step')}, so T = {steps}, but T must be "
            f"{options.get('T', f'at most {MAX_T:,}')}. The last step only terminates and has no λ."
        )
    if is_by_island(schedule) and not options.get("deterministic"):
        notes.append("The schedule has a λ for each island, so it is played without noise.")
        options["deterministic"] = True
    announce(notes)
    control = "island" if is_by_island(schedule) else "grid"
    problem = prepare(case, options | {"T": steps, "control": control, "replications": 0})
    return problem, schedule


def sample_estimate(problem: Problem, played: Played) -> Estimate:
    if problem.settings.deterministic:
        return certain(played.mean)
    return estimate(played.yields, problem.settings.confidence)


def validated(problem: Problem, schedule: Schedule) -> Estimate | None:
    """The yield on fresh scenarios, if any are asked for. A schedule by island has none."""
    settings = problem.settings
    if not settings.validate or is_by_island(schedule):
        return None
    fresh = play(problem.states(VALIDATION), schedule, settings.validate, "Validating")
    return estimate(fresh.yields, settings.confidence)


def evaluate(problem: Problem, schedule: Schedule) -> Evaluation:
    if is_by_island(schedule):
        played = played_by_island(problem.model, follow(problem.model, schedule))
    else:
        played = play(problem.states(), schedule, problem.count)
    own, validation = sample_estimate(problem, played), validated(problem, schedule)
    return Evaluation(
        schedule, own.mean, own.ci_low, own.ci_high, validation, collected(), problem, own, played
    )
