"""Node-breaker substations: which section of its bus each element is switched to."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from cascadectl._io.formats.builder import Branch, Builder

Element = dict[str, Any]


class Sections:
    """Adds a bus for each part that open switches cut off from the bus of the file."""

    def __init__(self, case: Builder, details: Element, numbers: Iterator[int]) -> None:
        self._case = case
        self._moved: dict[tuple[str, str, int], int] = {}
        self._properties = {
            _key(each["component"]): each["properties"]
            for each in details.get("component_metadata", ())
        }
        nodes = details.get("connectivity_nodes", ())
        self._bus = {_key(node["component"]): node["calculated_bus"] for node in nodes}
        self._joined = DisjointSet(self._bus)
        self._couplers = []
        for switch in details.get("switches", ()):
            ends = [_key(switch[f"endpoint{side}"]["component"]) for side in (1, 2)]
            if not switch["open"] and all(map(self._is_live, ends)):
                if self._bus[ends[0]] == self._bus[ends[1]]:
                    self._joined.merge(*ends)
                else:
                    self._couplers.append(ends)
        self._place(details)
        self._split(details.get("terminals", ()), numbers.__next__)

    def properties(self, kind: str, element: Element) -> dict[str, str]:
        return self._properties.get((kind, element["uid"]), {})

    def row(self, kind: str, element: Element, bus: int) -> int:
        """Of the bus or section at which an element stands."""
        return self._moved.get((kind, element["uid"], bus)) or self._case.row(bus, f"a {kind}")

    def add_couplers(self) -> None:
        """Closed switches between nodes that the file gives to different buses."""
        joined = {
            frozenset((each.start, each.end))
            for each in self._case.branches
            if each.ac.get("switch")
        }
        for ends in self._couplers:
            rows = [self._rows[self._joined[node]] for node in ends]
            if frozenset(rows) not in joined:
                what = "switch " + "-".join(self._case.buses[row].label for row in rows)
                self._case.add_branch(Branch(what, rows[0], rows[1], 0.0))

    def _is_live(self, node: tuple[str, str]) -> bool:
        return self._properties[node].get("psse_stat", "1") not in ("0", "0.0")

    def _place(self, details: Element) -> None:
        for level in details.get("voltage_levels", ()):
            station = self._properties[_key(level["substation"])]
            try:
                place = float(station["psse_long"]), float(station["psse_lati"])
            except (KeyError, ValueError):
                continue
            for bus in level["buses"]:
                row = self._case.row(bus, "a substation")
                self._case.buses[row].place = place if any(place) else (math.nan, math.nan)

    def _split(self, terminals: list[Element], new_number: Callable[[], int]) -> None:
        case = self._case
        kinds: dict[Any, Counter[str]] = defaultdict(Counter)
        attached = [each for each in terminals if _key(each["equipment"])[0] != "busbar_section"]
        for terminal in attached:
            kinds[self._joined[_key(terminal["node"])]][_key(terminal["equipment"])[0]] += 1
        for ends in self._couplers:
            for node in ends:
                kinds[self._joined[node]]["switch"] += 1

        def claim(section: Any) -> tuple[bool, bool, int]:
            """To its bus's number, which the slack's section keeps, or else the largest."""
            bus = case.buses[case.row(self._bus[section], "a node")]
            is_slack = bus.is_reference and kinds[section]["generator"] > 0
            return self._is_live(section), is_slack, kinds[section].total()

        self._rows: dict[Any, int] = {}
        taken, added, unmoved = set(), [], []
        for section in sorted(kinds, key=claim, reverse=True):
            row = case.row(self._bus[section], "a node")
            if row in taken or not self._is_live(section):
                bus, number = case.buses[row], new_number()
                added.append(f"{number} from {bus.label}")
                live = bus.in_service and self._is_live(section)
                part = replace(bus, label=str(number), in_service=live, ac=dict(bus.ac))
                part.is_reference, part.holds_voltage = False, bus.is_reference or bus.holds_voltage
                row = case.add_bus(("section", number), part)
            taken.add(row)
            self._rows[section] = row
        for terminal in attached:
            node = _key(terminal["node"])
            row = self._rows[self._joined[node]]
            kind, name = equipment = _key(terminal["equipment"])
            self._moved[kind, name, self._bus[node]] = row
            is_shunt = self._properties[equipment].get("psse_type") == "S"
            if kind == "equipment" and not is_shunt and row != case.row(self._bus[node], name):
                unmoved.append(self._properties[equipment].get("psse_eqid", name))
        case.note(added, "bus", "split off by open switches in substations")
        case.note(unmoved, "device", "on a part that is split off: kept at the bus of the file")


def _key(component: dict[str, str]) -> tuple[str, str]:
    return component["component_type"], component["local_id"]
