"""What recurs over a sweep's outages."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from cascadectl._study.sweep.refine import Record

Count = TypeVar("Count")
Sums = dict[tuple[str, int], list[float]]  # by element and T


@dataclass(frozen=True)
class TripCount:
    """In how many of the outages a branch trips, on average over the scenarios."""

    branch: str
    T: int
    no_control: float
    schedule: float


@dataclass(frozen=True)
class CutCount:
    """In how many of the outages the plan cuts a bus's demand, and by how much."""

    bus: str
    T: int
    outages: int
    total_mw: float
    most_mw: float


@dataclass(frozen=True)
class LimitCount:
    """In how many of the outages a rating forces shedding, and what an extra MW of it serves."""

    branch: str
    T: int
    outages: int
    total_served_per_mw: float
    most_served_per_mw: float


class Tallies:
    def __init__(self) -> None:
        self._trips: Sums = defaultdict(lambda: [0.0, 0.0])
        self._cuts: Sums = defaultdict(lambda: [0, 0.0, 0.0])
        self._limits: Sums = defaultdict(lambda: [0, 0.0, 0.0])

    def add(self, record: Record) -> None:
        steps, cut_mw = record["T"], defaultdict[str, float](float)
        for branch, (unchecked, controlled) in record.get("trips", {}).items():
            sums = self._trips[branch, steps]
            sums[0] += unchecked
            sums[1] += controlled
        for action in record.get("actions", ()):
            if action["action"] == "demand_mw" and action["value"] < action["before_mw"]:
                cut_mw[action["element"]] += action["before_mw"] - action["value"]
        for bus, mw in cut_mw.items():
            _count(self._cuts[bus, steps], mw)
        for limit in record.get("limits", ()):
            _count(self._limits[limit["branch"], steps], limit["served_per_mw"])

    def trips(self) -> tuple[TripCount, ...]:
        return _most_first(TripCount, self._trips)

    def cuts(self) -> tuple[CutCount, ...]:
        return _most_first(CutCount, self._cuts)

    def limits(self) -> tuple[LimitCount, ...]:
        return _most_first(LimitCount, self._limits)


def _count(sums: list[float], amount: float) -> None:
    sums[:] = sums[0] + 1, sums[1] + amount, max(sums[2], amount)


def _most_first(kind: Callable[..., Count], sums: Sums) -> tuple[Count, ...]:
    order = sorted(sums, key=lambda key: (key[1], -sums[key][0], -sums[key][1]))
    return tuple(kind(*key, *sums[key]) for key in order)
