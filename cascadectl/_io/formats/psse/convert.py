"""From powerio's tables to a Case."""

import itertools
import math
from collections import defaultdict

from cascadectl._io.formats.ac_elements import BusAc, GeneratorAc
from cascadectl._io.formats.builder import Builder, Bus, Generator, Load
from cascadectl._io.formats.psse.ac import ac_of_network, controls_remotely, matpower_tables
from cascadectl._io.formats.psse.branches import add_branches
from cascadectl._io.formats.psse.devices import add_devices
from cascadectl._io.formats.psse.records import Element, Record, Tables
from cascadectl._io.formats.psse.substations import Sections
from cascadectl._io.formats.psse.totals import totals_of
from cascadectl._io.formats.totals import Totals
from cascadectl._network.case import Case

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
    data = ac_of_network(case, network, tables)
    return case.case(held, original=matpower_tables(case, data), ac=data)


def _add_buses(case: Builder, buses: list[Element]) -> None:
    for element in buses:
        kind = element["kind"]
        bus = Bus(str(element["id"]), element["name"] or "", kind != "ISOLATED")
        bus.is_reference, bus.holds_voltage, bus.angle_deg = (
            kind == "REF",
            kind == "PV",
            element["va"],
        )
        bus.area, bus.zone = element["area"], element["zone"]
        emergency = [math.nan if element[end] is None else element[end] for end in ("evlo", "evhi")]
        bus.ac = BusAc(
            nominal_kv=element["base_kv"],
            normal_pu=(element["vmin"], element["vmax"]),
            emergency_pu=(emergency[0], emergency[1]),
            voltage_pu=element["vm"],
            angle_deg=element["va"],
        )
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
            volts = bus.ac.voltage_pu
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
        case.loads.append(Load(what, row, power["p"] + generated, reactive_mvar=power["q"]))
        case.loads += [Load(what, row, -generated)] * bool(generated)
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
        case.buses[row].ac.impedance_load_mw += mw
        case.buses[row].ac.shunt_mva += complex(0.0, mvar)
    by_number = {float(bus.label): bus for bus in case.buses}
    for record in tables["swshunt"]:
        if record.lenient("stat", 1) and (bus := by_number.get(record.lenient("ibus"))):
            bus.ac.shunt_mva += complex(0.0, record.lenient("binit"))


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
        setpoint = bus.ac.voltage_pu if controls_remotely(element) else element["vg"]
        limits = record.lenient("qb", -_NO_LIMIT), record.lenient("qt", _NO_LIMIT)
        generator.ac = GeneratorAc(setpoint, element["qg"], *limits)
        generator.base_mva = element["mbase"]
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
            swing.base_mva = case.base_mva
            swing.ac = GeneratorAc(bus.ac.voltage_pu, 0.0, -_NO_LIMIT, _NO_LIMIT)
            added.append(bus.label)
            case.add_generator(swing)
    case.note(added, "swing bus", "with no machine in service: one was added to take the mismatch")
