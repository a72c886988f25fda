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
from cascadectl._report.output import document
from cascadectl._results import loading
from cascadectl._results.base import Result, report_of
from cascadectl._results.types import Curve as Curve
from cascadectl._results.types import Evaluation as Evaluation
from cascadectl._results.types import Flows as Flows
from cascadectl._results.types import Screening as Screening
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
from cascadectl._study.screen.outages import choose_outages
from cascadectl._study.screen.result import ScreenData
from cascadectl._study.sweep import run as sweeps
from cascadectl._study.sweep.events import Selection, choose_events
from cascadectl._study.sweep.folder import as_swept
from cascadectl._study.sweep.result import SweepData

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
_NO_AC = {"flows": "it is for plans, in solve, evaluate, simulate, sweep and screen"}
_NO_CHECKS = {"check": "it is for solve, evaluate, sweep and screen"}
# By command, the options that it cannot honour, and why.
_UNFIT = {
    "solve": _NO_RELAYS,
    "sweep": _NO_RELAYS,
    "curve": _NO_RELAYS | _NO_CHECKS | _NO_AC,
    "table": _NO_RELAYS | _NO_CHECKS | _NO_AC,
    "flow": _NO_AC,
    "simulate": _NO_CHECKS,
    "screen": {
        "delay": "its plans act at once. Give its outages.txt to sweep",
        "scenarios": "its cascades have no noise",
        "replications": "its cascades have no noise",
    },
}


