"""What recurs over a sweep's outages."""

from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._study.tasks.job import Record

Count = TypeVar("Count")
Sums = dict[tuple[str, int], list[float]]  # by element and T

_LARGEST_KEPT = 20
_SAME_YIELD = 1e-6  # the searches tell no smaller difference apart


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


@dataclass
class Savings:
    """At one T: in how many outages control serves more or less than none, and the best rows."""

    better: int = 0
    worse: int = 0
    planned: int = 0  # the plan takes any action
    insecure: int = 0  # no secure AC state was found, so they count as neither
    largest: list[Record] = field(default_factory=list)  # by MW saved; ties keep their order

    def add(self, row: Record) -> None:
        self.planned += bool(row.get("actions"))
        gain = row["yield"] - row["no_control"]
        if gain < -_SAME_YIELD:
            self.worse += 1
        elif gain > _SAME_YIELD:
            self.better += 1
            insort(self.largest, row, key=lambda each: -each["saved_mw"])
            del self.largest[_LARGEST_KEPT:]


class Tallies:
    def __init__(self, branches: Sequence[str], scenarios: int) -> None:
        self._branches, self._scenarios = branches, scenarios
        self._row_of = {label: row for row, label in enumerate(branches)}
        self._trips = defaultdict[int, Floats](lambda: np.zeros((2, len(branches))))
        self._cuts: Sums = defaultdict(lambda: [0, 0.0, 0.0])
        self._limits: Sums = defaultdict(lambda: [0, 0.0, 0.0])

    def add(self, record: Record) -> None:
        steps, cut_mw = record["T"], defaultdict[str, float](float)
        if trips := record.get("trips"):
            self._add_trips(self._trips[steps], trips)
        for action in record.get("actions", ()):
            if action["action"] == "demand_mw" and action["value"] < action["before_mw"]:
                cut_mw[action["element"]] += action["before_mw"] - action["value"]
        for bus, mw in cut_mw.items():
            _count(self._cuts[bus, steps], mw)
        for limit in record.get("limits", ()):
            _count(self._limits[limit["branch"], steps], limit["served_per_mw"])

    def trips(self) -> tuple[TripCount, ...]:
        sums = {
            (self._branches[row], steps): (counts[:, row] / self._scenarios).tolist()
            for steps, counts in self._trips.items()
            for row in np.flatnonzero(counts.any(axis=0)).tolist()
        }
        return _most_first(TripCount, sums)

    def cuts(self) -> tuple[CutCount, ...]:
        return _most_first(CutCount, self._cuts)

    def limits(self) -> tuple[LimitCount, ...]:
        return _most_first(LimitCount, self._limits)

    def _add_trips(self, counts: Floats, trips: Record) -> None:
        if "rows" in trips:
            counts[:, trips["rows"]] += trips["no_control"], trips["schedule"]
            return
        for branch, shares in trips.items():  # schema 1
            if branch in self._row_of:
                counts[:, self._row_of[branch]] += np.round(np.multiply(shares, self._scenarios))


def _count(sums: list[float], amount: float) -> None:
    sums[:] = sums[0] + 1, sums[1] + amount, max(sums[2], amount)


def _most_first(kind: Callable[..., Count], sums: Sums) -> tuple[Count, ...]:
    order = sorted(sums, key=lambda key: (key[1], -sums[key][0], -sums[key][1]))
    return tuple(kind(*key, *sums[key]) for key in order)
