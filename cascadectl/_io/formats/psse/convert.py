"""From powerio's tables to a Case."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from cascadectl._io.formats.builder import Builder, Bus, Generator, Load
from cascadectl._io.formats.matpower.table import BRANCH, BUS, GEN, ISOLATED, PQ, PV, REFERENCE
from cascadectl._io.formats.psse.branches import add_branches
from cascadectl._io.formats.psse.devices import add_devices
from cascadectl._io.formats.psse.records import Element, Record, Tables
from cascadectl._io.formats.psse.substations import Sections
from cascadectl._io.formats.psse.totals import totals_of
from cascadectl._io.formats.totals import Totals
from cascadectl._network.case import Case

_BUS_COLUMNS = {
    "BUS_AREA": "area",
    "VM": "vm",
    "BASE_KV": "base_kv",
    "ZONE": "zone",
    "VMAX": "vmax",
    "VMIN": "vmin",
}
_GENERATOR_COLUMNS = ("QG", "QMAX", "QMIN", "VG", "MBASE")
_NO_LIMIT = 9999.0  # PSS/E's default for a machine's limits


def case_from_network(source: str, network: Element, tables: Tables, notes: list[str]) -> Case:
    case = Builder(source, network["base_mva"], notes)
    _add_buses(case, network["buses"])
    # As in MATPOWER, star points are numbered from the next power of ten. Split buses follow.
    first = 10 ** len(str(max((bus["id"] for bus in network["buses"]), default=0))) + 1
    sections = Sections(case, tables, itertools.count(first + len(network["transformers_3w"])))
    _add_loads(case, network["loads"], sections)
    _add_shunts(case, network["shunts"], tables, sections)
    _add_generators(case, network["generators"], tables["generator"], sections)
    _add_swing_machines(case)
    add_branches(case, network, tables, sections, itertools.count(first))
    add_devices(case, network, tables, sections)
    held = totals_of(tables, case.base_mva, sections) + Totals(branches=sections.live_couplers)
    return case.case(held, original=_matpower_tables(case))


def _add_buses(case: Builder, buses: list[Element]) -> None:
    for element in buses:
        kind = element["kind"]
        bus = Bus(str(element["id"]), element["name"] or "", kind != "ISOLATED")
        bus.is_reference, bus.holds_voltage, bus.angle_deg = (
            kind == "REF",
            kind == "PV",
            element["va"],
        )
        bus.columns = {column: element[field] for column, field in _BUS_COLUMNS.items()}
        bus.columns |= dict.fromkeys(("PD", "QD", "GS", "BS"), 0.0)
        case.add_bus(element["id"], bus)
    isolated = [bus.label for bus in case.buses if not bus.in_service]
    case.note(isolated, "bus", "of type 4 (isolated): left out with all that is attached")


def _add_loads(case: Builder, loads: list[Element], sections: Sections) -> None:
    varying = []
    for element in (each for each in loads if each["in_service"]):
        extras = element["extras"]
        row = sections.row("L", element["bus"], extras.get("id", "1"))
        what, bus = f"load {element['bus']}:{extras.get('id', '1')}", case.buses[row]
        power = {"p": element["p"], "q": element["q"]}
        if model := element["voltage_model"]:
            volts = bus.columns["VM"]
            for part in power:
                current, impedance = (
                    model[f"{part}_constant_{x}"] for x in ("current", "impedance")
                )
                power[part] = (
                    model[f"{part}_constant_power"] + (current + impedance * volts) * volts
                )
            varying += [what] * bool(model["p_constant_current"] or model["p_constant_impedance"])
        # powerio nets a load's distributed generation against it.
        generated = extras.get("psse_pdgen", 0.0) if extras.get("psse_flagstatus") else 0.0
        case.loads.append(Load(what, row, power["p"] + generated))
        case.loads += [Load(what, row, -generated)] * bool(generated)
        bus.columns["PD"] += power["p"]
        bus.columns["QD"] += power["q"]
    case.note(varying, "ZIP load", "fixed at the power drawn at the bus voltages of the file")


def _add_shunts(case: Builder, shunts: list[Element], tables: Tables, sections: Sections) -> None:
    fixed = [
        (sections.row("F", each["bus"], each["extras"].get("id", "1")), each["g"], each["b"])
        for each in shunts
        if each["in_service"]
    ]
    fixed += [  # up to revision 30, a bus has its own shunt
        (case.row(record.bus("ibus"), "a shunt"), record.number("gl"), record.lenient("bl"))
        for record in tables["bus"]
    ]
    for row, mw, mvar in fixed:
        case.loads += [Load(f"the shunt at bus {case.buses[row].label}", row, mw)] * bool(mw)
        case.buses[row].columns["GS"] += mw
        case.buses[row].columns["BS"] += mvar
    by_number = {float(bus.label): bus for bus in case.buses}
    for record in tables["swshunt"]:
        if record.lenient("stat", 1) and (bus := by_number.get(record.lenient("ibus"))):
            bus.columns["BS"] += record.lenient("binit")


def _add_generators(
    case: Builder, generators: list[Element], records: list[Record], sections: Sections
) -> None:
    taken: dict[int, set[str]] = defaultdict(set)
    misplaced = []
    for element, record in zip(generators, records, strict=True):
        number, machine = element["bus"], record.text("machid") or "1"
        row = sections.row("M", number, machine)
        if machine in taken[number]:  # some programs give every machine the same id
            machine = next(str(k) for k in itertools.count(1) if str(k) not in taken[number])
        taken[number].add(machine)
        bus, identifier = case.buses[row], f"gen:{number}:{machine}"
        power = element["pg"], element["pmin"], element["pmax"]
        generator = Generator(identifier, row, *power, element["in_service"])
        generator.name = f"{bus.name or number} unit {machine}"
        generator.columns = {column: element[column.lower()] for column in _GENERATOR_COLUMNS}
        if element.get("regulated_bus") not in (None, number):  # MATPOWER holds only its own bus
            generator.columns["VG"] = bus.columns["VM"]
        case.identify([identifier], case.add_generator(generator))
        if generator.in_service and bus.in_service and not (bus.is_reference or bus.holds_voltage):
            generator.in_service = False
            misplaced.append(f"{identifier} with {generator.output_mw:,g} MW")
    case.note(misplaced, "generator", "at a bus of type 1: switched off, as PSS/E ignores it there")


def _add_swing_machines(case: Builder) -> None:
    """A swing bus takes the mismatch whether or not a machine runs there."""
    generating = {generator.bus for generator in case.generators if generator.in_service}
    added = []
    for row, bus in enumerate(case.buses):
        if bus.is_reference and row not in generating:
            swing = Generator("the swing bus", row, 0.0, -_NO_LIMIT, _NO_LIMIT)
            swing.name = f"{bus.name or bus.label} swing"
            swing.columns = {
                "QMAX": _NO_LIMIT,
                "QMIN": -_NO_LIMIT,
                "VG": bus.columns["VM"],
                "MBASE": case.base_mva,
            }
            added.append(bus.label)
            case.add_generator(swing)
    case.note(added, "swing bus", "with no machine in service: one was added to take the mismatch")


def _matpower_tables(case: Builder) -> dict[str, Any]:
    """The case as MATPOWER's tables with its AC data, for the AC check and for export."""

    def table(rows: list[dict[str, float]], columns: dict[str, int], width: int) -> Any:
        values = np.zeros((len(rows), width))
        for name in set().union(*rows) & set(columns):
            values[:, columns[name]] = [row.get(name, 0.0) for row in rows]
        return values

    def kind(bus: Bus) -> int:
        live = REFERENCE if bus.is_reference else PV if bus.holds_voltage else PQ
        return live if bus.in_service else ISOLATED

    numbers = [float(bus.label) for bus in case.buses]
    buses = [
        bus.columns | {"BUS_I": number, "BUS_TYPE": kind(bus), "VA": bus.angle_deg}
        for number, bus in zip(numbers, case.buses, strict=True)
    ]
    generators = [
        each.columns
        | {"GEN_BUS": numbers[each.bus], "PG": each.output_mw, "GEN_STATUS": each.in_service}
        | {"PMAX": each.max_mw, "PMIN": each.min_mw}
        for each in case.generators
    ]
    branches = [
        each.columns
        | {"F_BUS": numbers[each.start], "T_BUS": numbers[each.end], "BR_X": each.reactance}
        | dict(zip(("RATE_A", "RATE_B", "RATE_C"), each.ratings_mw, strict=True))
        | {"TAP": 0.0 if each.tap == 1 else each.tap, "SHIFT": each.shift_deg}
        | {"BR_STATUS": each.in_service, "ANGMIN": -360.0, "ANGMAX": 360.0}
        for each in case.branches
    ]
    return {
        "version": "2",
        "baseMVA": case.base_mva,
        "bus": table(buses, BUS, 13),
        "gen": table(generators, GEN, 21),
        "branch": table(branches, BRANCH, 13),
    }
