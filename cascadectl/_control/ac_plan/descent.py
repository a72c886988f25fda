"""Sequential linear programming: from any state with a solution to a secure local optimum."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._control.ac_plan.columns import Region
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._control.ac_plan.limits import Limit
from cascadectl._control.ac_plan.linear import Linear
from cascadectl._control.ac_plan.programme import Move, Programme
from cascadectl._network.ac import sensitivities
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.newton import NoConvergence, SolverError
from cascadectl._network.ac.security import outside
from cascadectl._network.highs import Stop

_MOST_MOVES = 50
_MOST_HALVINGS = 5
_MOST_FRICTION = 1e4
_FAR_WORSE, _NEARLY_SECURE, _TRUSTED = 0.2, 0.02, 0.01  # of `Point.violation`
_LEAST_RELIEF = 1e-3
# A move is not worth making for less than these shares of the cost so far, and of all the demand.
_OF_COST, _OF_DEMAND = 1e-3, 1e-5


class Descent(NamedTuple):
    point: Point  # the cheapest that is secure, or else the nearest to it
    prices: dict[Limit, float]  # from the last programme that friction did not distort


def descend(controls: Controls, point: Point, region: Region, stop: Stop) -> Descent:
    """A move that ends a little insecure is taken, since the next one corrects its error."""
    best, binding, prices = point, dict[Limit, float](), dict[Limit, float]()
    last, least, stalls = (0.0 * point.use, 0.0 * point.setpoint), math.inf, 0
    for _ in range(_MOST_MOVES):
        move = None
        with suppress(NoConvergence, SolverError):  # the Jacobian is singular
            move = Programme(Linear(controls, point), region).solve(list(binding), stop)
        if move is None:
            break
        binding, enough = move.prices, _OF_COST * point.cost + _OF_DEMAND * controls.scale
        if not region.friction and move.relief > 0.999:
            prices = move.gains
        if move.gain < enough if point.is_secure else move.relief < _LEAST_RELIEF:
            break
        if (taken := _taken(controls, point, move)) is None:
            break
        following, share = taken
        steps = share * (move.use - point.use), share * move.plant_pu
        for reach, step, before in zip((region.lever, region.plant), steps, last, strict=True):
            _adapt(reach, step, before, share)
        if share == 1 and following.violation < _TRUSTED:
            # Needless limits on the MW would spread an action over many buses.
            region.lever = controls.levers.most * (region.lever > 0)
        last, point, best = steps, following, min(best, following, key=rank)

        # Once the cost stops falling, friction makes the moves small enough to end secure.
        value = point.cost + _cost_of_correcting(controls, point, binding)
        stalls = stalls + 1 if value > least - enough else 0
        least = min(least, value) if point.violation < _NEARLY_SECURE else least
        if stalls >= 2 or (abs(move.gain) < enough and point.violation < _NEARLY_SECURE):
            if point is best and point.is_secure:
                break
            region.friction = min(max(1.0, 3.0 * region.friction), _MOST_FRICTION)
    return Descent(best, prices)


def rank(point: Point) -> tuple[float, float]:
    return 0.0 if point.is_secure else point.violation, point.cost


def _taken(controls: Controls, point: Point, move: Move) -> tuple[Point, float] | None:
    """The move, or the largest half of it that has a stable solution and is not far worse."""
    use, setpoint, start = move.use, move.setpoint, move.expected
    for halvings in range(_MOST_HALVINGS + 1):
        trial = controls.played(use, setpoint, start)
        if trial.flow.converged and not _is_stable(trial.flow):
            trial = controls.played(use, setpoint)
        if trial.violation <= point.violation + _FAR_WORSE:
            return trial, 0.5**halvings
        use, setpoint, start = (use + point.use) / 2, (setpoint + point.setpoint) / 2, point.flow
    return None


def _is_stable(flow: AcFlow) -> bool:
    """More Mvar raise the voltage of each plant at a limit. No cold start would end otherwise."""
    is_limited = flow.at_limit != 0
    try:
        found = sensitivities.response(flow, 1j * is_limited, np.zeros(len(is_limited)))
    except (NoConvergence, SolverError):
        return False
    return bool((found.voltage_pu[is_limited] > -1e-9).all())


def _adapt(reach: Floats, step: Floats, before: Floats, share: float) -> None:
    """A variable that turns back gets half its step. One that presses on gets twice as much."""
    size = np.abs(step)
    reach[(step * before > 0) & (size > 0.99 * reach)] *= 2.0
    turns = (step * before < 0) & (size > 0.1 * np.abs(before))
    reach[turns] = np.maximum(size, np.abs(before))[turns] / 2
    if share < 1:
        is_long = size > 0.01 * reach
        reach[is_long] = size[is_long]


def _cost_of_correcting(controls: Controls, point: Point, prices: dict[Limit, float]) -> float:
    problem, flow = controls.problem, point.flow
    excess = {"branch": problem.overload(flow), "voltage": outside(flow, problem.band)}
    return sum(
        price * max(float(excess[kind][side, row]), 0.0)
        for (kind, row, side), price in prices.items()
        if kind in excess
    )
