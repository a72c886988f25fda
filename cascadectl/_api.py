"""The public functions: one for each command, and a few for input and output."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeVar, Unpack

from cascadectl._errors import InputError
from cascadectl._io.named_cases import case_names
from cascadectl._io.report_files import file_names
from cascadectl._io.schedule_file import Given
from cascadectl._io.sources import Source, loaded, locate
from cascadectl._io.user_files.study_file import FORMATS
from cascadectl._notes import collecting, note
from cascadectl._plan import PlanStep
from cascadectl._report import export as exports
from cascadectl._report import folders
from cascadectl._results import loading
from cascadectl._results.base import Result, report_of
from cascadectl._results.types import Curve as Curve
from cascadectl._results.types import Evaluation as Evaluation
from cascadectl._results.types import Flows as Flows
from cascadectl._results.types import Simulation as Simulation
from cascadectl._results.types import Solution as Solution
from cascadectl._results.types import Sweep as Sweep
from cascadectl._results.types import Table as Table
from cascadectl._schedule import IslandShed
from cascadectl._settings import DEFAULTS, Options, checked, flag, outage_name
from cascadectl._study import curve as curves
from cascadectl._study import evaluate as evaluations
from cascadectl._study import flow as flows
from cascadectl._study import simulate as simulations
from cascadectl._study import solve as solutions
from cascadectl._study import table as tables
from cascadectl._study.monitor import monitored
from cascadectl._study.problem import prepare
from cascadectl._study.provenance import note_result_as_case
from cascadectl._study.sweep import run as sweeps
from cascadectl._study.sweep.events import Selection, choose_events
from cascadectl._study.sweep.folder import as_swept

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")
File = str | os.PathLike[str]
CaseLike = File | Any  # a file, a name from cases(), what load_case gave, or a network in memory
ScheduleLike = (
    File
    | Solution
    | Sequence[float]
    | Sequence[Sequence[IslandShed]]
    | Sequence[PlanStep | Mapping[str, Any]]
)

_NO_RELAYS = {"trips": "the search uses the step rule. Use --check relay for a second opinion"}
_NO_CHECKS = {"check": "it is for solve, evaluate and sweep"}
# By command, the options that it cannot honour, and why.
_UNFIT = {
    "solve": _NO_RELAYS,
    "sweep": _NO_RELAYS,
    "curve": _NO_RELAYS | _NO_CHECKS,
    "table": _NO_RELAYS | _NO_CHECKS,
    "simulate": _NO_CHECKS,
}


def _command(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Give each call its own notes, and one monitor throughout."""
    return collecting()(monitored()(function))


@_command
def solve(case: CaseLike, **options: Unpack[Options]) -> Solution:
    """Find the schedule or plan with the highest mean yield, validate it and compare it."""
    return Solution._of(solutions.solve(prepare(*_inputs("solve", case, options))))


@_command
def evaluate(case: CaseLike, schedule: ScheduleLike, **options: Unpack[Options]) -> Evaluation:
    """The yield of a schedule: a list of λ, a plan, a Solution, or a file that `save` wrote."""
    inputs = _inputs("evaluate", case, options, has_schedule=True)
    prepared = evaluations.prepare_with("evaluate", *inputs, _given(schedule))
    return Evaluation._of(evaluations.evaluate(*prepared))


@_command
def simulate(
    case: CaseLike,
    schedule: ScheduleLike | None = None,
    *,
    scenario: int = 0,
    **options: Unpack[Options],
) -> Simulation:
    """Follow one scenario's cascade step by step. Without a schedule nothing is shed."""
    source, given = _inputs("simulate", case, options, schedule is not None)
    if schedule is not None:
        prepared = evaluations.prepare_with("simulate", source, given, _given(schedule))
        return Simulation._of(simulations.simulate(*prepared, scenario))
    problem = prepare(source, given | {"control": "grid"})
    return Simulation._of(
        simulations.simulate(problem, (1.0,) * (problem.settings.T - 1), scenario)
    )


@_command
def curve(
    case: CaseLike, *, step: int | None = None, points: int = 50, **options: Unpack[Options]
) -> Curve:
    """The best mean yield against λ at a step, by default the first in which anyone acts."""
    problem = prepare(*_inputs("curve", case, options))
    return Curve._of(curves.curve(problem, problem.delay + 1 if step is None else step, points))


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
    problem = prepare(*_inputs("table", case, options))
    held = problem.settings if problem.settings.scenarios else None
    horizons = horizons or ([held.T] if held else [2, 3, 4, 5])
    return Table._of(
        tables.table(problem, horizons, samples or ([held.N] if held else [5, 60, 120]))
    )


