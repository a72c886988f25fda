"""How chosen results of an AC flow change with its injections and set-points.

Each result costs one solve with the transposed Jacobian, however many buses there are. The
derivatives hold while the same reactive limits bind, and while the plants share the mismatch as
they do in the flow.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Complexes, Floats, Ints
from cascadectl._network.ac.flow import AcFlow


@dataclass(frozen=True)
class Sensitivities:
    """Each has a row for each result and a column for each of the case's buses."""

    per_mw: Floats  # injected
    per_mvar: Floats  # injected
    per_setpoint: Floats  # per unit; 0 where no voltage is being held


def of_voltages(flow: AcFlow, buses: Ints) -> Sensitivities:
    """Of `flow.voltage_pu[buses]`."""
    gradient = _no_gradient(flow, len(buses))
    gradient[np.arange(len(buses)), 1, buses] = 1.0
    return _adjoint(flow, gradient)


def of_carried(
    flow: AcFlow, ends: Ints, branches: Ints, turn: Complexes | None = None
) -> Sensitivities:
    """Of `flow.carried[ends, branches]`, where an end is 0 for from and 1 for to.

    With `turn`, of size 1, they are of the real part of the power times that, not of its size.
    """
    circuit, results = flow.circuit, np.arange(len(branches))
    if circuit.grid.options.headroom is not None:
        entering = flow.end_mva.real[:, branches]
        forth, back = (_end_gradient(flow, np.full(len(ends), end), branches) for end in (0, 1))
        direction = np.sign(entering[0] - entering[1]) if turn is None else turn.real
        return _adjoint(flow, direction[:, None, None] * (forth - back).real / 2)
    power, bus = flow.end_mva[ends, branches], circuit.ends[ends, branches]
    is_current, voltage = circuit.data.branches.limits_current[branches], flow.voltage_pu[bus]
    weight = circuit.data.branches.end_weight[branches, ends] / np.where(is_current, voltage, 1.0)
    along = weight * (np.exp(-1j * np.angle(power)) if turn is None else turn)
    gradient = (along[:, None, None] * _end_gradient(flow, ends, branches)).real
    gradient[results, 1, bus] -= is_current * (along * power).real / voltage
    return _adjoint(flow, gradient)


def of_reactive_output(flow: AcFlow, buses: Ints) -> Sensitivities:
    """Of `flow.reactive_mvar[buses]`, for buses whose voltage is controlled."""
    gradient, base = _no_gradient(flow, len(buses)), flow.circuit.grid.case.base_mva
    for island in flow.islands:
        if island.solution and island.numbering is not None:
            equations, results = (
                island.solution.equations,
                np.flatnonzero(np.isin(buses, island.buses)),
            )
            own = np.searchsorted(island.numbering, buses[results])
            place, unknown, power = equations.power_derivatives(island.solution.unknowns, own)
            kind, bus = np.divmod(unknown, equations.size)
            np.add.at(gradient, (results[place], kind, island.numbering[bus]), base * power.imag)
    found = _adjoint(flow, gradient)
    found.per_mvar[np.arange(len(buses)), buses] -= 1.0
    return found


def of_extra_supply(flow: AcFlow) -> Sensitivities:
    """Of the sum of `flow.extra_mw` over each of `flow.islands`. Held at 0, it is their balance."""
    count = len(flow.islands)
    return _adjoint(
        flow, _no_gradient(flow, count), flow.circuit.grid.case.base_mva * np.eye(count)
    )


class Response(NamedTuple):
    """The changes in these results of a flow."""

    voltage_pu: Floats
    angle_rad: Floats
    end_mva: Complexes
    reactive_mvar: Floats


def response(flow: AcFlow, injected_mva: Complexes, setpoint: Floats) -> Response:
    """The other way round: how all results follow one change, which is given by bus."""
    circuit, base = flow.circuit, flow.circuit.grid.case.base_mva
    angle, magnitude = np.zeros((2, len(flow.voltage_pu)))
    for island in flow.islands:
        if not island.solution or island.numbering is None:
            continue
        equations, numbering = island.solution.equations, island.numbering
        own, power = np.flatnonzero(equations.energised), injected_mva[numbering] / base
        second = np.where(equations.holding, setpoint[numbering], power.imag)
        wanted = np.r_[power.real * equations.energised, second * equations.energised, 0.0]
        step = island.solution.exact_factors().lu.solve(wanted)
        angle[island.buses], magnitude[island.buses] = step[own], step[equations.size + own]
    change = flow.voltage * (1j * angle + magnitude / flow.voltage_pu)
    # Power is quadratic in the voltages, so a central difference is exact.
    ahead, behind = (circuit.end_power(flow.voltage + way * change) for way in (1.0, -1.0))
    voltage, change = np.nan_to_num(flow.voltage), np.nan_to_num(change)
    admittance = circuit.admittance
    taken = change * (admittance @ voltage).conj() + voltage * (admittance @ change).conj()
    reactive = base * taken.imag - injected_mva.imag
    return Response(magnitude, angle, base * (ahead - behind) / 2, reactive)


def _no_gradient(flow: AcFlow, results: int) -> Floats:
    """By result, then angles and voltages, then bus."""
    return np.zeros((results, 2, len(flow.voltage_pu)))


def _end_gradient(flow: AcFlow, ends: Ints, branches: Ints) -> Floats:
    """Of the complex power that enters each branch at that end, in MVA."""
    circuit, results = flow.circuit, np.arange(len(branches))
    near, far = circuit.ends[ends, branches], circuit.ends[1 - ends, branches]
    mutual = circuit.two_ports[ends, 1 - ends, branches] * circuit.grid.case.base_mva
    across = flow.voltage[near] * (mutual * flow.voltage[far]).conj()
    own = flow.end_mva[ends, branches] - across
    gradient = _no_gradient(flow, len(branches)).astype(complex)
    gradient[results, 0, near] += 1j * across
    gradient[results, 0, far] -= 1j * across
    gradient[results, 1, near] += (2 * own + across) / flow.voltage_pu[near]
    gradient[results, 1, far] += across / flow.voltage_pu[far]
    return gradient


def _adjoint(flow: AcFlow, gradient: Floats, by_slack: Floats | None = None) -> Sensitivities:
    """`by_slack` has a column for each island. Raises `NoConvergence` at a singular Jacobian."""
    base = flow.circuit.grid.case.base_mva
    per_mw, per_mvar, per_setpoint = np.zeros((3, len(gradient), len(flow.voltage_pu)))
    for number, island in enumerate(flow.islands):
        if not island.solution or island.numbering is None:
            continue
        equations, rows = island.solution.equations, island.buses
        slack = np.zeros(len(gradient)) if by_slack is None else by_slack[:, number]
        own = gradient[:, :, island.numbering] * equations.energised
        wanted = np.column_stack([own[:, 0], own[:, 1], slack])
        if not wanted.any():
            continue
        adjoint = island.solution.exact_factors().lu.solve(wanted.T, "T").T
        places = np.flatnonzero(equations.energised)
        second, holding = adjoint[:, equations.size + places], equations.holding[places]
        per_mw[:, rows] = adjoint[:, places] / base
        per_mvar[:, rows] = second * ~holding / base
        per_setpoint[:, rows] = second * holding
    return Sensitivities(per_mw, per_mvar, per_setpoint)
