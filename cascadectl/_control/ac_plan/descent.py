"""Sequential linear programming: from any state with a solution to a secure local optimum."""

import math
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._control.ac_plan.linear import Linear, PowerSlopes
from cascadectl._control.ac_plan.programme import Limit, Move, Programme, Region
from cascadectl._network.ac.newton import NoConvergence, SolverError
from cascadectl._network.ac.security import outside
from cascadectl._network.highs import Stop

FIRST_REACH_PU = 0.04
_MOST_MOVES = 60
_MOST_HALVINGS = 5
# A move is not worth making for less than these shares of the cost so far, and of all the demand.
_OF_COST, _OF_DEMAND = 3e-4, 2e-6


class Descent(NamedTuple):
    point: Point  # the cheapest that is secure, or else the nearest to it
    prices: dict[Limit, float]


def descend(
    controls: Controls, slopes: PowerSlopes, point: Point, region: Region, stop: Stop
) -> Descent:
    """Every move with a solution is taken, since the next one corrects its error."""
    best, prices = Descent(point, {}), dict[Limit, float]()
    last, least, stalls = (0.0 * point.use, 0.0 * point.setpoint), math.inf, 0
    for _ in range(_MOST_MOVES):
        try:
            linear = Linear(controls, point, slopes)
            move = Programme(controls, point, linear, region).solve(list(prices), stop)
        except (NoConvergence, SolverError):  # the Jacobian is singular here
            break
        if move is None:
            break
        prices = move.prices
        if point is best.point:
            best = Descent(point, prices)
        enough = _OF_COST * point.cost + _OF_DEMAND * controls.scale
        if move.gain < enough if point.is_secure else move.relief < 1e-3:
            break
        if (moved := _taken(controls, point, move)) is None:
            break
        following, share = moved
        steps = share * (move.use - point.use), share * move.plant_pu
        for reach, step, before in zip((region.lever, region.plant), steps, last, strict=True):
            _adapt(reach, step, before, share)
        last, point = steps, following
        if _rank(point) < _rank(best.point):
            best = Descent(point, prices)
        # Once the cost stops falling, friction makes the moves small enough to end secure.
        value = point.cost + _correction(controls, point, prices)
        stalls = stalls + 1 if value > least - enough else 0
        least = min(least, value) if point.violation < 0.02 else least
        if stalls >= 2 or abs(move.gain) < enough:
            region.friction = min(max(1.0, 3.0 * region.friction), 1e4)
    return best


def _rank(point: Point) -> tuple[float, float]:
    return 0.0 if point.is_secure else point.violation, point.cost


def _taken(controls: Controls, point: Point, move: Move) -> tuple[Point, float] | None:
    """The move, or the largest half of it that has a solution and is not far worse."""
    use, setpoint = move.use, move.setpoint
    for halvings in range(_MOST_HALVINGS + 1):
        trial = controls.played(use, setpoint, point.flow)
        if trial.violation <= point.violation + 0.2:
            return trial, 0.5**halvings
        use, setpoint = (use + point.use) / 2, (setpoint + point.setpoint) / 2
    return None


def _adapt(reach: Floats, step: Floats, before: Floats, share: float) -> None:
    """A variable that turns back gets half its step. One that presses on gets more."""
    size = np.abs(step)
    presses_on = (step * before > 0) & (size > 0.99 * reach)
    reach[presses_on] *= 2.0
    turns = (step * before < 0) & (size > 0.1 * np.abs(before))
    reach[turns] = np.maximum(size, np.abs(before))[turns] / 2
    if share < 1:
        reach[size > 0] = size[size > 0]


def _correction(controls: Controls, point: Point, prices: dict[Limit, float]) -> float:
    """What it would cost to bring the limits that bind back to their bounds."""
    problem, flow = controls.problem, point.flow
    excess = {
        "branch": flow.carried / np.maximum(problem.bound_mw, 1e-6) - 1.0,
        "voltage": outside(flow, problem.band),
    }
    return float(
        sum(
            price * max(excess[kind][side, row], 0.0)
            for (kind, row, side), price in prices.items()
            if kind in excess
        )
    )
