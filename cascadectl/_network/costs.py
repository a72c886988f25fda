"""Generators' costs as the straight pieces that a linear programme can follow."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError, counted, listing
from cascadectl._network.case import LARGEST, Case, Cost, PiecewiseCost, PolynomialCost
from cascadectl._network.dispatch import Dispatch

_OPEN_ENDED_MW = 1e7  # a limit beyond this stands for none


class Curve(NamedTuple):
    output: Floats  # the corners, from the least output to the most
    price: Floats  # between them
    error: float  # the most by which the pieces overstate the cost


def cost_curves(
    case: Case, rows: Ints, idle: Dispatch, rating_mw: Floats, notes: list[str]
) -> list[Curve]:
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
    low, high = _finite_limits(case, rows, idle, rating_mw)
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


def note_unbounded(
    case: Case, rows: Ints, curves: list[Curve], output: Floats, notes: list[str]
) -> None:
    """Units that trade without limit stop at a bound which the case does not give."""
    no_least, no_most = _open_ends(case, rows)
    if not _can_trade(no_least, no_most):
        return
    least, most = (np.array([curve.output[end] for curve in curves]) for end in (0, -1))
    stopped = no_least & np.isclose(output[rows], least) | no_most & np.isclose(output[rows], most)
    if stopped.any():
        names = listing([case.generators.labels[row] for row in rows[stopped]])
        notes.append(
            f"Nothing in the case limits the output of {names}, and the cost could fall further; "
            f"it was stopped at {np.abs(output[rows[stopped]]).max():,.6g} MW. Give it limits."
        )


def _open_ends(case: Case, rows: Ints) -> tuple[Bools, Bools]:
    generators = case.generators
    return generators.min_mw[rows] < -_OPEN_ENDED_MW, generators.max_mw[rows] > _OPEN_ENDED_MW


def _can_trade(no_least: Bools, no_most: Bools) -> bool:
    return bool(no_least.any() and no_most.any() and (no_least | no_most).sum() > 1)


def _finite_limits(
    case: Case, rows: Ints, idle: Dispatch, rating_mw: Floats
) -> tuple[Floats, Floats]:
    """An open-ended unit can at most serve all that may be drawn, or absorb all that is given."""
    generators, branches = case.generators, case.branches
    no_least, no_most = _open_ends(case, rows)
    low = np.where(no_least, 0.0, generators.min_mw[rows])
    high = np.where(no_most, 0.0, generators.max_mw[rows])
    forced = low.clip(0.0).sum() + (-high).clip(0.0).sum()
    reach = np.full(len(rows), idle.drawn().sum() + idle.fed().sum() + forced)
    if _can_trade(no_least, no_most):  # until the branches at their buses are full
        rated = np.where(np.isfinite(rating_mw), rating_mw, 0.0)
        ends = np.r_[branches.from_bus, branches.to_bus]
        reach += 1.0 + np.bincount(ends, np.tile(rated, 2), idle.bus_count)[generators.bus[rows]]
    may_draw, may_give = (-low).clip(0.0), high.clip(0.0)
    return (
        np.where(no_least, -reach - (may_give.sum() - may_give), low),
        np.where(no_most, reach + (may_draw.sum() - may_draw), high),
    )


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
