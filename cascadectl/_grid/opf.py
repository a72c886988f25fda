"""The cheapest dispatch within ratings and generator limits: a DC optimal power flow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascadectl._arrays import Floats, Ints
from cascadectl._errors import InputError, counted, listing
from cascadectl._grid.balance import balanced_without_plants, scale_dispatch
from cascadectl._grid.case import LARGEST, Case, Cost, PiecewiseCost, PolynomialCost
from cascadectl._grid.dispatch import Dispatch
from cascadectl._grid.network import Network
from cascadectl._grid.program import Offers, cheapest_injections

# HiGHS may overstep a limit by its tolerance, and a branch over its limit trips.
_SOLVER_ROOM = 1e-6


class _Curve(NamedTuple):
    output: Floats  # the corners, from the least output to the most
    price: Floats  # between them
    error: float  # the most by which the pieces overstate the cost


def optimal_dispatch(
    case: Case, network: Network, rating_mw: Floats, margin: float, notes: list[str]
) -> Dispatch:
    island = network.islands(network.in_service)
    given = Dispatch.of(case, case.generators.output_mw)
    given, has_plant = balanced_without_plants(case, island, given, notes)
    movable = case.generators.in_service & has_plant[case.generators.bus]
    idle = replace(given, output_mw=np.where(movable, 0.0, given.output_mw))
    rows = np.flatnonzero(movable)
    notes += case.opf_notes
    if not len(rows):
        return idle
    curves = _curves(case, rows, idle, notes)
    least, most = (np.array([curve.output[end] for curve in curves]) for end in (0, -1))
    _check_capacity(case, island, rows, least, most, idle)
    owner = np.repeat(rows, [len(curve.price) for curve in curves])
    widths = np.concatenate([np.diff(curve.output) for curve in curves])
    prices = np.concatenate([curve.price for curve in curves])
    output = idle.output_mw + np.bincount(rows, least, len(idle.output_mw))
    base = replace(idle, output_mw=output)
    fed = np.isin(island, island[idle.supply() > 0])
    solution = cheapest_injections(
        network,
        network.in_service & (has_plant | fed)[network.from_bus],
        rating_mw * (1.0 - max(margin, _SOLVER_ROOM)),
        base.generation() - base.load_mw,
        Offers(case.generators.bus[owner], np.zeros(len(owner)), widths, prices),
    )
    if solution is None:
        remedy = "Lower --opf-margin, or use" if margin else "Use"
        raise InputError(
            f"{case.source}: the optimal power flow is infeasible: no dispatch keeps every branch "
            f"within {1 - margin:.0%} of its rating. {remedy} another --rating, or "
            "--dispatch scale with --headroom."
        )
    chosen = replace(idle, output_mw=output + np.bincount(owner, solution[0], len(output)))
    return scale_dispatch(case, network, chosen, notes)  # removes the solver's rounding


def _curves(case: Case, rows: Ints, idle: Dispatch, notes: list[str]) -> list[_Curve]:
    generators = case.generators
    if generators.costs is None:
        raise InputError(
            f"{case.source}: --dispatch opf needs generator costs, but "
            f"{generators.cost_fault or 'the case has none'}. Use --dispatch slack or scale."
        )
    low, high = generators.min_mw[rows], generators.max_mw[rows]
    if (faulty := ~(low <= high)).any():
        names = listing([generators.labels[row] for row in rows[faulty]])
        raise InputError(f"{case.source}: {names}: the least output is NaN or above the most.")
    # An open-ended unit can at most serve all the demand, or absorb all the supply.
    forced = np.maximum(low, 0.0).sum() + np.maximum(-high, 0.0).sum()
    reach = float(idle.demand().sum() + idle.supply().sum() + forced)
    low, high = np.where(low < -1e7, -reach, low), np.where(high > 1e7, reach, high)
    pieces = int(np.clip(20_000 // len(rows), 10, 200))
    curves = []
    for row, least, most in zip(rows, low, np.maximum(low, high), strict=True):
        try:
            curves.append(_curve(generators.costs[row], least, most, pieces))
        except ValueError as error:
            raise InputError(f"{case.source}: {generators.labels[row]}: {error}.") from None
    if free := [r for r in rows[low < high] if generators.costs[r] is None]:
        notes.append(f"No cost is given for {listing([generators.labels[r] for r in free])}: 0.")
    if errors := [curve.error for curve in curves if curve.error]:
        notes.append(
            f"The optimal power flow follows {counted(len(errors), 'curved cost')} in {pieces} "
            f"straight pieces each, so it is within {sum(errors):.3g} an hour of the least cost."
        )
    return curves


def _curve(cost: Cost | None, least: float, most: float, pieces: int) -> _Curve:
    output, error = np.array([least, most]), 0.0
    if cost is None or least == most:
        return _Curve(output, np.zeros(1), error)
    data = np.array(cost.points if isinstance(cost, PiecewiseCost) else (*cost.coefficients, 0, 0))
    if not np.all(np.abs(data) < LARGEST):
        raise ValueError("its cost is not a usable number")
    if isinstance(cost, PolynomialCost):
        price = data[1:2]
        if data[2:].any():
            output = np.linspace(least, most, pieces + 1)
            total, middle = polyval(output, data), polyval((output[1:] + output[:-1]) / 2, data)
            price = np.diff(total) / np.diff(output)
            error = float(np.max((total[1:] + total[:-1]) / 2 - middle))
    else:
        if len(data) < 2 or (np.diff(data[:, 0]) <= 0).any():
            raise ValueError("its piecewise cost needs two or more points with rising MW")
        # The first and last pieces run on to the generator's limits.
        output = np.clip(np.r_[least, data[1:-1, 0], most], least, most)
        price = np.diff(data[:, 1]) / np.diff(data[:, 0])
    # Files round their points, so a straight line may sag in the last digits.
    if not np.all(np.diff(price) >= -1e-4 * np.abs(price).max()):
        raise ValueError("its cost is not convex, which a linear programme cannot follow")
    return _Curve(output, price, error)


def _check_capacity(
    case: Case, island: Ints, rows: Ints, least: Floats, most: Floats, idle: Dispatch
) -> None:
    needed = np.bincount(island, idle.load_mw - idle.generation())
    home = island[case.generators.bus[rows]]
    low, high = np.bincount(home, least, len(needed)), np.bincount(home, most, len(needed))
    for short in np.flatnonzero((needed < low - 1e-6) | (needed > high + 1e-6)):
        raise InputError(
            f"{case.source}: the optimal power flow is infeasible: the island of bus "
            f"{case.buses.labels[int(np.argmax(island == short))]} needs {needed[short]:,.1f} MW, "
            f"and its generators can give {low[short]:,.1f} to {high[short]:,.1f} MW."
        )
