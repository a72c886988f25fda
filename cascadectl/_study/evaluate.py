"""The yield of a schedule that the user gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cascadectl._errors import InputError, counted
from cascadectl._io.schedule_file import read_given
from cascadectl._io.schedules import format_of
from cascadectl._notes import collected
from cascadectl._schedule import Schedule
from cascadectl._settings import MAX_T, checked
from cascadectl._study import trip_rule
from cascadectl._study.ac.security import AcSecurity
from cascadectl._study.checks import Checks, run_checks
from cascadectl._study.controls import control_of
from cascadectl._study.detail import Detail
from cascadectl._study.estimates import Estimate
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem, prepare
from cascadectl._study.provenance import as_scheduled, note_other_problem
from cascadectl._study.validation import estimate_of, validated


@dataclass(frozen=True, repr=False)
class EvaluationData:
    """What `evaluate` found."""

    schedule: Schedule
    yield_: float  # the mean over the N scenarios that `solve` would use
    ci_low: float
    ci_high: float
    validation: Estimate | None
    notes: tuple[str, ...]
    betting_ci_low: float
    betting_ci_high: float
    worth: float | None  # under priorities: the share of weighted demand served
    checks: Checks
    _problem: Problem = field(repr=False, compare=False)
    _sample: Estimate = field(repr=False, compare=False)
    _played: Played = field(repr=False, compare=False)
    security: AcSecurity | None = None

    @cached_property
    def _detail(self) -> Detail:
        return Detail(self._problem, self.schedule, self._played)


def prepare_with(
    command: str, case: Any, options: Mapping[str, Any], schedule: Any
) -> tuple[Problem, Schedule]:
    """The schedule sets the kind of control and T."""
    given = read_given(schedule, checked(options))
    kind = format_of(given)
    schedule, needed = kind.read(given, options)
    steps = len(schedule) + 1
    if steps > MAX_T or options.get("T", steps) != steps:
        raise InputError(
            f"The schedule has {counted(len(schedule), 'step')}, so T = {steps}, but T must be "
            f"{options.get('T', f'at most {MAX_T:,}')}. The last step only terminates and has no λ."
        )
    needed |= {"T": steps, "control": kind.control, "replications": 0}
    problem = prepare(as_scheduled(case, given), {**options, **needed})
    if problem.is_ac and problem.settings.trips == "relay":
        raise InputError("--flows ac does not take --trips relay: relays are played on DC flows.")
    note_other_problem(command, problem, given, schedule)
    if problem.delay:
        _refuse_early_action(problem, schedule)
    control_of(problem).inspect(problem, schedule)
    return problem, schedule


def _refuse_early_action(problem: Problem, schedule: Schedule) -> None:
    steps = control_of(problem).follow(problem, schedule).steps[: problem.delay]
    for number, step in enumerate(steps, 1):
        moved = abs(step.controlled.fed_mw - step.found.fed_mw).max()
        if step.opened or max(step.shed_mw, moved) > 1e-9 * problem.grid.demand_mw:
            raise InputError(
                f"The schedule acts at step {number}, but under --delay {problem.delay} nobody "
                "can. Give --delay 0 to play it."
            )


def evaluate(problem: Problem, schedule: Schedule) -> EvaluationData:
    played = trip_rule.play(problem, schedule)
    own, validation = estimate_of(problem, schedule, played), validated(problem, schedule, played)
    checks = run_checks(problem, schedule, played)
    return EvaluationData(
        schedule,
        own.mean,
        own.ci_low,
        own.ci_high,
        validation,
        collected(),
        own.betting_ci_low,
        own.betting_ci_high,
        played.worth,
        checks,
        problem,
        own,
        played,
        played.security,
    )
