"""The AC data of a PSS/E case as a whole: what is held, and its form as MATPOWER's tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from cascadectl._errors import counted, listing
from cascadectl._io.formats.builder import Builder, column_of
from cascadectl._io.formats.matpower.table import BRANCH, BUS, GEN, ISOLATED, PQ, PV, REFERENCE
from cascadectl._io.formats.matpower.templates import filled_table
from cascadectl._io.formats.psse.records import Element, Tables
from cascadectl._network.ac.data import AcData


def ac_of_network(case: Builder, network: Element, tables: Tables) -> AcData:
    notes = []

    def note(buses: list[Any], noun: str, what: str) -> None:
        if buses:
            places = listing(list(dict.fromkeys(buses)), 3)
            notes.append(f"{counted(len(buses), noun)} (at bus {places}): {what}.")

    running = [each for each in network["generators"] if each["in_service"]]
    remote = [each["bus"] for each in running if controls_remotely(each)]
    note(remote, "remote voltage control", "each plant holds its own bus at the file's voltage")
    switched = [each for each in tables["swshunt"] if each.lenient("stat", 1)]
    note([each.text("ibus") for each in switched], "switched shunt", "held at BINIT")
    loads = [each for each in network["loads"] if each["in_service"] and each["voltage_model"]]
    varying = [each["bus"] for each in loads if _varies(each["voltage_model"])]
    note(varying, "ZIP load", "held at the power drawn at the file's voltage")
    return replace(case.ac_data(notes), unstated_mvar=_device_buses(case, tables))


def controls_remotely(generator: Element) -> bool:
    return generator.get("regulated_bus") not in (None, generator["bus"])


def _varies(model: Element) -> bool:
    return any(model[f"{x}_constant_{kind}"] for x in "pq" for kind in ("current", "impedance"))


def _device_buses(case: Builder, tables: Tables) -> tuple[int, ...]:
    """The file has no reactive power for converters, FACTS devices and induction machines."""
    rows = {end.bus for link in case.links for end in link.ends}
    rows |= {end.bus for end in case.transfers}
    numbers = [each.lenient("ibus") for each in tables["facts"] if each.lenient("mode", 1)]
    numbers += [each.lenient("ibus") for each in tables["indmach"] if each.lenient("stat", 1)]
    if numbers:
        rows |= {row for row, bus in enumerate(case.buses) if float(bus.label) in numbers}
    return tuple(sorted(row for row in rows if case.buses[row].in_service))


def matpower_tables(case: Builder, data: AcData) -> dict[str, Any]:
    """For export. MATPOWER has no place for unequal ends of a branch, so they join its buses."""
    buses, generators, branches = case.buses, case.generators, case.branches

    numbers, standing = column_of(buses, "label"), column_of(buses, "in_service", bool)
    start, end = column_of(branches, "start", int), column_of(branches, "end", int)
    live = column_of(branches, "in_service", bool) & standing[start] & standing[end]
    tap, ends = column_of(branches, "tap"), np.where(live, data.branches.shunt.imag.T, 0.0)
    shared = np.where(ends[0] * ends[1] > 0, np.sign(ends[0]) * np.abs(ends).min(axis=0), 0.0)
    rest = (ends - shared) * case.base_mva / np.where(live, tap, 1.0) ** 2
    kind = np.select(
        [
            ~standing,
            column_of(buses, "is_reference", bool),
            column_of(buses, "holds_voltage", bool),
        ],
        [ISOLATED, REFERENCE, PV],
        PQ,
    )
    drawn = np.bincount(
        column_of(case.loads, "bus", int), column_of(case.loads, "power_mw"), len(buses)
    )
    bus = {
        "BUS_I": numbers,
        "BUS_TYPE": kind,
        "PD": drawn - data.buses.impedance_load_mw,
        "QD": data.buses.demand_mvar + data.buses.embedded_mvar + data.buses.fixed_mvar,
        "GS": data.buses.impedance_load_mw,
        "BS": data.buses.shunt_mva.imag + np.bincount(np.r_[start, end], rest.ravel(), len(buses)),
        "BUS_AREA": column_of(buses, "area"),
        "VM": data.buses.voltage_pu,
        "VA": data.buses.angle_deg,
        "BASE_KV": data.buses.nominal_kv,
        "ZONE": column_of(buses, "zone"),
        "VMAX": np.nan_to_num(data.buses.normal_pu[:, 1], posinf=2.0),
        "VMIN": data.buses.normal_pu[:, 0],
    }
    gen = {
        "GEN_BUS": numbers[column_of(generators, "bus", int)],
        "PG": column_of(generators, "output_mw"),
        "QG": data.generators.output_mvar,
        "QMAX": data.generators.max_mvar,
        "QMIN": data.generators.min_mvar,
        "VG": data.generators.setpoint_pu,
        "MBASE": column_of(generators, "base_mva"),
        "GEN_STATUS": column_of(generators, "in_service"),
        "PMAX": column_of(generators, "max_mw"),
        "PMIN": column_of(generators, "min_mw"),
    }
    ratings = column_of(branches, "ratings_mw").reshape(-1, 3).T
    branch = {
        "F_BUS": numbers[start],
        "T_BUS": numbers[end],
        "BR_R": data.branches.impedance.real,
        "BR_X": column_of(branches, "reactance"),
        "BR_B": 2 * shared,
        **dict(zip(("RATE_A", "RATE_B", "RATE_C"), ratings, strict=True)),
        "TAP": np.where(tap == 1, 0.0, tap),
        "SHIFT": column_of(branches, "shift_deg"),
        "BR_STATUS": column_of(branches, "in_service"),
        "ANGMIN": -360.0,
        "ANGMAX": 360.0,
    }
    return {
        "version": "2",
        "baseMVA": case.base_mva,
        "bus": filled_table((len(buses), 13), BUS, bus),
        "gen": filled_table((len(generators), 21), GEN, gen),
        "branch": filled_table((len(branches), 13), BRANCH, branch),
    }
