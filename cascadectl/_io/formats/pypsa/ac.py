"""The AC data of PyPSA's tables, by the rules of its `pf`."""

import math

from cascadectl._errors import counted, listing
from cascadectl._io.formats.ac_elements import BranchAc
from cascadectl._io.formats.builder import Builder
from cascadectl._io.formats.pypsa.tables import BRANCHES, SOURCES, Row, Tables, number
from cascadectl._network.ac.data import AcData


def ac_of_network(case: Builder, tables: Tables) -> AcData:
    """Add the AC data to the elements that the DC conversion has made."""
    buses = {bus["name"]: bus for bus in tables["buses"]}
    branches = [element for table in BRANCHES for element in tables[table]]
    # lpf and the optimisation store voltages too, but only pf stores reactive flows.
    is_solved = any(number(element, "q0") for element in branches)
    for bus in case.buses:
        element = buses[bus.label]
        bus.ac.nominal_kv = element["v_nom"]
        if (limits := (element["v_mag_pu_min"], element["v_mag_pu_max"])) != (0, math.inf):
            bus.ac.normal_pu = limits
        if is_solved:
            bus.ac.voltage_pu = element.get("v_mag_pu", 1.0)
            bus.ac.angle_deg = math.degrees(number(element, "v_ang"))
    for branch, element in zip(case.branches, branches, strict=True):
        branch.ac = _branch(element, case.base_mva, buses[element["bus0"]]["carrier"] == "DC")
    _add_loads(case, tables)
    _add_generators(case, tables, buses)
    return case.ac_data(_assumptions(case))


def _branch(element: Row, base_mva: float, is_dc: bool) -> BranchAc:
    if is_dc:
        return BranchAc(element["r_pu"] * base_mva, reactance=0.0)
    tap = element.get("tap_ratio", 1.0) or 1.0
    # A tap at bus1 equals its inverse at bus0, with the impedances referred across it.
    ratio, scale = (1 / tap, base_mva * tap**2) if element.get("tap_side") == 1 else (tap, base_mva)
    shunt = complex(element["g_pu"], element["b_pu"]) / 2 / scale
    return BranchAc(element["r_pu"] * scale, (shunt, shunt), element["x_pu"] * scale, ratio)


def _add_loads(case: Builder, tables: Tables) -> None:
    drawn = {f"load {row['name']}": -row["sign"] * number(row, "q_set") for row in tables["loads"]}
    case.loads = [load._replace(reactive_mvar=drawn.get(load.what, 0.0)) for load in case.loads]
    on_grid = {bus.label: bus.ac for bus in case.buses}
    for shunt in tables["shunt_impedances"]:
        if shunt["active"] and (bus := on_grid.get(shunt["bus"])):
            bus.shunt_mva += 1j * shunt["b"] * bus.nominal_kv**2
            bus.impedance_load_mw -= shunt["sign"] * shunt["g"] * bus.nominal_kv**2


def _add_generators(case: Builder, tables: Tables, buses: dict[str, Row]) -> None:
    elements = {element["label"]: element for table in SOURCES for element in tables[table]}
    for machine in case.generators:
        bus, element = case.buses[machine.bus], elements.get(machine.label, {})
        machine.ac.output_mvar = element.get("sign", 1.0) * number(element, "q_set")
        controls = not machine.is_storage and element.get("control") in ("PV", "Slack")
        if controls or bus.is_reference:
            machine.ac.setpoint_pu = buses[bus.label]["v_mag_pu_set"]


def _assumptions(case: Builder) -> list[str]:
    notes = ["PyPSA has no reactive limits: plants that hold a voltage give whatever it takes."]
    closed = [branch for branch in case.branches if branch.in_service]
    if lossless := [branch.label for branch in closed if not branch.ac.resistance]:
        notes.append(
            f"{counted(len(lossless), 'branch')} ({listing(lossless, 3)}) with no resistance: "
            "taken as lossless."
        )
    if not any(load.reactive_mvar for load in case.loads):
        notes.append("No load has a q_set: all are taken at a power factor of 1.")
    running = [machine for machine in case.generators if machine.in_service]
    if fixed := [machine.label for machine in running if math.isnan(machine.ac.setpoint_pu)]:
        notes.append(
            f"{counted(len(fixed), 'plant')} ({listing(fixed, 3)}) with a fixed q_set, as in pf: "
            'only slacks and generators with control "PV" hold a voltage.'
        )
    if any(link.ends for link in case.links) or case.transfers:
        notes.append("Links draw no reactive power, as in pf.")
    return notes
