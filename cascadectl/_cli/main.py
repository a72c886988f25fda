"""The commands. Each passes its options to the API function of the same name."""

import atexit
import gc
import os
from pathlib import Path
from typing import Any

import click
from click.shell_completion import get_completion_class

import cascadectl
from cascadectl._cli.encoding import spell_out_symbols
from cascadectl._cli.options import (
    GroupedCommand,
    list_option,
    outage_set_options,
    study_options,
    typed_options,
)
from cascadectl._cli.terminal import progress_shown, reporting, say, show
from cascadectl._errors import CascadectlError, InputError
from cascadectl._io.report_files import RESUMING, file_names
from cascadectl._io.sources import locate
from cascadectl._io.user_files.study_file import FORMATS
from cascadectl._report import catalogue
from cascadectl._report.folders import claim_folder, save
from cascadectl._settings import SPECS

_MODEL = "event grid noise jobs"
_SCHEDULE = "λ for steps 1 to T-1, or the schedule.csv or result.json of any control. It sets T."


def _example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


class _Commands(click.Group):
    command_class = GroupedCommand

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        spell_out_symbols()
        return super().main(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with reporting():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except (CascadectlError, OSError, MemoryError) as error:
            cause = "out of memory." if isinstance(error, MemoryError) else str(error)
            say("error", cause)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    "cascadectl",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=_example("cascadectl solve case118 --T 5 --N 120"),
)
@click.version_option(cascadectl.__version__, prog_name="cascadectl")
def main() -> None:
    """Load-shedding schedules that stop a cascade of overloads with the most still served.

    CASE is a file (MATPOWER, pandapower, PSS/E, CGMES, UCTE, XIIDM, PyPSA, or a study .toml) or a
    name from `cascadectl cases`.
    """
    # Sparse kernels gain nothing from BLAS threads, which take long to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes many objects and no garbage; looking for some slows start and exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _run(command: str, values: dict[str, Any]) -> Any:
    options = typed_options(values)
    source = locate(options.pop("case"))
    output: dict[str, Any] = source.output | {
        key: options.pop(key) for key in ("format", "out") if key in options
    }
    folder = output.get("out")
    if command in RESUMING:
        if folder is None:
            raise click.UsageError(f"{command} needs --out DIR, where it keeps its results.")
        options["out"], folder = folder, None
    if folder is not None:
        # Before the work, not after it.
        claim_folder(Path(folder), command, file_names(command, source.options | options))
    with progress_shown():
        result = getattr(cascadectl, command)(source, **options)
    from cascadectl._results.base import report_of  # --help must not load numpy

    report = report_of(result)
    try:
        show(report, output.get("format", "markdown"))
    finally:  # a closed pipe must not cost the files
        if folder is not None:
            with progress_shown():
                save(report, Path(folder))
    return result


@main.command(
    epilog=_example(
        "cascadectl solve case118 --T 5 --N 120",
        "cascadectl solve case118 --control bus --no-trips --check relay",
        "cascadectl solve case118 --deterministic --control island --T 4",
    )
)
@study_options(f"{_MODEL} T N problem control plan delay validation gap search stop check relay")
def solve(**values: Any) -> None:
    """Find the best schedule or plan. Ctrl-C returns the best one so far."""
    _run("solve", values)


@main.command(epilog=_example("cascadectl evaluate case118 --schedule 0.95,0.96,1,1"))
@click.option("--schedule", required=True, metavar="LIST|FILE", help=_SCHEDULE)
@study_options(f"{_MODEL} T N problem plan delay trips relay validation check")
def evaluate(**values: Any) -> None:
    """Give the yield and interval of a schedule."""
    _run("evaluate", values)


