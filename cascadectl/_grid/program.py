"""The linear programme of a DC optimal power flow, solved by HiGHS."""

import threading
import time
from enum import Enum
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._grid.network import Network
from cascadectl._grid.waiting import interruptibly

# Beside the usual reactance, one this much smaller is lost in the solver's tolerance.
_NEGLIGIBLE = 1e-7


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"  # proved
    OUT_OF_TIME = "out of time"
    FAILED = "failed"  # which proves nothing


_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    # Every variable with a price is bounded.
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kTimeLimit: Status.OUT_OF_TIME,
    highspy.HighsModelStatus.kInterrupt: Status.OUT_OF_TIME,
}


class Offers(NamedTuple):
    """Each variable injects up to `most` MW at a bus, at a price."""

    bus: Ints
    most: Floats
    price: Floats


class Program:
    """Columns: offers, flows, angles, and angles across ties. Each island's first angle is 0."""

    def __init__(
        self, network: Network, closed: Bools, limit_mw: Floats, fixed_mw: Floats, offers: Offers
    ) -> None:
        count, buses = len(offers.bus), network.bus_count
        incidence, reactance = network.incidence(closed), network.reactance[closed]
        self._unit = float(np.median(np.abs(reactance))) if len(reactance) else 1.0
        self._offers, self._angles = offers, count + len(reactance) + np.arange(buses)
        placed = sparse.csr_array((np.ones(count), (offers.bus, np.arange(count))), (buses, count))
        drops, potentials, free = _voltage_law(network, closed, self._unit)
        equations = sparse.block_array([[-placed, incidence, None], [None, drops, -potentials]])
        wanted = np.zeros(equations.shape[0])
        wanted[: buses + len(reactance)] = np.r_[fixed_mw, -network.shift[closed] / self._unit]
        reach = np.r_[limit_mw[closed], np.where(free, np.inf, 0.0)]
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("solver", "ipm" if buses > 1000 else "simplex")
        self._highs.addVars(
            count + len(reach), np.r_[np.zeros(count), -reach], np.r_[offers.most, reach]
        )
        self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), offers.price)
        self._add_rows(equations, wanted, wanted)

    def constrain(self, on_offers: Any, on_angles: Any, low: Floats, high: Floats) -> None:
        """low ≤ on_offers · MW + on_angles · radians ≤ high."""
        flows = sparse.csr_array((len(low), self._angles[0] - len(self._offers.bus)))
        matrix = sparse.hstack([on_offers, flows, on_angles * self._unit], format="csr")
        # The solver's tolerance is absolute, so each row is brought to the size of MW.
        largest = abs(matrix).max(axis=1).toarray().ravel()
        scale = 1.0 / np.where(largest > 0, largest, 1.0)
        self._add_rows(sparse.diags_array(scale) @ matrix, low * scale, high * scale)

    def solve(self, deadline: float) -> Status:
        """By time.monotonic. Where one method gives up, the other is tried."""
        status = self._run(deadline)
        if status is Status.FAILED:
            other = "simplex" if self._highs.getOptionValue("solver")[1] == "ipm" else "ipm"
            self._highs.setOptionValue("solver", other)
            self._highs.clearSolver()
            status = self._run(deadline)
        return status

    @property
    def status_text(self) -> str:
        return self._highs.modelStatusToString(self._highs.getModelStatus())

    def solution(self) -> tuple[Floats, Floats]:
        """The MW taken of each offer, and the angles in radians."""
        values, most = np.array(self._highs.getSolution().col_value), self._offers.most
        return values[: len(most)].clip(0.0, most), values[self._angles] * self._unit

    def _add_rows(self, matrix: Any, low: Floats, high: Floats) -> None:
        matrix = sparse.csr_array(matrix)
        places = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(low), low, high, matrix.nnz, *places, matrix.data)

    def _run(self, deadline: float) -> Status:
        highs, cancelled = self._highs, threading.Event()
        if (seconds := deadline - time.monotonic()) <= 0:
            return Status.OUT_OF_TIME

        def check(event: Any) -> None:
            event.interrupt(cancelled.is_set())

        # Its clock runs on from earlier solves.
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.clearCallbacks()
        highs.cbSimplexInterrupt.subscribe(check)
        highs.cbIpmInterrupt.subscribe(check)
        interruptibly(highs.run, cancelled.set)
        return _STATUS.get(highs.getModelStatus(), Status.FAILED)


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