@_command
def flow(case: CaseLike, **options: Unpack[Options]) -> Flows:
    """Flows and loadings just after the outage; with `outage="none"`, before it."""
    return Flows._of(flows.flow(prepare(*_inputs("flow", case, options), needs_limits=False)))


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
    """Solve many outages into the folder `out`, or resume or refine the sweep that it holds.

    `outages` is "branches" (the default), "buses", "generators", "n-2", "n-3" and so on, a file,
    or a list such as ["4-5", "8-9+8-30"]. In a script, call this under
    `if __name__ == "__main__":`, because it starts worker processes.
    """
    horizons = _listed("T", horizons, options)
    named = checked(options).get("outage")
    if named and outages is not None:
        raise InputError("Give --outage or --outages, not both.")
    if isinstance(outages, list | tuple):
        outages = [outage_name(each) or each for each in outages]
    source, given = _inputs("sweep", case, options)
    problem = prepare(as_swept(source, Path(out)), given | {"outage": ()})
    chosen = named or ("branches" if outages is None else outages)
    events = choose_events(problem.grid, chosen, sample, problem.settings.seed)
    folder, horizons = Path(out), horizons or [problem.settings.T]
    folders.claim_folder(folder, "sweep", file_names("sweep", problem.recorded_settings()))
    return Sweep._of(
        sweeps.sweep(
            problem, events, horizons, folder, scheduler, lambda data: save(Sweep._of(data), folder)
        )
    )


def cases() -> list[str]:
    """The names that can be given as a case."""
    return case_names()


def load_case(
    case: CaseLike, *, trafo_model: Literal["t", "pi"] | None = None, snapshot: str | None = None
) -> Source:
    """Read a case once. Every function takes what this returns as its `case`."""
    reading = {"trafo_model": trafo_model, "snapshot": snapshot}
    return loaded(case, **{name: value for name, value in reading.items() if value is not None})


def render(result: Result, format: Literal["markdown", "csv", "json"] = "markdown") -> str:
    """A result as the command line prints it."""
    if format not in FORMATS:
        raise InputError(f"The format must be one of {', '.join(FORMATS)}, not {format!r}.")
    return report_of(result).render(format)


def save(result: Result, folder: File) -> list[Path]:
    """Write the reports, result.json, the CSV tables and the plots. Returns the files."""
    return folders.save(report_of(result), Path(folder))


def load(folder: File) -> Any:
    """The result that `save` or --out wrote into a folder."""
    return loading.load(Path(folder))


def export(simulation: Simulation, file: File, step: int | None = None) -> Path:
    """Write the grid after a step, by default the last, as MATPOWER's .m or pandapower's .json."""
    return exports.export(simulation, Path(file), step)


def to_net(simulation: Simulation, step: int | None = None) -> Any:
    """A copy of a pandapower case, with the user's own indices, as it stands after a step."""
    return exports.net_at(simulation, step)


def _inputs(
    command: str, case: CaseLike, options: Mapping[str, Any], has_schedule: bool = False
) -> tuple[Source, dict[str, Any]]:
    """An option that the command cannot honour is refused, or set aside if a study gives it."""
    source, given, usable = locate(case), checked(options), dict(options)
    note_result_as_case(command, source, has_schedule, given.get("outage"))
    for name, why in _UNFIT.get(command, {}).items():
        default = getattr(DEFAULTS, name)
        if given.get(name, default) != default:
            raise InputError(f"{command} does not take {flag(name)}: {why}.")
        if name not in given and source.options.get(name, default) != default:
            note(f"The study's '{name}' is not used by {command}: {why}.")
            usable[name] = default
    return source, usable


def _given(schedule: ScheduleLike) -> Any:
    if not isinstance(schedule, Solution | Evaluation | Simulation):
        return schedule
    stored = schedule._stored
    settings = stored.data["settings"] if stored else schedule._problem.recorded_settings()
    return Given(f"The {type(schedule).__name__}", schedule.schedule, result={"settings": settings})


def _listed(name: str, values: Sequence[int] | None, options: Options) -> list[int]:
    given = checked(options)
    if values is not None and name in given:
        raise InputError(f"Give one {name} or a list of them, not both.")
    if values is None:
        return [given[name]] if name in given else []
    return sorted({checked({name: value})[name] for value in values})
