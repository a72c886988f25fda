"""A schedule: how much to shed at each step."""

from dataclasses import dataclass

from cascadectl._plan import Plan


@dataclass(frozen=True)
class IslandShed:
    """One island's λ at one step."""

    buses: tuple[str, ...]
    factor: float


class IslandSchedule(tuple[tuple[IslandShed, ...], ...]):
    """Each step's islands. A type of its own, since even with no step it terminates by island."""


GridSchedule = tuple[float, ...]
Schedule = GridSchedule | IslandSchedule | Plan


def bus_number(label: str) -> int | str:
    """A bus as JSON gives it: a number, unless it is a transformer's star point."""
    return int(label) if label.isdecimal() and str(int(label)) == label else label
