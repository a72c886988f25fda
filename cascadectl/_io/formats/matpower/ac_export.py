"""The AC data of a case of another format, written into MATPOWER's tables."""

from typing import Any

import numpy as np

from cascadectl._arrays import Bools
from cascadectl._io.formats.matpower.table import BRANCH, BUS, GEN, PQ, PV
from cascadectl._network.ac.data import AcData, NoAcData
from cascadectl._network.ac.security import normal_range
from cascadectl._network.ac.validation import ac_data
from cascadectl._network.case import Case


def fill_ac_data(ppc: dict[str, Any], case: Case, closed: Bools) -> AcData | None:
    """Complete a template that has DC data only, if the case has AC data, and return that.

    QD gets the loads that can be shed. What is fixed, and the regulators, are left to the caller.
    """
    if "dc_only" not in ppc or case.original is not None:
        return None
    try:
        data = ac_data(case)
    except NoAcData:
        return None
    del ppc["dc_only"]
    _fill_buses(ppc["bus"], data)
    _fill_branches(ppc, case, data, closed)
    _fill_generators(ppc, case, data)
    return data


def _fill_buses(bus: Any, data: AcData) -> None:
    buses = data.buses
    bus[:, BUS["QD"]] = np.nan_to_num(buses.demand_mvar + buses.embedded_mvar)
    bus[:, BUS["GS"]] = buses.impedance_load_mw
    bus[:, BUS["BS"]] = np.nan_to_num(buses.shunt_mva.imag)
    bus[:, BUS["BASE_KV"]] = np.nan_to_num(buses.nominal_kv)
    bus[:, [BUS["VMIN"], BUS["VMAX"]]] = normal_range(buses).clip(max=2.0)


def _fill_branches(ppc: dict[str, Any], case: Case, data: AcData, closed: Bools) -> None:
    branch, branches, live = ppc["branch"], data.branches, case.branches.in_service
    ratio = np.where(live, branches.ratio, case.branches.tap)
    branch[:, BRANCH["BR_R"]] = np.nan_to_num(branches.impedance.real)
    branch[:, BRANCH["BR_X"]] *= case.branches.tap / ratio  # DC flows depend on the product
    branch[:, BRANCH["TAP"]] = np.where(ratio == 1, 0.0, ratio)
    # MATPOWER's ends have equal charging. What one has beyond that joins its bus.
    at_from, at_to = np.nan_to_num(branches.shunt.imag.T)
    shared = np.where(np.abs(at_from) < np.abs(at_to), at_from, at_to)
    branch[:, BRANCH["BR_B"]] = 2 * shared
    for bus, rest in (
        (case.branches.from_bus, (at_from - shared) / ratio**2),
        (case.branches.to_bus, at_to - shared),
    ):
        np.add.at(ppc["bus"][:, BUS["BS"]], bus[closed], rest[closed] * case.base_mva)


def _fill_generators(ppc: dict[str, Any], case: Case, data: AcData) -> None:
    """In MATPOWER all units at a bus hold its voltage, so those that do not get equal limits."""
    gen, generators, at = ppc["gen"], data.generators, case.generators.bus
    holding = case.generators.in_service & ~np.isnan(generators.setpoint_pu)
    setpoint = data.buses.regulator_pu.copy()
    setpoint[at[holding]] = generators.setpoint_pu[holding]
    output = np.nan_to_num(generators.output_mvar)
    gen[:, GEN["QG"]], gen[:, GEN["VG"]] = output, np.nan_to_num(setpoint[at], nan=1.0)
    for column, limit, none in (
        ("QMIN", generators.min_mvar, -np.inf),
        ("QMAX", generators.max_mvar, np.inf),
    ):
        gen[:, GEN[column]] = np.where(holding, np.where(np.isnan(limit), none, limit), output)
    kind = ppc["bus"][:, BUS["BUS_TYPE"]]
    kind[(kind == PQ) & ~np.isnan(setpoint)] = PV
    ppc["bus"][:, BUS["VM"]] = np.nan_to_num(setpoint, nan=1.0)