@main.command(epilog=_example("cascadectl simulate case118 --schedule 0.95,0.96,1,1 --scenario 3"))
@click.option("--schedule", metavar="LIST|FILE", help=f"{_SCHEDULE}  [default: no shedding]")
@click.option("--scenario", type=int, metavar="K", help="Which one, from 0 to N-1.  [default: 0]")
@click.option(
    "--export",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Write the grid as a .m case, or a pandapower case as .json.",
)
@click.option(
    "--export-step",
    type=int,
    metavar="STEP",
    help="After this step; 0 is the outage.  [default: T]",
)
@study_options(f"{_MODEL} T N problem plan delay trips relay voltage_band")
def simulate(export: str | None, export_step: int | None, **values: Any) -> None:
    """Show one cascade step by step: trips, islands and losses."""
    if export is None and export_step is not None:
        raise click.UsageError("--export-step needs --export FILE.")
    if export is not None:
        from cascadectl._report.export import claim_file

        claim_file(Path(export), values["case"])
    simulation = _run("simulate", values)
    if export is not None:
        cascadectl.export(simulation, export, export_step)


@main.command(epilog=_example("cascadectl curve case118 --T 3 --step 1 --out curve"))
@click.option(
    "--step", type=int, metavar="STEP", help="Whose λ varies.  [default: the first that acts]"
)
@click.option(
    "--points",
    type=int,
    metavar="COUNT",
    help="Even λ values, beside critical ones.  [default: 50]",
)
@study_options(f"{_MODEL} T N problem delay search")
def curve(**values: Any) -> None:
    """Trace the best mean yield against λ at one step."""
    _run("curve", values)


@main.command(epilog=_example("cascadectl table case118 --T 2,3,4,5 --N 5,60,120"))
@list_option("--T", "horizons", "Steps, a column each.  [default: 2,3,4,5]")
@list_option("--N", "samples", "Sample sizes.  [default: 5,60,120]")
@study_options(f"{_MODEL} delay validation search")
def table(**values: Any) -> None:
    """Make the paper's two tables for any case."""
    _run("table", values)


@main.command(epilog=_example("cascadectl flow case118 --outage none --format csv"))
@study_options("event grid")
def flow(**values: Any) -> None:
    """List flows and loadings just after the outage."""
    _run("flow", values)


@main.command(
    epilog=_example(
        "cascadectl sweep case118 --T 3 --out n-1",
        "cascadectl sweep case118 --T 2,3 --outages n-2 --sample 10 --out n-2",
    )
)
@outage_set_options("[default: branches]")
@list_option("--T", "horizons", "Steps; each outage is solved for each.  [default: 5]")
@study_options(f"{_MODEL} N problem control plan delay validation search stop check relay")
def sweep(**values: Any) -> None:
    """Solve many outages and rank them. The same command resumes.

    Here each --outage is one entry of the sweep; write 4-5+8-9 for two at once.
    """
    if failed := _run("sweep", values).failed:
        raise CascadectlError(f"{failed} of the outages failed; sweep.csv gives the reasons.")


@main.command(
    epilog=_example(
        "cascadectl screen valley --out pairs",
        "cascadectl screen case118 --outages n-3 --sample 1000 --plans 5 --out triples",
    )
)
@outage_set_options("Each order includes the lower ones.  [default: n-2]")
@click.option("--plans", type=int, metavar="K", help="Plan for the worst K.  [default: 20]")
@study_options(
    "event grid T problem open plan noise_bound seed trips relay check search stop jobs",
    T="Cascades run for T-1 steps.  [default: 16, which is 900 s]",
    deterministic="Whether plans leave no margin for noise. Cascades never have any.  "
    "[default: deterministic]",
    trips=f"{SPECS['trips'].help}  [default: relay]",
)
def screen(**values: Any) -> None:
    """Find the outages that cascade, and plan for the worst. The same command resumes.

    Here each --outage is one entry of the screen; write 4-5+8-9 for two at once.
    """
    if failed := _run("screen", values).failed:
        raise CascadectlError(f"{failed} of the outages failed; the report gives the reasons.")


@main.command(epilog=_example("cascadectl cases"))
@click.option("--format", type=click.Choice(FORMATS), default="markdown", show_default=True)
def cases(format: str) -> None:
    """List the names that can be given as CASE."""
    show(catalogue.cases_document(), format)


@main.command(epilog=_example("cascadectl completion bash"))
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print a script for tab completion, to source from the shell's start-up file."""
    script = get_completion_class(shell)
    assert script is not None
    click.echo(script(main, {}, "cascadectl", "_CASCADECTL_COMPLETE").source())
