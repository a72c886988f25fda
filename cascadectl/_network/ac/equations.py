"""The power flow equations of one island, in polar form and per unit.

The unknowns are each bus's angle, each bus's voltage, and the power that each slack adds. The
equations, in the same order, are each bus's active power, its reactive power or its set-point,
and the angle of each anchor. So a bus that reaches a reactive limit changes one equation, and
none is renumbered.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True)
class Equations:
    admittance: sparse.csr_array
    energised: Bools  # the others keep their place, so that an earlier factorisation still fits
    power: Complexes  # injected, without the reactive power of the plants that control voltage
    setpoint: Floats  # NaN where nothing controls the voltage
    reactive_range: Floats  # shape (buses, 2), of what controls it
    at_limit: Ints  # -1 at the lower reactive limit, 1 at the upper, else 0
    shares: Floats  # shape (buses, slacks): where each slack's power enters
    anchors: Ints  # for each slack, a bus whose angle is fixed
    anchor_angles: Floats

    @property
    def size(self) -> int:
        return len(self.power)

    @cached_property
    def holding(self) -> Bools:
        """The PV buses."""
        return ~np.isnan(self.setpoint) & (self.at_limit == 0)

    @cached_property
    def self_admittance(self) -> Floats:
        return np.abs(self.admittance.diagonal())

    @cached_property
    def _limited_power(self) -> Floats:
        low, high = self.reactive_range.T
        return np.where(self.at_limit < 0, low, np.where(self.at_limit > 0, high, 0.0))

    def magnitudes(self, unknowns: Floats) -> Floats:
        return unknowns[self.size : 2 * self.size]

    def voltages(self, unknowns: Floats) -> Complexes:
        angles = unknowns[: self.size]
        return self.magnitudes(unknowns) * (np.cos(angles) + 1j * np.sin(angles))

    def added_power(self, unknowns: Floats) -> Complexes:
        """What each bus injects beyond `power`: that of the slacks, and of voltage control."""
        voltage = self.voltages(unknowns)
        added: Complexes = voltage * (self.admittance @ voltage).conj() - self.power
        return added

    def mismatch(self, unknowns: Floats) -> Floats:
        added = self.added_power(unknowns)
        active = added.real - self.shares.dot(unknowns[2 * self.size :])
        off_setpoint = self.magnitudes(unknowns) - self.setpoint
        reactive = np.where(self.holding, off_setpoint, added.imag - self._limited_power)
        angles = unknowns[self.anchors] - self.anchor_angles
        return np.concatenate([active * self.energised, reactive * self.energised, angles])

    def power_derivatives(self, unknowns: Floats, buses: Ints) -> tuple[Ints, Ints, Complexes]:
        """Of these buses' injections: places in `buses`, unknowns, and values that add up."""
        voltage, magnitude = self.voltages(unknowns), self.magnitudes(unknowns)
        rows = self.admittance[buses]
        own, other = np.arange(len(buses)), rows.indices
        place = np.repeat(own, np.diff(rows.indptr))
        term = voltage[buses[place]] * (rows.data * voltage[other]).conj()
        total = voltage[buses] * (rows @ voltage).conj()
        values = -1j * term, 1j * total, term / magnitude[other], total / magnitude[buses]
        columns = other, buses, self.size + other, self.size + buses
        return np.concatenate([place, own] * 2), np.concatenate(columns), np.concatenate(values)

    def jacobian(self, unknowns: Floats, wanted: Ints | None = None) -> sparse.coo_array:
        """All its rows, or the wanted ones."""
        size, count = self.size, len(unknowns)
        wanted = np.arange(count) if wanted is None else wanted
        # An equation that is no power balance fixes one unknown.
        is_balance = np.concatenate(
            [self.energised, self.energised & ~self.holding, np.zeros(len(self.anchors), bool)]
        )[wanted]
        fixing, balances = np.flatnonzero(~is_balance), np.flatnonzero(is_balance)
        fixed = np.concatenate([np.arange(2 * size), self.anchors])[wanted[fixing]]
        is_active, buses = wanted[balances] < size, wanted[balances] % size
        place, columns, power = self.power_derivatives(unknowns, buses)
        shares = self.shares[buses] * is_active[:, None]
        sharing, slack = np.nonzero(shares)
        values = np.where(is_active[place], power.real, power.imag)
        entries = np.concatenate([values, -shares[sharing, slack], np.ones(len(fixing))])
        rows = np.concatenate([balances[place], balances[sharing], fixing])
        columns = np.concatenate([columns, 2 * size + slack, fixed])
        return sparse.coo_array((entries, (rows, columns)), shape=(len(wanted), count))

    def rows_unlike(self, other: "Equations") -> Ints:
        """The equations that a switched branch, a lost bus or a reactive limit has changed."""
        ours, theirs = self.self_admittance, other.self_admittance
        rewired = (np.abs(ours - theirs) > 1e-4 * theirs) | (self.energised != other.energised)
        switched = self.holding != other.holding
        moved = self.anchors != other.anchors
        return np.flatnonzero(np.concatenate([rewired, rewired | switched, moved]))
