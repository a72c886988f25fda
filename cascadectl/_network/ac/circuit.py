"""A state as an AC circuit: its admittances, its injections, and what controls its voltages."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Complexes, Floats, Ints, ratio
from cascadectl._network.ac.data import AcData
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState

# What a limit bounds. Those of --headroom come from DC flows, so they bound active power.
Measure = Literal["mva", "current", "mw"]

# Stands in for no impedance, per unit on 100 MVA. It drops a millionth of the voltage at 1 GW.
_TIE_IMPEDANCE = 1e-7


@dataclass(frozen=True)
class Circuit:
    """By the case's rows, per unit."""

    grid: Grid
    data: AcData
    state: GridState
    two_ports: Complexes  # shape (2, 2, branches): from the ends' voltages to their currents
    admittance: sparse.csr_array
    power: Complexes  # injected, without the reactive power of what controls voltage
    setpoint: Floats  # NaN where nothing controls the voltage
    reactive_range: Floats  # shape (buses, 2)
    running: Bools  # by generator
    has_plant: Bools
    is_source: Bools  # it can set an island's voltage and frequency
    node: Ints  # the same for buses that are tied together without impedance

    @property
    def ends(self) -> Ints:
        """Shape (2, branches)."""
        return np.array([self.grid.network.from_bus, self.grid.network.to_bus])

    def end_power(self, voltage: Complexes) -> Complexes:
        """Shape (2, branches): the power that enters each branch at each end."""
        at_ends = voltage[self.ends]
        power: Complexes = at_ends * (self.two_ports * at_ends).sum(axis=1).conj()
        return power


def measure(circuit: Circuit, branch: int) -> Measure:
    if circuit.grid.options.headroom is not None:
        return "mw"
    return "current" if circuit.data.branches.limits_current[branch] else "mva"


def circuit_of(
    grid: Grid,
    data: AcData,
    before: GridState,
    state: GridState,
    stopped: Collection[int],
    setpoints: Mapping[int, float],
) -> Circuit:
    """Loads have the power factors of `before`. `stopped` are rows of generators."""
    case, buses, count = grid.case, data.buses, grid.network.bus_count
    generators, at = case.generators, case.generators.bus
    running = generators.in_service.copy()
    running[list(stopped)] = False
    holding = running & ~np.isnan(data.generators.setpoint_pu)

    served = ratio(state.demand_mw, before.demand_mw, 1.0)
    supplied = ratio(state.supply_mw, before.supply_mw, 1.0).clip(max=1.0)
    fixed = running & ~holding
    output = data.generators.output_mvar * np.where(generators.output_mw < 0, served[at], 1.0)
    drawn = buses.demand_mvar * served + buses.embedded_mvar * supplied + buses.fixed_mvar
    reactive = np.bincount(at[fixed], output[fixed], count) - drawn
    # A load of constant impedance moves from the injections into the admittances.
    conductance = buses.impedance_load_mw * np.where(buses.impedance_load_mw > 0, served, supplied)
    power, shunt = (
        np.where(case.buses.in_service, mva, 0.0) / case.base_mva
        for mva in (state.injection_mw + conductance + 1j * reactive, buses.shunt_mva + conductance)
    )

    two_ports, is_tie = _two_ports(grid, data, state)
    node = grid.network.islands(is_tie) if is_tie.any() else np.arange(count)
    setpoint, reactive_range = _voltage_control(grid, data, holding, setpoints, node)
    is_plant = running & (~generators.is_load | case.buses.is_reference[at])
    has_plant = np.bincount(at[is_plant], minlength=count) > 0
    is_source = (has_plant | case.buses.is_reference) & ~np.isnan(setpoint)
    return Circuit(
        grid,
        data,
        state,
        two_ports,
        _admittance(grid, two_ports, shunt, state.closed),
        power,
        setpoint,
        reactive_range,
        running,
        has_plant,
        is_source,
        node,
    )


def _two_ports(grid: Grid, data: AcData, state: GridState) -> tuple[Complexes, Bools]:
    """Zero for open branches. The second result marks the ties, whose ends have one voltage."""
    branches, closed = data.branches, state.closed
    least = _TIE_IMPEDANCE * grid.case.base_mva / 100

    def admittance(impedance: Complexes) -> Complexes:
        return closed / np.where(closed & (np.abs(impedance) > least), impedance, 1j * least)

    forth = admittance(branches.impedance)
    back = forth if branches.reverse_impedance is None else admittance(branches.reverse_impedance)
    at_from, at_to = np.where(closed, branches.shunt.T, 0.0)
    size = np.where(closed, branches.ratio, 1.0)
    turns = size * np.exp(1j * state.shift)
    two_ports = [
        [(forth + at_from) / size**2, -forth / turns.conj()],
        [-back / turns, back + at_to],
    ]
    return np.array(two_ports), closed & (np.abs(branches.impedance) <= least) & (turns == 1)


def _admittance(
    grid: Grid, two_ports: Complexes, shunt: Complexes, closed: Bools
) -> sparse.csr_array:
    start, end = grid.network.from_bus[closed], grid.network.to_bus[closed]
    buses = np.arange(len(shunt))
    rows = np.concatenate([start, start, end, end, buses])
    columns = np.concatenate([start, end, start, end, buses])
    values = np.concatenate([two_ports.compress(closed, axis=2).ravel(), shunt])
    return sparse.csr_array((values, (rows, columns)), shape=(len(buses), len(buses)))


def _voltage_control(
    grid: Grid, data: AcData, holding: Bools, setpoints: Mapping[int, float], node: Ints
) -> tuple[Floats, Floats]:
    """Each bus's set-point, and the reactive range of all that holds it."""
    generators, at = data.generators, grid.case.generators.bus[holding]
    setpoint = np.where(grid.case.buses.in_service, data.buses.regulator_pu, np.nan)
    regulated = np.flatnonzero(~np.isnan(setpoint))
    setpoint[at] = generators.setpoint_pu[holding]
    limits = np.column_stack([generators.min_mvar, generators.max_mvar])[holding]
    limits = np.concatenate([limits, data.buses.regulator_mvar[regulated]])
    limits = np.sort(np.where(np.isfinite(limits), limits, [-np.inf, np.inf]), axis=1)
    totals = [np.bincount(np.concatenate([at, regulated]), side, len(node)) for side in limits.T]

    # Buses that are tied together cannot hold different voltages.
    controlled, by_node = np.flatnonzero(~np.isnan(setpoint)), np.full(len(node), np.nan)
    by_node[node[controlled]] = setpoint[controlled]
    by_node[node[list(setpoints)]] = list(setpoints.values())
    setpoint[controlled] = by_node[node[controlled]]
    return setpoint, np.column_stack(totals) / grid.case.base_mva
