"""The linear programme of a DC optimal power flow.

Where costs tie, the dispatch depends on the solver's build and on the form of the programme. Users'
stored schedules and sweeps rest on that dispatch, so neither may change without need.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.highs import Status, solve_in_scipy
from cascadectl._network.network import Network

# Beside the usual reactance, one this much smaller is lost in the solver's tolerance.
_NEGLIGIBLE = 1e-7


class Offers(NamedTuple):
    """Each variable injects up to `most` MW at a bus, at a price."""

    bus: Ints
    most: Floats
    price: Floats


class Program:
    """Columns: offers, flows, angles, angles across ties, and a 1 for the shifters' angles."""

    def __init__(
        self, network: Network, closed: Bools, limit_mw: Floats, fixed_mw: Floats, offers: Offers
    ) -> None:
        count, buses = len(offers.bus), network.bus_count
        incidence, reactance = network.incidence(closed), network.reactance[closed]
        self._unit = float(np.median(np.abs(reactance))) if len(reactance) else 1.0
        self._offers, self._angles = offers, count + len(reactance) + np.arange(buses)
        placed = sparse.csr_array((np.ones(count), (offers.bus, np.arange(count))), (buses, count))
        drops, potentials, free = _voltage_law(network, closed, self._unit)
        shift = np.zeros((drops.shape[0], 1))
        shift[: len(reactance), 0] = network.shift[closed] / self._unit
        equations = sparse.block_array(
            [[-placed, incidence, None, None], [None, drops, -potentials, sparse.csr_array(shift)]]
        )
        wanted = np.r_[fixed_mw, np.zeros(len(shift))]
        reach = np.r_[limit_mw[closed], np.where(free, np.inf, 0.0)]
        low, high = np.r_[np.zeros(count), -reach, 1.0], np.r_[offers.most, reach, 1.0]
        self._price = np.r_[offers.price, np.zeros(len(low) - count)]
        self._parts = {"A_eq": equations, "b_eq": wanted, "bounds": np.column_stack([low, high])}
        self._methods = ["highs-ipm", "highs-ds"] if buses > 1000 else ["highs", "highs-ipm"]
        self._values, self.status_text = np.zeros(0), ""

    def constrain(self, on_offers: Any, on_angles: Any, low: Floats, high: Floats) -> None:
        """low ≤ on_offers · MW + on_angles · radians ≤ high."""
        flows = sparse.csr_array((len(low), self._angles[0] - len(self._offers.bus)))
        matrix = sparse.hstack([on_offers, flows, on_angles * self._unit], format="csr")
        # The solver's tolerance is absolute, so each row is brought to the size of MW.
        largest = abs(matrix).max(axis=1).toarray().ravel()
        scale = 1.0 / np.where(largest > 0, largest, 1.0)
        matrix = sparse.csr_array(sparse.diags_array(scale) @ matrix)
        matrix.resize(len(low), len(self._price))
        rows, most = (
            sparse.vstack([matrix, -matrix], format="csr"),
            np.r_[high * scale, -low * scale],
        )
        rows, most = rows[np.isfinite(most)], most[np.isfinite(most)]
        if "A_ub" in self._parts:
            rows = sparse.vstack([self._parts["A_ub"], rows])
            most = np.r_[self._parts["b_ub"], most]
        self._parts |= {"A_ub": rows, "b_ub": most}

    def solve(self, deadline: float) -> Status:
        """By `time.monotonic`. Where one method gives up, the other is tried."""
        for method in self._methods:
            status, self._values, self.status_text = solve_in_scipy(
                self._price, self._parts, method, deadline - time.monotonic()
            )
            if status is not Status.FAILED:
                break
        return status

    def solution(self) -> tuple[Floats, Floats]:
        """The MW taken of each offer, and the angles in radians."""
        values, most = self._values, self._offers.most
        return values[: len(most)].clip(0.0, most), values[self._angles] * self._unit


def _voltage_law(network: Network, closed: Bools, unit: float) -> tuple[Any, Any, Bools]:
    """Rows of drops · flows = potentials · angles, and which of the angles are free.

    Branches of negligible reactance join their buses' angles. That leaves open how a loop of them
    shares its flow, so they get the same law again, with angles of their own on a finer scale.
    """
    size, among = np.abs(network.reactance), closed
    drops, potentials, free = list[Any](), list[Any](), list[Bools]()
    while not drops or among.any():
        tiny = among & (size < _NEGLIGIBLE * unit)
        drop = np.where(tiny, 0.0, network.reactance / unit)[closed]
        drops.append(sparse.diags_array(drop, format="csr")[among[closed]])
        potentials.append(network.incidence(among).T)
        free.append(~np.isin(np.arange(network.bus_count), network.grounds(among)))
        among, unit = tiny, float(size[tiny].max(initial=0.0))
    return sparse.vstack(drops), sparse.block_diag(potentials), np.concatenate(free)
