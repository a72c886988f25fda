"""The voltage band, and whether an AC flow is secure."""

from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._network.ac.data import AcBuses
from cascadectl._network.ac.flow import AcFlow

USUAL_BAND_PU = (0.9, 1.1)
# Above the solver's error, so that what is held at its limit is within it.
ROOM = 1e-6


def normal_range(buses: AcBuses) -> Floats:
    """Shape (buses, 2): the case's normal limits, or the usual ones where it has none."""
    return _limits(buses, buses.normal_pu, np.array(USUAL_BAND_PU))


def voltage_band(before: AcFlow, choice: str | None = None) -> Floats:
    """Shape (buses, 2): the voltages that are acceptable after an event.

    `choice` is --voltage-band: "LOW,HIGH", or "case" for the normal range.
    By default they are the emergency limits. Without those they are the usual band, or the normal
    range if that is wider. Either way they include the voltage before the event.
    """
    buses = before.circuit.data.buses
    normal = normal_range(buses)
    if choice == "case":
        return normal
    if choice is not None:
        return _limits(buses, np.full(normal.shape, np.nan), np.array(choice.split(","), float))
    band = _limits(buses, buses.emergency_pu, _including(normal, *USUAL_BAND_PU))
    return _including(band, before.voltage_pu, before.voltage_pu)


def _limits(buses: AcBuses, given: Floats, otherwise: Floats) -> Floats:
    """Files write 0, 2 or nothing where they set no limit. A star point never has one."""
    usable = (given > 0) & (given < 2) & ~(given[:, :1] > given[:, 1:])
    is_star = (buses.normal_pu == (0.0, np.inf)).all(axis=1, keepdims=True)
    return np.where(is_star, buses.normal_pu, np.where(usable, given, otherwise))


def _including(band: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.column_stack([np.fmin(band[:, 0], low), np.fmax(band[:, 1], high)])


def outside(flow: AcFlow, band: Floats) -> Floats:
    """Shape (2, buses): how far each voltage is below the band, and how far above."""
    return np.array([band[:, 0] - flow.voltage_pu, flow.voltage_pu - band[:, 1]])


@dataclass(frozen=True)
class Security:
    converged: bool  # every island that draws power has a solution
    branches: Ints  # over their bound at either end, the worst first
    buses: Ints  # outside the band, the worst first

    @property
    def is_secure(self) -> bool:
        return self.converged and not len(self.branches) and not len(self.buses)


def security(flow: AcFlow, bound_mw: Floats, band: Floats) -> Security:
    """`bound_mw` is by branch, in the measure of its limit."""

    def worst_first(excess: Floats) -> Ints:
        rows = np.flatnonzero(excess > ROOM)
        return rows[np.argsort(-excess[rows], kind="stable")]

    overload = flow.carried.max(axis=0) / np.maximum(bound_mw, ROOM) - 1.0
    return Security(
        flow.converged, worst_first(overload), worst_first(outside(flow, band).max(axis=0))
    )
