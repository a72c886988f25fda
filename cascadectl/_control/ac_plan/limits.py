"""The rows of one linear programme: which limits a move would pass, and their linear form."""

from typing import Literal, NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.ac_plan.linear import Linear, Prediction
from cascadectl._network.ac.security import outside

Kind = Literal["branch", "voltage", "plant"]
_SIDES = np.array([[-1.0], [1.0]])


class Limit(NamedTuple):
    kind: Kind
    row: int  # a branch, a bus or one of `Plants`
    side: int  # a branch's end; otherwise 0 for the lower limit and 1 for the upper


def excesses(linear: Linear, prediction: Prediction) -> dict[Kind, Floats]:
    """Each of shape (2, rows), and above 0 where a limit needs a row.

    A plant's is how far it goes, in p.u., past the point at which it would switch between its
    set-point and a reactive limit. The linear model is wrong beyond that.
    """
    controls, plants, flow = linear.controls, linear.controls.plants, prediction.flow
    over = controls.problem.overload(flow)
    over[over < over.max(axis=0)] = -1.0

    voltage = flow.voltage_pu[plants.bus]
    past_limit = _SIDES * (prediction.plant_mvar - plants.mvar_range) + plants.mvar_margin / 2
    past_setpoint = _SIDES * (voltage - prediction.setpoint)
    past_range = _SIDES * (voltage - plants.normal) * prediction.leaves_limit
    limited = np.where(linear.at_limit == _SIDES, past_setpoint, past_range)
    return {
        "branch": over + 0.75 * controls.margin,
        "voltage": outside(flow, controls.problem.band) + _voltage_margin(linear) / 2,
        "plant": np.where(linear.is_holding, past_limit / plants.mvar_per_pu, limited) - 1e-6,
    }


def worst_first(kind: Kind, excess: Floats) -> list[Limit]:
    sides, rows = np.nonzero(excess > 0)
    order = np.argsort(-excess[sides, rows], kind="stable")
    places = zip(rows[order].tolist(), sides[order].tolist(), strict=True)
    return [Limit(kind, row, side) for row, side in places]


def linear_form(linear: Linear, limits: list[Limit], toward: Prediction) -> tuple[Floats, Floats]:
    """slopes · change ≤ room, for limits of one kind. A branch's is a tangent near `toward`."""
    controls, kind = linear.controls, limits[0].kind
    rows, sides = np.array([each[1:] for each in limits]).T
    if kind == "branch":
        bound = controls.problem.divisor_mw[rows]
        now, slopes = linear.of_carried(sides, rows, toward.flow)
        return slopes / bound[:, None], 1.0 - controls.margin - now / bound
    if kind == "voltage":
        room = -outside(linear.flow, controls.problem.band) - _voltage_margin(linear)
        return linear.of_voltages(rows) * _SIDES[sides], room[sides, rows]
    return _of_plants(linear, rows, sides)


def _voltage_margin(linear: Linear) -> Floats:
    """A voltage that a plant holds is exact, and needs none."""
    is_held = linear.flow.solved & ~np.isnan(linear.flow.circuit.setpoint)
    return linear.controls.margin * ~(is_held & (linear.flow.at_limit == 0))


def _of_plants(linear: Linear, rows: Ints, sides: Ints) -> tuple[Floats, Floats]:
    """A plant stays within its reactive limits, or at one with no cause to leave it."""
    plants, point, sign = linear.controls.plants, linear.point, 2.0 * sides - 1.0
    room, slopes = np.zeros(len(rows)), np.zeros((len(rows), linear.size))
    if (own := linear.is_holding[rows]).any():
        per_pu = plants.mvar_per_pu[rows[own]]
        end = plants.mvar_range[sides, rows] - sign * plants.mvar_margin[rows]
        room[own] = (end - linear.plant_mvar[rows])[own] / per_pu
        slopes[own] = linear.of_plant_mvar(rows[own]) / per_pu[:, None]
    if (own := ~own).any():
        is_its_limit = own & (linear.at_limit[rows] == sign)
        setpoint = point.setpoint[rows] - sign * linear.controls.margin
        end = np.where(is_its_limit, setpoint, plants.normal[sides, rows])
        room[own] = (end - linear.flow.voltage_pu[plants.bus[rows]])[own]
        slopes[own] = linear.of_voltages(plants.bus[rows[own]])
        slopes[is_its_limit, len(point.use) + rows[is_its_limit]] = -1.0
    return sign[:, None] * slopes, (sign * room).clip(0.0)
