"""A schedule: how much to shed at each step."""

from dataclasses import dataclass
from typing import Any, TypeGuard


@dataclass(frozen=True)
class IslandShed:
    """One island's λ at one step."""

    buses: tuple[str, ...]
    factor: float


class IslandSchedule(tuple[tuple[IslandShed, ...], ...]):
    """Each step's islands. A type of its own, since even with no step it terminates by island."""


GridSchedule = tuple[float, ...]
Schedule = GridSchedule | IslandSchedule


def is_by_island(schedule: Schedule) -> TypeGuard[IslandSchedule]:
    return isinstance(schedule, IslandSchedule)


def bus_number(label: str) -> int | str:
    """A bus as JSON gives it: a number, unless it is a transformer's star point."""
    return int(label) if label.isdecimal() and str(int(label)) == label else label


def schedule_to_json(schedule: Schedule) -> list[Any]:
    if not is_by_island(schedule):
        return list(schedule)
    return [
        [{"buses": list(map(bus_number, one.buses)), "lambda": one.factor} for one in step]
        for step in schedule
    ]
