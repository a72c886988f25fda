"""The two tables of Bienstock and Grebla, for any case."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cascadectl._errors import InputError
from cascadectl._notes import collected, note
from cascadectl._study.controls import control_of
from cascadectl._study.controls.by_island import ByIsland
from cascadectl._study.controls.interface import Control
from cascadectl._study.estimates import Estimate
from cascadectl._study.optimum import Optimum, optimise
from cascadectl._study.playing import play, to_scales
from cascadectl._study.problem import Problem
from cascadectl._study.validation import estimate_of, validated


@dataclass(frozen=True)
class TableRow:
    # "deterministic", "deterministic_island", "deterministic_under_noise", "robust" or
    # "robust_validated"
    name: str
    T: int
    N: int  # the scenarios that the schedule was made for
    estimate: Estimate
    upper_bound: float | None
    status: str
    schedule: tuple[float, ...] | None


@dataclass(frozen=True, repr=False)
class TableData:
    """What `table` found: a row for each policy, T and N."""

    rows: tuple[TableRow, ...]
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)


def table(problem: Problem, horizons: Sequence[int], counts: Sequence[int]) -> TableData:
    settings = problem.settings
    if settings.scenarios and (max(horizons) > settings.T or max(counts) > settings.N):
        raise InputError(
            f"{settings.scenarios}: it holds N = {settings.N} and T = {settings.T}; --N and --T "
            "cannot go higher."
        )
    problem = problem.changed(deterministic=False, control="grid", replications=0)
    problem.changed(T=max(horizons), N=max(counts))  # refuse an oversized table before any work
    columns = [_column(problem.changed(T=steps, N=max(counts)), counts) for steps in horizons]
    return TableData(tuple(row for column in columns for row in column), collected(), problem)


def _column(problem: Problem, counts: Sequence[int]) -> list[TableRow]:
    steps, rows = problem.settings.T, []

    def solved(name: str, part: Problem, control: Control | None = None) -> Optimum:
        found = optimise(part, f"{name}, T = {steps}, N = {part.count}", control=control)
        own = estimate_of(part, found.schedule, found.played)
        factors = control_of(part).factors(found.schedule)
        rows.append(
            TableRow(name, steps, part.count, own, found.upper_bound, found.status, factors)
        )
        return found

    def tested(name: str, found: Optimum, count: int) -> None:
        result = validated(problem, found.schedule) or estimate_of(
            problem,
            found.factors,
            play(problem.states(), found.factors, problem.count, "Validating"),
        )
        rows.append(TableRow(name, steps, count, result, None, found.status, found.factors))

    predictable = solved("deterministic", problem.changed(deterministic=True))
    if problem.model.has_links:
        note("Island control is left out, because DC links tie islands together.")
    else:
        by_island = problem.changed(deterministic=True, control="island")
        solved("deterministic_island", by_island, ByIsland(to_scales(predictable.factors)))
    tested("deterministic_under_noise", predictable, 1)
    for count in counts:
        robust = solved("robust", problem.changed(N=count))
        if problem.settings.validate:
            tested("robust_validated", robust, count)
    return rows
