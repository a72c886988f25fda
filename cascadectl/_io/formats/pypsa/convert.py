"""From PyPSA's tables to a Case, by the rules of its linear power flow."""

import re
from collections.abc import Iterator
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from cascadectl._errors import listing
from cascadectl._io.formats.ac_elements import read_or_defer_fault
from cascadectl._io.formats.builder import Branch, Builder, Bus, Generator, Load
from cascadectl._io.formats.pypsa import results
from cascadectl._io.formats.pypsa.ac import ac_of_network
from cascadectl._io.formats.pypsa.tables import (
    BRANCHES,
    LINKS,
    SOURCES,
    Row,
    Tables,
    number,
    tables_at,
)
from cascadectl._io.formats.totals import Totals
from cascadectl._network.case import LARGEST, Case, PolynomialCost

_BASE_MVA = 100.0  # PyPSA's is 1
_BALANCED_MW = 1e-6
_ELECTRIC = re.compile(r"|AC|DC|electric.*", re.IGNORECASE)
_OPF_NOTE = (
    "The optimal dispatch moves generators only: links, storage and phase shifters stay as they "
    "are, no capacity is extended, and neither ramps nor limits on energy or emissions apply."
)


def case_from_network(source: str, network: Any, position: int, notes: list[str]) -> Case:
    case, tables = Builder(source, _BASE_MVA, notes), tables_at(network, position)
    is_dispatched = results.restate(case, tables, network, position)
    reader = _Reader(case, tables)
    reader.add_buses()
    reader.add_branches()
    reader.add_loads()
    reader.add_generators()
    reader.add_links()
    reader.choose_slacks()
    held = _totals(tables, reader.other_carriers) + Totals(demand_mw=reader.to_other_carriers_mw)
    ac = read_or_defer_fault(lambda: ac_of_network(case, tables))
    read = case.case(held, opf_notes=tuple(reader.opf_notes), ac=ac)
    return results.compared_with_stored_flows(read, tables) if is_dispatched else read


def _totals(tables: Tables, other_carriers: set[str]) -> Totals:
    def injected(table: str, attribute: str, scale: dict[str, float] | None = None) -> float:
        return sum(
            each["sign"] * number(each, attribute) * (scale[each["bus"]] if scale else 1.0)
            for each in tables[table]
            if each["active"] and each["bus"] not in other_carriers
        )

    kv_squared = {bus["name"]: bus["v_nom"] ** 2 for bus in tables["buses"]}
    branches = [each for table in BRANCHES for each in tables[table] if each["active"]]
    return Totals(
        -injected("loads", "p_set") - injected("shunt_impedances", "g", kv_squared),
        sum(injected(table, "p_set") for table in SOURCES),
        len(branches),
        sum(0 < each["s_nom"] * each["s_max_pu"] <= LARGEST for each in branches),
    )


