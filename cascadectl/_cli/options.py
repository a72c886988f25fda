"""Command-line options, made from the table in `_settings`."""

import re
from collections.abc import Callable
from typing import Any

import click
from click.shell_completion import CompletionItem

from cascadectl._io.named_cases import bundled
from cascadectl._io.user_files.study_file import FORMATS
from cascadectl._settings import DEFAULTS, HEADINGS, SPECS, Band, Choices, Name, Spec, flag

Command = Callable[..., None]

_OPPOSITES = {"deterministic": "--robust", "no_trips": "--let-trip", "keep_pmin": "--ignore-pmin"}


class GroupedCommand(click.Command):
    """Its help lists the command's own options first, and the others under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Options", *HEADINGS, "Output")
        }
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections[_heading(parameter.name or "")].append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def _heading(name: str) -> str:
    if name not in SPECS:
        return "Output" if name in ("format", "out") else "Options"
    return next(heading for heading, groups in HEADINGS.items() if SPECS[name].group in groups)


def _complete_case(_: click.Context, __: click.Parameter, typed: str) -> list[CompletionItem]:
    names = [CompletionItem(name) for name in bundled() if name.startswith(typed)]
    return names if names and typed else [*names, CompletionItem(typed, type="file")]


def _whole_numbers(text: str) -> list[int]:
    if not re.fullmatch(r"[0-9]{1,18}(,[0-9]{1,18})*", text := text.replace(" ", "")):
        raise click.BadParameter(f"{text!r} is not a list of whole numbers such as 2,3,5.")
    return [int(word) for word in text.split(",")]


def _number_or_none(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def list_option(name: str, parameter: str, text: str) -> Callable[[Command], Command]:
    return click.option(name, parameter, type=_whole_numbers, metavar="LIST", help=text)


def outage_set_options(remark: str) -> Callable[[Command], Command]:
    """Of the commands that take many outages."""
    sets = (
        "branches, buses, generators, n-2, n-3, …, a file with one outage a line, or a PSS/E .con "
        f"file.  {remark}"
    )
    return _stacked(
        click.option("--outages", metavar="SET|FILE", help=sets),
        click.option(
            "--sample", type=int, metavar="COUNT", help="Draw this many of them, by --seed."
        ),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."
        ),
    )


def _option(name: str, spec: Spec, text: str | None) -> Callable[[Command], Command]:
    default, shape = getattr(DEFAULTS, name), dict[str, Any](type=spec.kind, metavar=spec.metavar)
    if isinstance(spec.kind, tuple):
        shape["type"] = click.Choice(spec.kind, case_sensitive=False)
        shape["multiple"] = isinstance(spec.kind, Choices)
    elif spec.kind is bool:
        opposite = _OPPOSITES[name]
        return click.option(f"{flag(name)}/{opposite}", name, help=text or spec.help)
    elif spec.kind in (Name, Band):
        shape["type"] = str
    elif spec.kind is list:
        shape |= {"type": str, "multiple": True}
    elif spec.kind is str:
        shape["type"] = click.Path()
    elif name == "headroom":
        shape["type"] = _number_or_none
    suffix = "" if default in (None, ()) else f"  [default: {default}]"
    return click.option(flag(name), name, help=text or spec.help + suffix, **shape)


def study_options(groups: str, **texts: str) -> Callable[[Command], Command]:
    """CASE, these options or groups of them, and the output options. `texts` replace their help."""
    chosen = (name for name, spec in SPECS.items() if {name, spec.group} & {*groups.split()})
    return _stacked(
        click.argument("case", shell_complete=_complete_case),
        *(_option(name, SPECS[name], texts.get(name)) for name in chosen),
        click.option(
            "--format", type=click.Choice(FORMATS), help="Of stdout.  [default: markdown]"
        ),
        click.option(
            "--out",
            type=click.Path(file_okay=False),
            metavar="DIR",
            help="Also write report.md, result.json, CSV tables and plots here.",
        ),
    )


def _stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def typed_options(values: dict[str, Any]) -> dict[str, Any]:
    """Only what the user typed, so that a study file keeps the rest."""
    source = click.get_current_context().get_parameter_source
    return {
        name: value
        for name, value in values.items()
        if source(name) is click.core.ParameterSource.COMMANDLINE
    }
