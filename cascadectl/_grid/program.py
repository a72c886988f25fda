"""Linear programmes over bus injections that keep DC flows within limits, solved by HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import CascadectlError
from cascadectl._grid.network import Network


class Offers(NamedTuple):
    """Each variable injects between `low` and `high` MW at a bus, at a price."""

    bus: Ints
    low: Floats
    high: Floats
    price: Floats


def cheapest_injections(
    network: Network,
    closed: Bools,
    limit_mw: Floats,
    fixed_mw: Floats,
    offers: Offers,
    least_shift: float = 1.0,
    seconds: float = np.inf,
) -> tuple[Floats, float] | None:
    """The MW taken of each offer and the factor on phase shifts, or None if infeasible.

    The factor may range from `least_shift` to 1.
    """
    count, buses = len(offers.bus), network.bus_count
    incidence, reactance = network.incidence(closed), network.reactance[closed]
    unit = float(np.median(np.abs(reactance))) if len(reactance) else 1.0
    placed = sparse.csr_array((np.ones(count), (offers.bus, np.arange(count))), (buses, count))
    shift = sparse.csr_array(network.shift[closed, None] / unit)
    # Columns: offers, flows, angles, the factor. Rows: balance at buses, drops along branches.
    equations = sparse.block_array(
        [
            [-placed, incidence, None, None],
            [None, sparse.diags_array(reactance / unit), -incidence.T, shift],
        ]
    )
    angle = np.full(buses, np.inf)
    angle[network.grounds(closed)] = 0.0
    low = np.r_[offers.low, -limit_mw[closed], -angle, least_shift]
    high = np.r_[offers.high, limit_mw[closed], angle, 1.0]
    result = linprog(
        np.r_[offers.price, np.zeros(len(low) - count)],
        A_eq=equations,
        b_eq=np.r_[fixed_mw, np.zeros(len(reactance))],
        bounds=np.column_stack([low, high]),
        method="highs-ipm" if buses > 1000 else "highs",
        options={"time_limit": seconds},
    )
    if result.status == 2:
        return None
    if not result.success:
        raise CascadectlError(f"{network.source}: HiGHS found no optimum: {result.message}")
    return np.clip(result.x[:count], offers.low, offers.high), float(result.x[-1])
