"""Node-breaker substations: which section of its bus each element is switched to."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from cascadectl._errors import InputError, listing
from cascadectl._io.formats.builder import Branch, Builder
from cascadectl._io.formats.psse.records import Record, Tables

# PSS/E's letters for what stands at a terminal. Lines and transformers are all B here.
_KINDS = {"L": "load", "F": "shunt", "M": "generator", "B": "branch", "D": "DC line"}
_SWITCHED_SHUNT = "S"


class Node(NamedTuple):
    station: float
    number: int
    bus: int
    is_live: bool


class Terminal(NamedTuple):
    kind: str
    bus: int
    name: str
    buses: frozenset[int]  # all that a branch joins


class Sections:
    """Adds a bus for each part that open switches cut off from the bus of the file."""

    def __init__(self, case: Builder, tables: Tables, numbers: Iterator[int]) -> None:
        self._case = case
        self.live_couplers = 0  # branches that no table of the file lists as such
        self._joined = DisjointSet()
        self._couplers: list[tuple[Node, Node]] = []
        self._nodes: dict[Terminal, Node] = {}
        self._rows: dict[Node, int] = {}  # by the node that stands for a section
        stations: dict[float, Tables] = defaultdict(lambda: defaultdict(list))
        for table in ("sub", "subnode", "subswd", "subterm"):
            for record in tables[table]:
                stations[record.lenient("isub")][table].append(record)
        faults = []
        for number, station in stations.items():
            try:
                self._add_station(number, station)
            except InputError as error:
                faults.append(str(error).rstrip("."))
        if faults:
            case.notes.append(
                f"{listing(faults, 3)}. The switches of such a substation are not followed: its "
                "buses stay whole."
            )
        self._split(numbers)

    def row(self, kind: str, bus: int, name: str, buses: Iterable[int] = ()) -> int:
        """The row of the bus or bus section to which an element is connected."""
        if node := self._node_of(kind, bus, name, buses):
            return self._rows[self._joined[node]]
        return self._case.row(bus, f"a {_KINDS[kind]}")

    def is_at_dead_node(self, kind: str, bus: int, name: str, buses: Iterable[int]) -> bool:
        node = self._node_of(kind, bus, name, buses)
        return node is not None and not node.is_live

    def ends(self, buses: Sequence[int], circuit: str) -> list[int]:
        return [self.row("B", bus, circuit, buses) for bus in buses]

    def add_couplers(self) -> None:
        """Closed switches between nodes that the file gives to different buses."""
        joined = {
            frozenset((each.start, each.end)) for each in self._case.branches if each.is_switch
        }
        for ends in self._couplers:
            rows = [self._rows[self._joined[node]] for node in ends]
            if frozenset(rows) not in joined:
                what = "switch " + "-".join(self._case.buses[row].label for row in rows)
                self._case.add_branch(Branch(what, rows[0], rows[1], 0.0))
                self.live_couplers += all(self._case.buses[row].in_service for row in rows)

    def _node_of(self, kind: str, bus: int, name: str, buses: Iterable[int]) -> Node | None:
        if not self._nodes:  # most files have no substations
            return None
        return self._nodes.get(Terminal(kind, bus, name.upper(), frozenset(buses)))

    def _add_station(self, station: float, tables: Tables) -> None:
        """Add a substation's nodes and switches; only its coordinates if a record is faulty."""
        nodes: dict[int, Node] = {}
        for record in tables["subnode"]:
            number, bus = record.bus("inode"), record.bus("ibus")
            nodes[number] = Node(station, number, bus, record.number("stat", 1) != 0)
            row = self._case.row(bus, f"node {number} of a substation")
            self._case.buses[row].place = _place(tables["sub"])

        def node(record: Record, field: str) -> Node:
            if record.bus(field) not in nodes:
                raise InputError(f"{record.place}: the substation has no node {record.bus(field)}.")
            return nodes[record.bus(field)]

        closed = [
            (node(record, "inode"), node(record, "jnode"))
            for record in tables["subswd"]
            if record.number("stat", 1)
        ]
        self._nodes |= {
            _terminal(record): node(record, "inode")
            for record in tables["subterm"]
            if record.bus("inode")  # a terminal at no node is on its bus
        }
        for each in nodes.values():
            self._joined.add(each)
        for one, other in closed:
            if one.is_live and other.is_live:
                if one.bus == other.bus:
                    self._joined.merge(one, other)
                else:
                    self._couplers.append((one, other))

    def _split(self, numbers: Iterator[int]) -> None:
        case = self._case
        kinds: dict[Node, Counter[str]] = defaultdict(Counter)
        for terminal, node in self._nodes.items():
            kinds[self._joined[node]][terminal.kind] += 1
        for ends in self._couplers:
            for node in ends:
                kinds[self._joined[node]]["B"] += 1

        def claim(section: Node) -> tuple[bool, bool, int]:
            """Rank sections for keeping the bus's number: live, then the slack's, then largest."""
            bus = case.buses[case.row(section.bus, "a node")]
            is_slack = bus.is_reference and kinds[section]["M"] > 0
            return section.is_live, is_slack, kinds[section].total()

        taken, added = set(), []
        for section in sorted(kinds, key=claim, reverse=True):
            row = case.row(section.bus, "a node")
            bus = case.buses[row]
            if row in taken or not section.is_live:
                number = next(numbers)
                added += [f"{number} from {bus.label}"] * bus.in_service
                live = bus.in_service and section.is_live
                part = replace(bus, label=str(number), in_service=live, ac=replace(bus.ac))
                part.is_reference, part.holds_voltage = False, bus.is_reference or bus.holds_voltage
                row = case.add_bus(("section", number), part)
            taken.add(row)
            self._rows[section] = row
        unmoved = [
            terminal.name
            for terminal, node in self._nodes.items()
            if terminal.kind not in (*_KINDS, _SWITCHED_SHUNT)
            and self._rows[self._joined[node]] != case.row(node.bus, "a node")
        ]
        case.note(added, "bus", "split off by open switches in substations")
        case.note(unmoved, "device", "on a part that is split off: kept at the bus of the file")


def _terminal(record: Record) -> Terminal:
    kind, bus = record.text("type").upper(), record.bus("ibus")
    name = record.text("eqid").upper() or "1"
    if kind not in ("B", "2", "3"):
        return Terminal(kind, bus, name, frozenset())
    return Terminal("B", bus, name, frozenset({bus, record.bus("jbus"), record.bus("kbus")} - {0}))


def _place(station: list[Record]) -> tuple[float, float]:
    """Longitude and latitude. PSS/E writes 0, 0 for none."""
    x, y = (station[0].lenient(name) if station else 0.0 for name in ("long", "lati"))
    return (x, y) if (x or y) and math.isfinite(x + y) else (math.nan, math.nan)
