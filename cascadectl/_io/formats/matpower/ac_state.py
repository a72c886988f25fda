"""An AC flow, as the tables of a MATPOWER case that solves to the same voltages."""

from typing import Any

import numpy as np

from cascadectl._arrays import Complexes, Floats
from cascadectl._io.formats.matpower.table import BRANCH, BUS, GEN, ISOLATED, PQ, PV, REFERENCE
from cascadectl._network.ac.circuit import Circuit
from cascadectl._network.ac.flow import AcFlow

_DECIMALS = 9  # of MW and Mvar that are found as differences


def set_ac_flow(ppc: dict[str, Any], flow: AcFlow) -> list[str]:
    """Complete what `ppc_of_state` gave for the flow's state. Returns remarks for the file."""
    circuit, bus = flow.circuit, ppc["bus"]
    ppc.pop("dc_only", None)
    shunt = _set_branches(ppc["branch"], circuit) * ppc["baseMVA"]
    power = circuit.power * ppc["baseMVA"] + np.nan_to_num(flow.extra_mw + 1j * flow.reactive_mvar)
    load = _set_generators(ppc["gen"], bus, flow) - power
    live = bus[:, BUS["BUS_TYPE"]] != ISOLATED
    columns = {"GS": shunt.real, "BS": shunt.imag, "PD": load.real, "QD": load.imag}
    for name, values in columns.items():
        bus[live, BUS[name]] = values[live].round(_DECIMALS)
    bus[flow.solved, BUS["VM"]] = flow.voltage_pu[flow.solved]
    bus[flow.solved, BUS["VA"]] = np.degrees(flow.angle_rad[flow.solved])
    remarks = ["This is a solved AC state. Buses whose plants are at a reactive limit have type 1."]
    if not flow.converged:
        remarks = ["No AC solution was found for this state, or for one of its islands."]
    reverse = circuit.data.branches.reverse_impedance
    if reverse is not None and (reverse != circuit.data.branches.impedance).any():
        remarks.append("Asymmetric branches are written as symmetric, so voltages will differ.")
    return remarks


def _set_branches(branch: Floats, circuit: Circuit) -> Complexes:
    """Returns each bus's shunt in p.u., with whatever of a branch's own is not equal charging."""
    data, closed = circuit.data.branches, circuit.state.closed
    ratio, charging = data.ratio[closed], data.shunt[closed].imag.sum(axis=1)
    series = np.abs(data.impedance[closed])
    # The flow gives a branch without impedance a tiny one.
    used = -1 / (
        circuit.two_ports[0, 1, closed] * ratio * np.exp(-1j * circuit.state.shift[closed])
    )
    impedance = np.where(np.isclose(abs(used), series, atol=0), data.impedance[closed], used)
    columns = {"BR_R": impedance.real, "BR_X": impedance.imag, "BR_B": charging}
    columns["TAP"] = np.where(ratio == 1, 0.0, ratio)
    for name, values in columns.items():
        branch[closed, BRANCH[name]] = values
    shunt: Complexes = circuit.admittance.diagonal()
    own = 1 / impedance + 0.5j * charging
    np.subtract.at(shunt, circuit.ends[0, closed], own / ratio**2)
    np.subtract.at(shunt, circuit.ends[1, closed], own)
    return shunt


def _set_generators(gen: Floats, bus: Floats, flow: AcFlow) -> Complexes:
    """Also the bus types. Returns the MVA that each bus's generators give."""
    circuit, count = flow.circuit, len(bus)
    data, own = circuit.data.generators, slice(len(circuit.running))
    row_of = {number: row for row, number in enumerate(bus[:, BUS["BUS_I"]].tolist())}
    at = np.array([row_of[number] for number in gen[:, GEN["GEN_BUS"]].tolist()], dtype=np.int64)
    on, holds = gen[:, GEN["GEN_STATUS"]] > 0, np.zeros(len(gen), dtype=bool)
    holds[own] = on[own] & ~np.isnan(data.setpoint_pu)
    low, high = np.nan_to_num(data.min_mvar, nan=-np.inf), np.nan_to_num(data.max_mvar, nan=np.inf)
    gen[own, GEN["QMIN"]], gen[own, GEN["QMAX"]] = low.clip(-1e9), high.clip(None, 1e9)

    # A bus's units share its reactive power by their ranges, as in MATPOWER.
    least, most = (gen[holds, GEN[name]].clip(-1e4, 1e4) for name in ("QMIN", "QMAX"))
    span, where = (most - least).clip(1e-9), at[holds]
    above = np.nan_to_num(flow.reactive_mvar) - np.bincount(where, least, count)
    gen[holds, GEN["QG"]] = least + above[where] * span / np.bincount(where, span, count)[where]

    kind = bus[:, BUS["BUS_TYPE"]]
    is_held = (np.bincount(at[on], minlength=count) > 0) & ~np.isnan(circuit.setpoint)
    ordinary = (kind == PQ) | (kind == PV)
    kind[ordinary] = np.where(is_held & (flow.at_limit == 0), PV, PQ)[ordinary]
    # A reference bus holds its voltage in any solver, so it gets the one that it has.
    voltage = np.where((kind == REFERENCE) & flow.solved, flow.voltage_pu, circuit.setpoint)[at]
    gen[:, GEN["VG"]] = np.where(np.isnan(voltage), gen[:, GEN["VG"]], voltage)
    given = np.zeros(count, dtype=complex)
    np.add.at(given, at[on], gen[on, GEN["PG"]] + 1j * gen[on, GEN["QG"]])
    return given
