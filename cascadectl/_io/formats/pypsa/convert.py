"""From PyPSA's tables to a Case, by the rules of its linear power flow."""

import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pypsa
from scipy.cluster.hierarchy import DisjointSet

from cascadectl._grid.case import Case, PolynomialCost
from cascadectl._io.formats.builder import Branch, Builder, Bus, Generator, Load

Row = dict[str, Any]

_BASE_MVA = 100.0  # PyPSA's is 1
_BALANCED_MW = 1e-6
_ELECTRIC = re.compile(r"|AC|DC|electric.*", re.IGNORECASE)
_OPF_NOTE = (
    "The optimal dispatch moves generators only: links and storage stay at p_set, and no "
    "capacity is extended."
)


def case_from_network(source: str, network: Any, position: int, notes: list[str]) -> Case:
    reader = _Reader(Builder(source, _BASE_MVA, notes), network, position)
    reader.add_buses_and_branches()
    reader.add_loads()
    reader.add_generators()
    reader.add_links()
    reader.choose_slacks()
    reader.note_what_lpf_ignores()
    return reader.case.case(opf_notes=(_OPF_NOTE,))


def _number(value: float) -> float:
    return 0.0 if math.isnan(value) else value  # an unset set point


def _capacity(element: Row, attribute: str) -> float:
    optimised = element[f"{attribute}_opt"] * element[f"{attribute}_extendable"]
    return optimised if optimised > 0 else element[attribute]


