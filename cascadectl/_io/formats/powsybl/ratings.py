"""Ratings A, B and C, from the sets of limits at a branch's ends."""

import math
from collections import defaultdict
from typing import Any

from cascadectl._io.formats.powsybl.buses import Row, Topology, name_of, rows
from cascadectl._network.case import LARGEST

_SIDES = {"": "NONE", "1": "ONE", "2": "TWO", "3": "THREE"}


class Ratings:
    def __init__(self, network: Any, topology: Topology) -> None:
        self._topology = topology
        self._limits: dict[tuple[str, str], list[Row]] = defaultdict(list)
        for limit in rows(network.get_loading_limits(all_attributes=True, show_inactive_sets=True)):
            self._limits[limit["element_id"], limit["side"]].append(limit)
        self.undecided: dict[str, str] = {}  # names by id, where the file selects no set
        # The tightest permanent limit and its kind, by the id and side of each end asked for.
        self.permanent: dict[tuple[str, str] | None, tuple[float, str]] = {}

    def of(self, *ends: tuple[Row, str]) -> list[float]:
        """A is the permanent limit, B the longest temporary one and C the shortest."""
        found = []
        for element, side in ends:
            mw_per_ampere = math.sqrt(3) * self._topology.kv(element, side) / 1e3
            for (_, kind), limits in self._sets(element, side).items():
                unit = mw_per_ampere if kind == "CURRENT" else 1
                permanent = limits.get(-1, min(limits.values()))
                durations = [duration for duration in limits if duration >= 0] or [-1]
                temporary = (max(permanent, limits[pick(durations)]) for pick in (max, min))
                found.append([unit * limit for limit in (permanent, *temporary)])
                end, limit = (element["id"], side), (unit * permanent, kind)
                self.permanent[end] = min(limit, self.permanent.get(end, limit))
        return [min(column) for column in zip(*found, strict=True)] or [0.0] * 3

    def _sets(self, element: Row, side: str) -> dict[tuple[str, str], dict[int, float]]:
        """The limits in force, by set and kind, then by duration."""
        limits = self._limits[element["id"], _SIDES[side]]
        selected = [limit for limit in limits if limit["selected"]]
        sets: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        for limit in selected or limits:
            if 0 < limit["value"] < LARGEST:
                by_duration = sets[limit["group_name"], limit["type"]]
                duration = limit["acceptable_duration"]
                by_duration[duration] = min(limit["value"], by_duration.get(duration, math.inf))
        if sets and not selected:
            self.undecided[element["id"]] = name_of(element) or element["id"]
        return sets
