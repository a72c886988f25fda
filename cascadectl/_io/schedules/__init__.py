"""How the schedules of each kind of control are read and written: a module for each."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from cascadectl._io.schedule_file import Given
from cascadectl._io.schedules import by_island, plan, uniform


class ScheduleFormat(NamedTuple):
    control: str  # as --control takes it
    claims: Callable[[Given], bool]  # whether what a user gave is of this kind
    # The schedule, and the options that playing it needs beside those given.
    read: Callable[[Given, Mapping[str, Any]], tuple[Any, dict[str, Any]]]
    to_json: Callable[[Any], list[Any]]


# One λ a step comes last, because it claims any file.
SCHEDULE_FORMATS = {
    each.control: each
    for each in (
        ScheduleFormat("bus", plan.claims, plan.read, plan.to_json),
        ScheduleFormat("island", by_island.claims, by_island.read, by_island.to_json),
        ScheduleFormat("grid", lambda _: True, uniform.read, list),
    )
}


def format_of(given: Given) -> ScheduleFormat:
    return next(each for each in SCHEDULE_FORMATS.values() if each.claims(given))


def schedule_json(control: str, schedule: Any) -> list[Any]:
    return SCHEDULE_FORMATS[control].to_json(schedule)
