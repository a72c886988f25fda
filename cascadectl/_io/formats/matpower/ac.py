"""The AC data in MATPOWER's tables."""

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._errors import counted
from cascadectl._io.formats.matpower.table import BRANCH, BUS, DCLINE, GEN, PQ
from cascadectl._network.ac.data import AcBranches, AcBuses, AcData, AcGenerators, NoAcData
from cascadectl._network.case import Case


def ac_of_tables(case: Case) -> AcData:
    if (tables := case.original) is None:
        raise NoAcData("it holds a DC model only")
    bus, gen, branch = (
        {name: tables[table][:, column] for name, column in columns.items() if column < width}
        for table, columns, width in (("bus", BUS, 13), ("gen", GEN, 10), ("branch", BRANCH, 11))
    )
    count, power = len(case.buses.labels), bus["PD"] + bus["GS"]
    converters, regulator, limits, notes = _converters(case)
    buses = AcBuses(
        nominal_kv=np.where(bus["BASE_KV"] > 0, bus["BASE_KV"], np.nan),
        normal_pu=np.column_stack([bus["VMIN"], bus["VMAX"]]),
        emergency_pu=np.full((count, 2), np.nan),
        voltage_pu=bus["VM"],
        angle_deg=bus["VA"],
        shunt_mva=1j * bus["BS"],
        impedance_load_mw=bus["GS"],
        demand_mvar=np.where(power > 0, bus["QD"], 0.0),
        embedded_mvar=np.where(power < 0, bus["QD"], 0.0),
        fixed_mvar=np.where(power == 0, bus["QD"], 0.0) + converters,
        regulator_pu=regulator,
        regulator_mvar=limits,
    )
    branches = AcBranches(
        impedance=branch["BR_R"] + 1j * case.branches.reactance,
        ratio=case.branches.tap,
        shunt=np.outer(branch["BR_B"], [0.5j, 0.5j]),
        limits_current=np.zeros(len(branch["BR_R"]), dtype=bool),
        end_weight=np.ones((len(branch["BR_R"]), 2)),
    )
    holds = bus["BUS_TYPE"][case.generators.bus] != PQ
    setpoint = np.where(holds, np.nan_to_num(gen["VG"]), np.nan)  # a missing VG is a fault
    generators = AcGenerators(setpoint, gen["QG"], gen["QMIN"], gen["QMAX"])
    return AcData(buses, branches, generators, notes)


def _converters(case: Case) -> tuple[Floats, Floats, Floats, tuple[str, ...]]:
    """By bus: the Mvar that converters draw, and the set-point and range of those that hold one.

    Only a converter at a reference bus does, as it may be all that feeds its island.
    """
    count = len(case.buses.labels)
    drawn, setpoint, limits = np.zeros(count), np.full(count, np.nan), np.zeros((count, 2))
    rows = {float(case.buses.labels[row]): row for row in np.flatnonzero(case.buses.in_service)}
    has_plant = np.isin(np.arange(count), case.generators.bus[case.generators.in_service])
    used = 0
    for line in case.original.get("dcline", ()):
        ends = {end: rows.get(line[DCLINE[f"{end}_BUS"]]) for end in "FT"}
        if not line[DCLINE["BR_STATUS"]] > 0 or None in ends.values():
            continue
        used += 1
        for end, row in ends.items():
            if case.buses.is_reference[row] and not has_plant[row]:
                setpoint[row] = line[DCLINE[f"V{end}"]]
                limits[row] += line[[DCLINE[f"QMIN{end}"], DCLINE[f"QMAX{end}"]]]
            else:
                drawn[row] -= line[DCLINE[f"Q{end}"]]
    note = f"The converters of {counted(used, 'dcline')} keep the reactive power QF and QT."
    return drawn, setpoint, limits, (note,) * bool(used)