class _Reader:
    def __init__(self, case: Builder, network: Any, position: int) -> None:
        self.case, self._network, self._position = case, network, position
        self._other_carriers: set[str] = set()
        self._islands = DisjointSet()
        self._candidates: list[tuple[Generator, bool]] = []  # for slack, and whether it is named so

    def _rows(self, table: str, static: Any = None) -> Iterator[Row]:
        """With each value that varies in time as it is at the snapshot."""
        frame = getattr(self._network, table, pd.DataFrame()) if static is None else static
        rows = dict(zip(frame.index, frame.to_dict("records"), strict=True))
        for attribute, series in getattr(self._network, f"{table}_t", {}).items():
            for name, value in series.iloc[self._position].items() if series.size else ():
                if name in rows:
                    rows[name][attribute] = value
        return ({"active": True} | row | {"name": str(name)} for name, row in rows.items())

    def _on_grid(self, table: str) -> Iterator[tuple[Row, int]]:
        for element in self._rows(table):
            if element["bus"] not in self._other_carriers:
                yield element, self.case.row(element["bus"], f"'{element['name']}' in {table}")

    def add_buses_and_branches(self) -> None:
        case, wires = self.case, pypsa.Network()
        # On a copy, because this writes impedances into the tables.
        for table in ("buses", "lines", "transformers", "line_types", "transformer_types"):
            setattr(wires, table, getattr(self._network, table).copy())
        wires.calculate_dependent_values()
        wired = {
            *wires.lines.bus0,
            *wires.lines.bus1,
            *wires.transformers.bus0,
            *wires.transformers.bus1,
        }
        carriers = []
        for element in self._rows("buses", wires.buses):
            if _ELECTRIC.fullmatch(element["carrier"]) or element["name"] in wired:
                bus = Bus(element["name"], place=(element["x"], element["y"]))
                self._islands.add(case.add_bus(bus.label, bus))
                case.identify([bus.label], f"bus:{bus.label}")
                carriers.append(element["carrier"])
            else:
                self._other_carriers.add(element["name"])
        what = "of another carrier than electricity: left out, with all but their links to the grid"
        case.note(sorted(self._other_carriers), "bus", what)
        extended = []
        for kind, table in (("line", "lines"), ("trafo", "transformers")):
            for element in self._rows(table, getattr(wires, table)):
                label = f"{kind}:{element['name']}"
                start, end = (case.row(element[side], label) for side in ("bus0", "bus1"))
                tap, capacity = element.get("tap_ratio", 1.0), _capacity(element, "s_nom")
                impedance = element["r_pu_eff" if carriers[start] == "DC" else "x_pu_eff"]
                ratings = capacity * element["s_max_pu"], capacity, capacity
                branch = Branch(label, start, end, impedance * _BASE_MVA / (tap or 1), ratings)
                branch.in_service, branch.label = element["active"], label
                branch.tap, branch.shift_deg = tap, element.get("phase_shift", 0.0)
                spelled_out = f"{table.removesuffix('s')}:{element['name']}"
                case.identify([element["name"], spelled_out], case.add_branch(branch))
                extended += [label] * (capacity != element["s_nom"])
                if branch.in_service:
                    self._islands.merge(start, end)
        case.note(extended, "branch", "rated at the optimised s_nom_opt, not at s_nom")

    def add_loads(self) -> None:
        for element, bus in self._on_grid("loads"):
            if element["active"]:
                power = -element["sign"] * _number(element["p_set"])
                self.case.loads.append(Load(f"load {element['name']}", bus, power))
        for element, bus in self._on_grid("shunt_impedances"):
            if element["active"] and element["g"]:
                kv = self._network.buses.at[element["bus"], "v_nom"]
                power = -element["sign"] * element["g"] * kv**2
                self.case.loads.append(Load(f"shunt {element['name']}", bus, power))

    def add_generators(self) -> None:
        for kind, table in (
            ("gen", "generators"),
            ("storage", "storage_units"),
            ("store", "stores"),
        ):
            for element, bus in self._on_grid(table):
                label, sign = f"{kind}:{element['name']}", element["sign"]
                output = sign * _number(element["p_set"])
                machine = Generator(
                    label, bus, output, output, output, element["active"], label=label
                )
                machine.cost = PolynomialCost((0.0,))
                if kind == "gen":
                    scale = sign * _capacity(element, "p_nom")
                    shares = element["p_min_pu"], element["p_max_pu"]
                    machine.min_mw, machine.max_mw = sorted(
                        share and share * scale for share in shares
                    )
                    prices = element["marginal_cost"], element["marginal_cost_quadratic"]
                    machine.cost = PolynomialCost(
                        (0.0, prices[0] / (sign or 1), prices[1] / (sign or 1) ** 2)
                    )
                    self._candidates.append((machine, element["control"] == "Slack"))
                spelled_out = f"{table.removesuffix('s')}:{element['name']}"
                self.case.identify([element["name"], spelled_out], self.case.add_generator(machine))

    def add_links(self) -> None:
        case, moving = self.case, []
        for table in ("links", "processes"):
            for element in self._rows(table):
                what, power = f"link {element['name']}", _number(element["p_set"])
                ends = [
                    Load(what, case.row(bus, what), -power * _rate(element, column[3:], table))
                    for column, bus in element.items()
                    if re.fullmatch(r"bus\d+", column) and isinstance(bus, str) and bus
                    if bus not in self._other_carriers
                ]
                if not (element["active"] and ends):
                    continue
                if len(ends) == 2 and ends[0].power_mw * ends[1].power_mw <= 0:
                    case.links.append((ends[0], ends[1]))
                else:  # to another carrier, it is a load or a fixed plant
                    (case.transfers if ends[1:] else case.loads).extend(ends)
                moving.append(element["name"])
        case.note(moving, "link", "taken as fixed injections that cannot trip: p_set, or 0")

    def choose_slacks(self) -> None:
        """In each island the first generator marked Slack, or else its first, or its first bus."""
        case, islands = self.case, self._islands
        slacks: dict[int, int] = {}
        for machine, _ in sorted(self._candidates, key=lambda each: not each[1]):
            if islands[machine.bus] not in slacks:
                slacks[islands[machine.bus]], machine.is_slack = machine.bus, True
        running = [machine for machine in case.generators if machine.in_service]
        drawn = [(machine.bus, -machine.output_mw) for machine in running]
        ends = [end for link in case.links for end in link]
        drawn += [(load.bus, load.power_mw) for load in (*case.loads, *case.transfers, *ends)]
        mismatch: dict[int, float] = {}
        for bus, power in drawn:
            mismatch[islands[bus]] = mismatch.get(islands[bus], 0.0) + power
        for island in {islands[bus] for bus, power in drawn if power < 0}:
            slacks.setdefault(island, min(islands.subset(island)))
        generating, added = {machine.bus for machine in running}, []
        for island, bus in slacks.items():
            is_uneven = abs(mismatch.get(island, 0.0)) > _BALANCED_MW
            if bus not in generating and is_uneven and islands.subset_size(bus) > 1:
                label = f"slack:{case.buses[bus].label}"
                case.add_generator(
                    Generator(label, bus, 0.0, 0.0, 0.0, label=label, cost=PolynomialCost((0.0,)))
                )
                generating.add(bus)
                added.append(case.buses[bus].label)
            case.buses[bus].is_reference = bus in generating
        case.note(added, "slack bus", "with no generator: one was added to take the mismatch")

    def note_what_lpf_ignores(self) -> None:
        generators = list(self._rows("generators"))
        is_set = any(_number(each["p_set"]) for each in generators)
        if not is_set and any(_number(each.get("p", 0.0)) for each in generators):
            self.case.notes.append(
                "As in lpf, generators give their p_set, and none has one. To study the dispatch "
                "that the network has stored, call n.optimize.fix_optimal_dispatch() first."
            )
        if isinstance(snapshot := self._network.snapshots[self._position], tuple):
            absent = [
                element["name"]
                for table in ("lines", "transformers", "generators", "storage_units", "links")
                for element in self._rows(table)
                if element["active"]
                and not 0 <= snapshot[0] - element["build_year"] < element["lifetime"]
            ]
            what = f"not standing in {snapshot[0]}: kept, as in lpf; set active to False to drop"
            self.case.note(absent, "element", what)


def _rate(element: Row, port: str, table: str) -> float:
    """The MW that a port gives to its bus for each MW of p_set."""
    if table == "processes":
        return element[f"rate{port}"]
    return -1.0 if port == "0" else element.get(f"efficiency{'' if port == '1' else port}", 1.0)
