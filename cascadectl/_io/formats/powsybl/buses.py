"""The buses of pypowsybl's bus view, in which closed switches fuse what they join."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from cascadectl._io.formats.builder import Builder, Bus

Row = dict[str, Any]

_LONGEST_READABLE_ID = 30  # a UUID is longer


def rows(table: Any) -> Iterator[Row]:
    """A table's rows as dicts, each with its index."""
    columns = {name: column.tolist() for name, column in table.reset_index().items()}
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def name_of(element: Row) -> str:
    return element["name"].strip() or (element["id"] if is_readable(element["id"]) else "")


def is_readable(identifier: str) -> bool:
    return len(identifier) <= _LONGEST_READABLE_ID


def spellings(identifier: str) -> list[str]:
    """CGMES files write an id with a leading underscore, which pypowsybl removes."""
    return [identifier] if is_readable(identifier) else [identifier, f"_{identifier}"]


class Topology:
    def __init__(self, case: Builder, network: Any) -> None:
        self._case = case
        self._levels = {row["id"]: row for row in rows(network.get_voltage_levels(True))}
        self._stations = network.get_substations()["name"].to_dict()
        positions = rows(network.get_extensions("substationPosition"))
        self._places = {row["id"]: (row["longitude"], row["latitude"]) for row in positions}
        self.bus_levels: list[Row] = []  # by the row of the bus
        self._labels: set[str] = set()
        self._rows: dict[str, int] = {}  # by the id of a bus, of a part of one, or of a level
        self.views = list(rows(network.get_buses(all_attributes=True)))
        parts = defaultdict(list)
        for part in rows(network.get_busbar_sections()):
            parts[part["bus_id"]].append(part)
        nodes = defaultdict(list)
        for node in rows(network.get_bus_breaker_view_buses(all_attributes=True)):
            nodes[node["bus_id"]].append(node)
        for view in self.views:
            level = self._levels[view["voltage_level_id"]]
            has_nodes = level["topology_kind"] == "BUS_BREAKER"
            row = self._add_view(view, level, (nodes if has_nodes else parts)[view["id"]])
            self._rows |= {node["id"]: row for node in nodes[view["id"]]}
            self._rows.setdefault(level["id"], row)

    def kv(self, element: Row, side: str = "") -> float:
        return self._levels[element[f"voltage_level{side}_id"]]["nominal_v"]

    def find(self, element: Row, side: str = "") -> tuple[int, bool]:
        """The row of a terminal's bus, or of one nearby, and whether it is connected to it."""
        if bus := element[f"bus{side}_id"]:
            return self._case.row(bus, element["id"]), True
        level = self._levels[element[f"voltage_level{side}_id"]]
        if level["id"] not in self._rows:
            dead = self._rows[level["id"]] = self.add(self._title(level), level)
            self._case.buses[dead].in_service = False
        return self._rows.get(element[f"bus_breaker_bus{side}_id"], self._rows[level["id"]]), False

    def add_beside(self, label: str, element: Row, side: str = "") -> int:
        """Add a star point or a boundary node, in the voltage level of the element's end."""
        return self.add(label, self._levels[element[f"voltage_level{side}_id"]])

    def add(self, label: str, level: Row, key: str | None = None, name: str = "") -> int:
        label = " ".join(label.split())
        numbered = itertools.chain([label], (f"{label} ({k})" for k in itertools.count(2)))
        bus = Bus(next(each for each in numbered if each not in self._labels), name)
        bus.place = self._places.get(level["substation_id"], bus.place)
        self._labels.add(bus.label)
        self.bus_levels.append(level)
        return self._case.add_bus(key or ("added", bus.label), bus)

    def _add_view(self, view: Row, level: Row, parts: list[Row]) -> int:
        first = parts[0] if parts else view
        if is_readable(first["id"]):
            place = first.get("geographicalName")  # UCTE's; NaN or absent elsewhere
            label, name = first["id"], place if isinstance(place, str) and place else first["name"]
        elif level["topology_kind"] == "BUS_BREAKER" and first["name"]:
            label, name = first["name"], ""
        else:  # busbars are often named alike in every substation
            label, name = self._title(level), first["name"] if parts else ""
        row = self.add(label, level, view["id"], name)
        names = [name for part in (view, *parts) for name in spellings(part["id"])]
        target = f"bus:{self._case.buses[row].label}"
        self._case.identify([*names, *(f"bus:{name}" for name in names)], target)
        self._case.identify([f"bus:{part['name']}" for part in parts if part["name"]], target)
        return row

    def _title(self, level: Row) -> str:
        station = self._stations.get(level["substation_id"])
        return f"{station} {level['nominal_v']:g} kV" if station else level["name"] or level["id"]