def _command(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Give each call its own notes, and one monitor throughout."""
    return collecting()(monitored()(function))


@_command
def solve(case: CaseLike, **options: Unpack[Options]) -> Solution:
    """Find the schedule or plan with the highest mean yield, validate it and compare it.

    Ctrl-C, or a limit on the search, gives the best found so far, with a bound on all others.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        The schedule, its yield, and whether it is proved optimal.

    Raises:
        InputError: The case or an option cannot be used. The message says which, and why.

    Example:
        ```python
        best = cascadectl.solve("tiny", control="bus", no_trips=True)
        print(best.yield_, best.status, best.schedule[0].demand_mw)
        ```
    """
    return Solution._of(solutions.solve(prepare(*_inputs("solve", case, options))))


@_command
def evaluate(case: CaseLike, schedule: ScheduleLike, **options: Unpack[Options]) -> Evaluation:
    """Give the mean yield of a schedule, with its confidence interval.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        schedule: A list of λ, a plan, a `Solution`, or the schedule.csv or result.json that `save`
            wrote. It sets T and the kind of control.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        The yield on the scenarios that `solve` would use, and on fresh ones.

    Raises:
        InputError: The case or an option cannot be used. The message says which, and why.

    Example:
        ```python
        found = cascadectl.evaluate("tiny", [0.9, 1])
        print(found.yield_, found.ci_low, found.ci_high)
        ```
    """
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
    """Follow one scenario's cascade step by step.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        schedule: As for `evaluate`. Without one, nothing is shed.
        scenario: Which of the N scenarios, from 0.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        The losses by cause. Its frames list the steps, trips and islands.

    Raises:
        InputError: The case or an option cannot be used. The message says which, and why.

    Example:
        ```python
        cascade = cascadectl.simulate("tiny", scenario=3)
        print(cascade.frames()["trips"])
        ```
    """
    source, given = _inputs("simulate", case, options, schedule is not None)
    if schedule is not None:
        prepared = evaluations.prepare_with("simulate", source, given, _given(schedule))
        return Simulation._of(simulations.simulate(*prepared, scenario))
    if given.get("flows", "dc") != "dc":
        raise InputError("simulate takes --flows ac only with a --schedule: cascades are DC.")
    problem = prepare(source, given | {"control": "grid"})
    return Simulation._of(
        simulations.simulate(problem, (1.0,) * (problem.settings.T - 1), scenario)
    )


@_command
def curve(
    case: CaseLike, *, step: int | None = None, points: int = 50, **options: Unpack[Options]
) -> Curve:
    """Trace the best mean yield against λ at one step.

    Earlier steps follow the best schedule, and later ones are chosen anew for each λ.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        step: The step whose λ varies. By default the first in which anyone acts.
        points: How many evenly spaced λ to take, beside those at which the yield jumps.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        The points, and the highest of them.

    Raises:
        InputError: The case or an option cannot be used. The message says which, and why.

    Example:
        ```python
        print(cascadectl.curve("tiny", points=10).optimum.factor)
        ```
    """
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
    """Make the two tables of Bienstock and Grebla for any case.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        horizons: The values of T, a column each. By default 2, 3, 4 and 5.
        samples: The values of N. By default 5, 60 and 120.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        A row for each policy, T and N.

    Raises:
        InputError: The case or an option cannot be used. The message says which, and why.

    Example:
        ```python
        print(cascadectl.render(cascadectl.table("tiny", horizons=[2, 3], samples=[5])))
        ```
    """
    horizons, samples = _listed("T", horizons, options), _listed("N", samples, options)
    problem = prepare(*_inputs("table", case, options))
    held = problem.settings if problem.settings.scenarios else None
    horizons = horizons or ([held.T] if held else [2, 3, 4, 5])
    return Table._of(
        tables.table(problem, horizons, samples or ([held.N] if held else [5, 60, 120]))
    )


@_command
def flow(case: CaseLike, **options: Unpack[Options]) -> Flows:
    """Give the DC flows and loadings just after the outage; with `outage="none"`, before it.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        The flow, limit and loading of every branch.

    Raises:
        InputError: The case or an option cannot be used. The message says which, and why.

    Example:
        ```python
        print(max(branch.loading for branch in cascadectl.flow("tiny").branches))
        ```
    """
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
    """Solve many outages and rank them, or resume or refine the sweep that a folder holds.

    In a script, call this under `if __name__ == "__main__":`, because it starts worker processes.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        out: The folder for the finished outages and the report.
        outages: "branches" (the default), "buses", "generators", "n-2", "n-3" and so on, a file, or
            a list such as `["4-5", "8-9+8-30"]`.
        sample: Draw only this many of the outages, by `seed`.
        horizons: Solve each outage for each of these T.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        The outages, the worst first. One that fails has a row with the reason.

    Raises:
        InputError: The case or an option cannot be used, or the folder holds another study.

    Example:
        ```python
        ranking = cascadectl.sweep("tiny", "n-1", jobs=1)
        print(ranking.rows[0].outage, ranking.rows[0].yield_)
        ```
    """
    horizons = _listed("T", horizons, options)
    chosen = _selection(outages, options, "branches")
    source, given = _inputs("sweep", case, options)
    problem = prepare(as_swept(source, Path(out)), given | {"outage": ()})
    events = choose_events(problem.grid, chosen, sample, problem.settings.seed)
    folder, horizons = Path(out), horizons or [problem.settings.T]
    folders.claim_folder(folder, "sweep", file_names("sweep", problem.recorded_settings()))

    def publish(data: SweepData) -> Sweep:
        result = Sweep._of(data)._keeping(document(data))
        save(result, folder)
        return result

    return sweeps.sweep(problem, events, horizons, folder, scheduler, publish)


@_command
def screen(
    case: CaseLike,
    out: File,
    *,
    outages: Selection | None = None,
    sample: int | None = None,
    plans: int = 20,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> Screening:
    """Find every outage that overloads a branch, play its cascade, and plan for the worst.

    Here the defaults are `trips="relay"` and `T=16`, which make 900 s, and `deterministic=True`.
    The same call resumes. In a script, make it under `if __name__ == "__main__":`.

    Args:
        case: A file, a name from `cases`, what `load_case` gave, or a network in memory.
        out: The folder for the finished work and the report.
        outages: As for `sweep`, but each order includes the lower ones. The default is "n-2".
        sample: Draw only this many of the outages, by `seed`.
        plans: How many of the worst cascading outages get a plan without trips.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        **options: Any of [`Options`][cascadectl.Options]. They override those of a study file.

    Returns:
        The outages that overload, by what their cascades lose, and the plans.

    Raises:
        InputError: The case or an option cannot be used, or the folder holds another study.

    Example:
        ```python
        found = cascadectl.screen("valley", "pairs", plans=1, jobs=1)
        print(found.funnel.cascading, found.rows[0].outage, found.rows[0].saved_mw)
        ```
    """
    from cascadectl._study.screen import run as screens  # the other commands start sooner

    chosen, folder = _selection(outages, options, "n-2"), Path(out)
    problem = screens.prepare_screen(*_inputs("screen", case, options))
    selected = choose_outages(problem, chosen, sample)
    folders.claim_folder(folder, "screen", file_names("screen"))

    def publish(data: ScreenData) -> Screening:
        result = Screening._of(data)._keeping(document(data))
        save(result, folder)
        return result

    return screens.screen(problem, selected, plans, folder, scheduler, publish)


def cases() -> list[str]:
    """List the cases that can be given by name.

    Returns:
        The names of the bundled cases, and of those of the installed libraries.

    Example:
        ```python
        print("case118" in cascadectl.cases())
        ```
    """
    return case_names()


def load_case(
    case: CaseLike, *, trafo_model: Literal["t", "pi"] | None = None, snapshot: str | None = None
) -> Source:
    """Read a case once, for many calls.

    Args:
        case: A file, a name from `cases`, or a network in memory.
        trafo_model: pandapower's transformer model; "pi" matches MATPOWER.
        snapshot: Which time of a PyPSA or CGMES case: its name or number.

    Returns:
        What every function takes as its `case`.

    Raises:
        InputError: The case cannot be found or read.

    Example:
        ```python
        case = cascadectl.load_case("tiny")
        print([cascadectl.solve(case, T=steps).yield_ for steps in (2, 3)])
        ```
    """
    reading = {"trafo_model": trafo_model, "snapshot": snapshot}
    return loaded(case, **{name: value for name, value in reading.items() if value is not None})


def render(result: Result, format: Literal["markdown", "csv", "json"] = "markdown") -> str:
    """Give a result as the command line prints it into a pipe.

    Args:
        result: What a command's function or `load` returned.
        format: "markdown" for the report, "csv" for its main table, or "json" for all its data.

    Returns:
        The text.

    Example:
        ```python
        print(cascadectl.render(cascadectl.flow("tiny"), "csv"))
        ```
    """
    if format not in FORMATS:
        raise InputError(f"The format must be one of {', '.join(FORMATS)}, not {format!r}.")
    return report_of(result).render(format)


def save(result: Result, folder: File) -> list[Path]:
    """Write the reports, result.json, the CSV tables and the plots of a result.

    Args:
        result: What a command's function or `load` returned.
        folder: It is made if need be. An earlier report of the same command is replaced.

    Returns:
        The files that were written.

    Raises:
        InputError: A file of yours, or another command's report, would be overwritten.

    Example:
        ```python
        cascadectl.save(cascadectl.flow("tiny"), "flows")
        ```
    """
    return folders.save(report_of(result), Path(folder))


def load(folder: File) -> Any:
    """Read a result back. This needs no case, and computes nothing.

    Args:
        folder: One that `save`, `sweep`, `screen` or --out wrote, or its result.json.

    Returns:
        A result of the type that was saved. Its text, frames and figures are the folder's.

    Raises:
        InputError: The folder holds no result of cascadectl.

    Example:
        ```python
        cascadectl.save(cascadectl.flow("tiny"), "flows")
        print(cascadectl.load("flows").served_mw)
        ```
    """
    return loading.load(Path(folder))


def export(simulation: Simulation, file: File, step: int | None = None) -> Path:
    """Write the grid as it stands after a step of a cascade, for other tools.

    Args:
        simulation: What `simulate` returned; a loaded result holds no grid.
        file: A MATPOWER .m file, or for a pandapower case also a .json file.
        step: After this step; 0 is just after the outage. By default T, the end.

    Returns:
        The file.

    Raises:
        InputError: There is no such step, or a file of yours would be overwritten.

    Example:
        ```python
        cascadectl.export(cascadectl.simulate("tiny"), "after.m", step=1)
        ```
    """
    return exports.export(simulation, Path(file), step)


def to_net(simulation: Simulation, step: int | None = None) -> Any:
    """Give a copy of a pandapower case as it stands after a step of a cascade.

    Args:
        simulation: What `simulate` returned for a pandapower case.
        step: After this step; 0 is just after the outage. By default T, the end.

    Returns:
        A pandapower net with the indices of the original.

    Raises:
        InputError: The case is not pandapower's, or there is no such step.

    Example:
        ```python
        net = cascadectl.to_net(cascadectl.simulate("pandapower:case9", outage="line:1"))
        ```
    """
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


def _selection(outages: Selection | None, options: Options, default: str) -> Selection:
    named: Selection | None = checked(options).get("outage")
    if named and outages is not None:
        raise InputError("Give --outage or --outages, not both.")
    if isinstance(outages, list | tuple):
        return [outage_name(each) or each for each in outages]
    return named or (default if outages is None else outages)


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