class _Reader:
    def __init__(self, case: Builder, tables: Tables) -> None:
        self.case, self._tables = case, tables
        self.other_carriers: set[str] = set()
        self.to_other_carriers_mw = 0.0
        self.opf_notes = [_OPF_NOTE]
        self._buses = {bus["name"]: bus for bus in tables["buses"]}
        self._islands = DisjointSet()
        self._candidates: list[tuple[Generator, bool]] = []  # for slack, and whether it is named so

    def _on_grid(self, table: str) -> Iterator[tuple[Row, int]]:
        for element in self._tables[table]:
            if element["bus"] not in self.other_carriers:
                yield element, self.case.row(element["bus"], f"'{element['name']}' in {table}")

    def _identify(self, element: Row, table: str) -> None:
        spelled_out = f"{table.removesuffix('s')}:{element['name']}"
        self.case.identify([element["name"], spelled_out], element["label"])

    def add_buses(self) -> None:
        case = self.case
        branches = [element for table in BRANCHES for element in self._tables[table]]
        wired = {element[side] for element in branches for side in ("bus0", "bus1")}
        for element in self._tables["buses"]:
            if _ELECTRIC.fullmatch(element["carrier"]) or element["name"] in wired:
                bus = Bus(element["name"], place=(element["x"], element["y"]))
                self._islands.add(case.add_bus(bus.label, bus))
                case.identify([bus.label], f"bus:{bus.label}")
            else:
                self.other_carriers.add(element["name"])
        what = "of another carrier than electricity: left out, with all but their links to the grid"
        case.note(sorted(self.other_carriers), "bus", what)

    def add_branches(self) -> None:
        for table in BRANCHES:
            for element in self._tables[table]:
                label, tap = element["label"], element.get("tap_ratio", 1.0)
                start, end = (self.case.row(element[side], label) for side in ("bus0", "bus1"))
                is_dc = self._buses[element["bus0"]]["carrier"] == "DC"
                impedance = element["r_pu_eff" if is_dc else "x_pu_eff"]
                ratings = element["s_nom"] * element["s_max_pu"], element["s_nom"], element["s_nom"]
                branch = Branch(label, start, end, impedance * _BASE_MVA / (tap or 1), ratings)
                branch.in_service, branch.label = element["active"], label
                branch.tap, branch.shift_deg = tap, element.get("phase_shift", 0.0)
                self.case.add_branch(branch)
                self._identify(element, table)
                if branch.in_service:
                    self._islands.merge(start, end)

    def add_loads(self) -> None:
        for element, bus in self._on_grid("loads"):
            if element["active"]:
                power = -element["sign"] * number(element, "p_set")
                self.case.loads.append(Load(f"load {element['name']}", bus, power))
        for element, bus in self._on_grid("shunt_impedances"):
            if element["active"] and element["g"]:
                kv = self._buses[element["bus"]]["v_nom"]
                power = -element["sign"] * element["g"] * kv**2
                self.case.loads.append(Load(f"shunt {element['name']}", bus, power))

    def add_generators(self) -> None:
        for table in SOURCES:
            for element, bus in self._on_grid(table):
                label, output = element["label"], element["sign"] * number(element, "p_set")
                machine = Generator(label, bus, output, output, output, element["active"])
                machine.label, machine.cost = label, PolynomialCost((0.0,))
                machine.is_storage = table != "generators"
                if table == "generators":
                    _set_offer(machine, element)
                    self._candidates.append((machine, element["control"] == "Slack"))
                self.case.add_generator(machine)
                self._identify(element, table)
        if undecided := [row["label"] for row, _ in self._on_grid("generators") if _may_stop(row)]:
            self.opf_notes.append(
                f"{listing(undecided, 3)}: committable, with no stored status. The optimal "
                "dispatch may leave such a unit off, but also run it below p_min_pu."
            )

    def add_links(self) -> None:
        case, moving = self.case, []
        # A charger feeds a bus that has a store and no load of its own.
        storing = {row["bus"] for row in self._tables["stores"]} & self.other_carriers
        storing -= {row["bus"] for row in self._tables["loads"]}
        elements = [(table, element) for table in LINKS for element in self._tables[table]]
        for row, (table, element) in enumerate(elements, 1):
            name, what = element["name"], f"link {element['name']}"
            ends = [
                Load(what, case.row(bus, what), _drawn(element, column[3:], table))
                for column, bus in element.items()
                if re.fullmatch(r"bus\d+", column) and isinstance(bus, str) and bus
                if bus not in self.other_carriers
            ]
            is_on = element["active"]
            is_late = "as_stored" in element and any(
                number(element, column) for column in element if re.fullmatch(r"delay\d*", column)
            )
            # Where nothing passes from end to end in this snapshot, each end stands alone.
            if ends[1:] and (is_late or all(end.power_mw > 0 for end in ends)):
                case.transfers += ends * is_on
            elif ends[1:]:
                if labels := case.add_link(element["label"], "", ends * is_on):
                    case.identify([name, f"dcline:{row}"], *labels)
            elif ends and is_on:  # to another carrier, it is a load or a fixed plant
                is_pump = bool({element["bus0"], element["bus1"]} & storing)
                case.loads.append(ends[0]._replace(is_pump=is_pump))
                self.to_other_carriers_mw += ends[0].power_mw
            moving += [name] * bool(is_on and ends)
        case.note(moving, "link", "taken at a set power that cannot trip")

    def choose_slacks(self) -> None:
        """In each island the first generator marked Slack, or else its first, or its first bus."""
        case, islands = self.case, self._islands
        slacks: dict[int, int] = {}
        for machine, _ in sorted(self._candidates, key=lambda each: not each[1]):
            if islands[machine.bus] not in slacks:
                slacks[islands[machine.bus]], machine.is_slack = machine.bus, True
        running = [machine for machine in case.generators if machine.in_service]
        drawn = [(machine.bus, -machine.output_mw) for machine in running]
        ends = [end for link in case.links for end in link.ends]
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


def _may_stop(generator: Row) -> bool:
    """Whether a unit is committable and off, so that its minimum output does not bind."""
    is_running = bool(number(generator, "p_set"))
    return generator["committable"] and generator["p_min_pu"] > 0 and not is_running


def _set_offer(machine: Generator, element: Row) -> None:
    sign = element["sign"]
    shares = 0.0 if _may_stop(element) else element["p_min_pu"], element["p_max_pu"]
    machine.min_mw, machine.max_mw = sorted(
        share and share * sign * element["p_nom"] for share in shares
    )
    linear, quadratic = element["marginal_cost"], element["marginal_cost_quadratic"]
    machine.cost = PolynomialCost((0.0, linear / (sign or 1), quadratic / (sign or 1) ** 2))


def _drawn(element: Row, port: str, table: str) -> float:
    """The MW that a port takes from its bus."""
    power = number(element, "p_set")
    suffix = "" if table == "links" and port == "1" else port
    if "as_stored" in element and number(element, f"delay{suffix}"):
        return number(element, f"p{port}")  # which was sent at an earlier snapshot
    if table == "processes":
        return -power * element[f"rate{port}"]
    return power if port == "0" else -power * element.get(f"efficiency{suffix}", 1.0)
