"""The public functions: one for each command, and two for output."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeVar, Unpack

from cascadectl._errors import InputError
from cascadectl._io.named_cases import case_names
from cascadectl._io.study_file import FORMATS
from cascadectl._notes import collecting
from cascadectl._report import folders, output
from cascadectl._report.output import Result
from cascadectl._schedule import IslandShed
from cascadectl._settings import Options, checked
from cascadectl._study import curve as curves
from cascadectl._study import evaluate as evaluations
from cascadectl._study import flow as flows
from cascadectl._study import simulate as simulations
from cascadectl._study import solve as solutions
from cascadectl._study import table as tables
from cascadectl._study.curve import Curve as Curve
from cascadectl._study.evaluate import Evaluation as Evaluation
from cascadectl._study.flow import Flows as Flows
from cascadectl._study.monitor import monitored
from cascadectl._study.problem import prepare
from cascadectl._study.simulate import Simulation as Simulation
from cascadectl._study.solve import Solution as Solution
from cascadectl._study.sweep import run as sweeps
from cascadectl._study.sweep.events import Selection, choose_events
from cascadectl._study.sweep.run import Sweep as Sweep
from cascadectl._study.table import Table as Table

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")
File = str | os.PathLike[str]
CaseLike = File | Any  # a file, a name from cases(), or a pandapower net
ScheduleLike = File | Sequence[float] | Sequence[Sequence[IslandShed]]


def _command(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Give each call its own notes, and one monitor throughout."""
    return collecting()(monitored()(function))


@_command
def solve(case: CaseLike, **options: Unpack[Options]) -> Solution:
    """Find the schedule with the highest mean yield, validate it and compare it."""
    return solutions.solve(prepare(case, options))


@_command
def evaluate(case: CaseLike, schedule: ScheduleLike, **options: Unpack[Options]) -> Evaluation:
    """The yield of a schedule: a list of λ, or a file that `save` wrote."""
    return evaluations.evaluate(*evaluations.prepare_with("evaluate", case, schedule, options))


@_command
def simulate(
    case: CaseLike,
    schedule: ScheduleLike | None = None,
    *,
    scenario: int = 0,
    **options: Unpack[Options],
) -> Simulation:
    """Follow one scenario's cascade step by step. Without a schedule nothing is shed."""
    if schedule is not None:
        return simulations.simulate(
            *evaluations.prepare_with("simulate", case, schedule, options), scenario
        )
    problem = prepare(case, {**options, "control": "grid"})
    return simulations.simulate(problem, (1.0,) * (problem.settings.T - 1), scenario)


@_command
def curve(case: CaseLike, *, step: int = 1, points: int = 50, **options: Unpack[Options]) -> Curve:
    """The best mean yield against λ at a step, with the earlier steps optimal."""
    return curves.curve(prepare(case, options), step, points)


@_command
def table(
    case: CaseLike,
    *,
    horizons: Sequence[int] | None = None,
    samples: Sequence[int] | None = None,
    **options: Unpack[Options],
) -> Table:
    """The paper's tables, for each T in `horizons` (2 to 5) and N in `samples` (5, 60, 120)."""
    horizons, samples = _listed("T", horizons, options), _listed("N", samples, options)
    problem = prepare(case, options)
    held = problem.settings if problem.settings.scenarios else None
    horizons = horizons or ([held.T] if held else [2, 3, 4, 5])
    return tables.table(problem, horizons, samples or ([held.N] if held else [5, 60, 120]))


@_command
def flow(case: CaseLike, **options: Unpack[Options]) -> Flows:
    """Flows and loadings just after the outage; with `outage="none"`, before it."""
    return flows.flow(prepare(case, options, needs_limits=False))


@_command
def sweep(
    case: CaseLike,
    out: File,
    *,
    outages: Selection | None = None,
    sample: int | None = None,
    horizons: Sequence[int] | None = None,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Solve many outages into the folder `out`, or resume the sweep that it holds.

    `outages` is "branches" (the default), "buses", "generators", "n-2", "n-3" and so on, a file,
    or a list such as ["4-5", "8-9+8-30"]. In a script, call this under
    `if __name__ == "__main__":`, because it starts worker processes.
    """
    horizons = _listed("T", horizons, options)
    named = checked(options).get("outage")
    if named and outages is not None:
        raise InputError("Give --outage or --outages, not both.")
    problem = prepare(case, {**options, "outage": ()})
    chosen = named or ("branches" if outages is None else outages)
    events = choose_events(problem.grid, chosen, sample, problem.settings.seed)
    folder, horizons = Path(out), horizons or [problem.settings.T]
    folders.claim_folder(folder, "sweep")
    return sweeps.sweep(problem, events, horizons, folder, scheduler, lambda r: save(r, folder))


def cases() -> list[str]:
    """The names that can be given as a case."""
    return case_names()


def render(result: Result, format: Literal["markdown", "csv", "json"] = "markdown") -> str:
    """A result as the command line prints it."""
    if format not in FORMATS:
        raise InputError(f"The format must be one of {', '.join(FORMATS)}, not {format!r}.")
    return output.document(result).render(format)


def save(result: Result, folder: File) -> list[Path]:
    """Write report.md, result.json, the CSV tables and the plots. Returns the files."""
    return folders.save(output.document(result), Path(folder))


def _listed(name: str, values: Sequence[int] | None, options: Options) -> list[int]:
    given = checked(options)
    if values is not None and name in given:
        raise InputError(f"Give one {name} or a list of them, not both.")
    if values is None:
        return [given[name]] if name in given else []
    return sorted({checked({name: value})[name] for value in values})
