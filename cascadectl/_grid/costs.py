"""Generators' costs as the straight pieces that a linear programme can follow."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascadectl._arrays import Floats, Ints
from cascadectl._errors import InputError, counted, listing
from cascadectl._grid.case import LARGEST, Case, Cost, PiecewiseCost, PolynomialCost
from cascadectl._grid.dispatch import Dispatch


class Curve(NamedTuple):
    output: Floats  # the corners, from the least output to the most
    price: Floats  # between them
    error: float  # the most by which the pieces overstate the cost


def cost_curves(case: Case, rows: Ints, idle: Dispatch, notes: list[str]) -> list[Curve]:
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


def _curve(cost: Cost | None, least: float, most: float, pieces: int) -> Curve:
    output, error = np.array([least, most]), 0.0
    if cost is None or least == most:
        return Curve(output, np.zeros(1), error)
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
    return Curve(output, price, error)
