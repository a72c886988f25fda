"""From pypowsybl's tables to a Case."""

import math
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.formats.ac_elements import read_or_defer_fault
from cascadectl._io.formats.builder import Builder, Generator, Load
from cascadectl._io.formats.powsybl.ac import ac_of_network
from cascadectl._io.formats.powsybl.branches import BranchReader
from cascadectl._io.formats.powsybl.buses import Topology, name_of, rows, spellings
from cascadectl._io.formats.powsybl.hvdc import add_hvdc
from cascadectl._io.formats.powsybl.ratings import Ratings
from cascadectl._io.formats.powsybl.totals import totals_of
from cascadectl._io.formats.totals import Totals
from cascadectl._network.case import LARGEST, Case

_BASE_MVA = 100.0


def case_from_network(source: str, network: Any, notes: list[str]) -> Case:
    if len(network.get_dc_nodes()):
        raise InputError(
            f"{source}: it has a DC grid of nodes and converters, which cannot be read. "
            "HVDC lines between two stations can."
        )
    case = Builder(source, _BASE_MVA, notes)
    topology = Topology(case, network)
    ratings = Ratings(network, topology)
    BranchReader(case, network, topology, ratings).add_all()
    _add_loads(case, network, topology)
    machines = _add_generators(case, network, topology)
    _choose_slacks(case, network, topology, machines)
    emulating = add_hvdc(case, network, topology)
    ac = read_or_defer_fault(lambda: ac_of_network(case, network, topology, ratings))
    return case.case(totals_of(network) + Totals(branches=emulating), ac=ac)


def _add_loads(case: Builder, network: Any, topology: Topology) -> None:
    stranded = []
    for load in rows(network.get_loads(all_attributes=True)):
        bus, is_on = topology.find(load)
        if is_on:
            case.loads.append(Load(f"load {load['id']}", bus, load["p0"]))
        elif load["connected"] and load["p0"]:
            stranded.append(name_of(load) or load["id"])
    case.note(stranded, "load", "at a node that no branch reaches: left out")
    for view in topology.views:
        if view["fictitious_p0"]:
            what = f"the fictitious load of {view['id']}"
            case.loads.append(Load(what, case.row(view["id"], what), view["fictitious_p0"]))
    shunts = rows(network.get_shunt_compensators())
    lossy = [name_of(shunt) or shunt["id"] for shunt in shunts if shunt["bus_id"] and shunt["g"]]
    case.note(lossy, "shunt", "with a conductance: left out, as in pypowsybl's DC flow")


def _add_generators(case: Builder, network: Any, topology: Topology) -> dict[str, Generator]:
    machines = {}
    for table in (network.get_generators, network.get_batteries):
        for element in rows(table(all_attributes=True)):
            bus, is_on = topology.find(element)
            limits = [
                math.copysign(math.inf, limit) if abs(limit) > LARGEST else limit
                for limit in (element["min_p"], element["max_p"])
            ]
            machine = Generator(
                element["id"], bus, element["target_p"], limits[0], limits[1], is_on
            )
            # A battery has no energy source.
            machine.is_storage = element.get("energy_source", "HYDRO") == "HYDRO"
            machine.name, machines[element["id"]] = name_of(element), machine
            case.identify(spellings(element["id"]), case.add_generator(machine))
            case.buses[bus].holds_voltage |= is_on and element.get("voltage_regulator_on", False)
    return machines


def _choose_slacks(
    case: Builder, network: Any, topology: Topology, machines: dict[str, Generator]
) -> None:
    """One slack an island: the file's slack terminal, or else its first reference priority."""
    named = [
        (machines.get(each["element_id"]), case.row(each["bus_id"], "the slack"))
        for each in rows(network.get_extensions("slackTerminal"))
        if each["bus_id"]
    ]
    for each in rows(
        network.get_extensions("referencePriorities").sort_values("priority", kind="stable")
    ):
        if each["priority"] > 0 and (machine := machines.get(each["id"])) and machine.in_service:
            named.append((machine, machine.bus))
    generating = {machine.bus for machine in case.generators if machine.in_service}
    served, added = set(), []
    for machine, bus in named:
        if (island := topology.views[bus]["synchronous_component"]) in served:
            continue
        served.add(island)
        case.buses[bus].is_reference = True
        if machine:
            machine.is_slack = True
        elif bus not in generating:
            case.add_generator(Generator("the slack", bus, 0.0, -math.inf, math.inf, name="slack"))
            added.append(case.buses[bus].label)
    case.note(added, "slack bus", "with no generator: one was added to take the mismatch")
