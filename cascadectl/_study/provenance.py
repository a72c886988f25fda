"""Saying when a stored result is used in a way that its maker would not expect."""

import shlex
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.report_files import RESUMING, SWEEP_PLANS
from cascadectl._io.schedule_file import Given
from cascadectl._io.schedules import schedule_json
from cascadectl._io.sources import Source, locate
from cascadectl._io.user_files.result_file import stored_result
from cascadectl._notes import note
from cascadectl._schedule import Schedule
from cascadectl._settings import SPECS, is_inline
from cascadectl._study.problem import Problem, keeping_slack

# The groups of options that decide what a schedule yields.
_DECIDING = ("event", "grid", "N", "problem", "noise", "plan", "delay")
_BY_FILE_NAME = ("case", "scenarios", "priorities")


def note_result_as_case(command: str, source: Source, has_schedule: bool, outage: object) -> None:
    """As CASE, a result gives its settings and nothing else."""
    if not source.options or (result := stored_result(Path(source.title))) is None:
        return
    path = source.title
    if (maker := result["command"]) in RESUMING:
        if command not in RESUMING and not outage:
            note(
                f"{path} is a {maker}'s result, whose settings name no outage, so none is "
                "applied. Give one of its rows with --outage."
            )
    elif command == "simulate" and not has_schedule and result.get("schedule"):
        note(
            f"{path} gives only its settings here: nothing is shed. To play its schedule: "
            f"cascadectl simulate {shlex.quote(path)} --schedule {shlex.quote(path)}"
        )


def as_scheduled(case: Any, given: Given) -> Source:
    """The case, with the default dispatch under which a stored schedule was made for it."""
    source, result = locate(case), given.result
    if given.table is not None:
        result = stored_result(given.table.path.with_name("result.json")) or {}
    settings = result.get("settings")
    if not isinstance(settings, dict):
        return source
    is_same_case = Path(str(settings.get("case"))).name == Path(str(source.name)).name
    return keeping_slack(source, settings) if is_same_case else source


def note_other_problem(command: str, problem: Problem, given: Given, schedule: Schedule) -> None:
    """Name each setting in which this problem differs from the one the schedule was made for."""
    path, made_for = _origin(problem, given, schedule)
    now, changes = problem.recorded_settings(), []
    for name in ("case", *(name for name, spec in SPECS.items() if spec.group in _DECIDING)):
        if name in made_for and not _is_same(problem, name, made_for[name], now[name]):
            changes.append(f"{name} was {_shown(made_for[name])}, is now {_shown(now[name])}")
    if not changes:
        return
    text = f"{given.where} was made for another problem: {'; '.join(changes)}."
    if path and made_for.get("case"):
        schedule_path = shlex.quote(given.where)
        text += f" To replay the original: cascadectl {command} {shlex.quote(path)} "
        text += f"--schedule {schedule_path}"
    note(text)


def _origin(
    problem: Problem, given: Given, schedule: Schedule
) -> tuple[str | None, dict[str, Any]]:
    """The result that holds the schedule, and its settings; or what a table says of them."""
    if given.table is None:
        return given.where if given.result.get("command") else None, given.settings
    cells = dict(zip(given.table.header, given.table.lines[0][1], strict=False))
    beside = given.table.path.with_name("result.json")
    if (result := stored_result(beside)) and isinstance(result["settings"], dict):
        is_same = result.get("schedule") == schedule_json(problem.settings.control, schedule)
        if is_same or cells.get("yield") == repr(result.get("yield")):  # so also once it is edited
            return str(beside), result["settings"]
        if result["command"] == "sweep" and given.table.path.stem == SWEEP_PLANS.name:
            return None, result["settings"] | {"outage": [cells.get("outage", "")]}
    found: dict[str, Any] = {"outage": [cells["outage"]]} if cells.get("outage") else {}
    if cells.get("case") and Path(cells["case"]).name != Path(problem.title).name:
        found["case"] = cells["case"]
    return None, found | ({"seed": int(cells["seed"])} if cells.get("seed", "").isdecimal() else {})


def _is_same(problem: Problem, name: str, then: Any, now: Any) -> bool:
    if name == "outage" and isinstance(then, list):
        try:
            event = problem.elements.event(map(str, then))
        except InputError:
            return False
        return all(
            set(getattr(event, kind)) == set(getattr(problem.event, kind))
            for kind in ("branches", "buses", "generators", "links")
        )
    if is_inline(then) or is_inline(now):
        return bool(then == now)
    if name in _BY_FILE_NAME and isinstance(then, str) and isinstance(now, str):
        return then == now or (Path(then).name == Path(now).name and not Path(then).exists())
    return bool(then == now)


def _shown(value: Any) -> str:
    if is_inline(value):
        return "a table given in Python"
    if isinstance(value, list):
        return "+".join(map(str, value)) or "none"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
