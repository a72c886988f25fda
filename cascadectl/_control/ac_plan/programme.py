"""One linear programme: the cheapest move from a point, with rows only for the limits that bind."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Ints
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._control.ac_plan.linear import Linear, Prediction
from cascadectl._control.plan.constraints import rows_of
from cascadectl._control.plan.programmes.columns import ColumnGeneration
from cascadectl._network.ac.security import outside
from cascadectl._network.highs import Status, Stop

MARGIN = 1e-4  # kept clear of each limit: this share of a branch's, and p.u. of a voltage's
_PENALTY = 1e3  # for passing a limit by 100% or 1 p.u., against the cost of shedding everything
_MOST_ELASTIC = 400
_MOST_ROUNDS = 30
_ROWS_AT_ONCE = 12
_FEW_PLANTS = 60  # with more, a plant that matters little may switch at its limits unforeseen

Kind = Literal["branch", "voltage", "plant"]


class Limit(NamedTuple):
    kind: Kind
    row: int
    side: int  # a branch's end; otherwise 0 for the lower limit and 1 for the upper


@dataclass
class Region:
    """How far one move may go."""

    lever: Floats  # by column, in its units
    plant: Floats  # by plant, in p.u.
    most: Floats  # by column: the most use, which is 0 for an action that is ruled out
    setpoint_range: Floats  # shape (2, plants)
    friction: float = 0.0  # any change is charged this many times the tie-break
    margin: float = MARGIN


class Move(NamedTuple):
    use: Floats  # the new use and set-points
    setpoint: Floats
    plant_pu: Floats  # how far each plant was moved
    gain: float  # the fall in cost
    relief: float  # the share of the violations that it removes
    prices: dict[Limit, float]  # the cost saved if a limit were 100% or 1 p.u. wider


@dataclass(frozen=True)
class _Columns:
    """Each moves one variable one way. The last are elastic: they let a limit stay violated."""

    variable: Ints
    sign: Floats
    most: Floats
    cost: Floats
    loss: Floats  # the cost without friction
    injection: sparse.csc_array

    def __len__(self) -> int:
        return len(self.most)

    def balance(self, island: Ints) -> sparse.csc_array:
        matrix = self.injection
        islands, row = np.unique(island[matrix.indices], return_inverse=True)
        return sparse.csc_array((matrix.data, row, matrix.indptr), (len(islands), len(self)))


class Programme:
    def __init__(self, controls: Controls, point: Point, linear: Linear, region: Region) -> None:
        self.controls, self.point, self.linear, self.region = controls, point, linear, region
        self.columns = self._columns()
        self._lp = ColumnGeneration(self.columns, controls.problem.island)
        self._first_elastic = len(self.columns) - _MOST_ELASTIC
        self._elastic: dict[Limit, tuple[int, float]] = {}  # its column, and its violation now
        self._limits: list[Limit | None] = []
        self._size = len(point.use) + 2 * len(point.setpoint)
        self._on_plants = np.zeros((0, 2 * len(point.setpoint)))
        rows = rows_of(controls.levers, controls.rules)
        if len(rows.low):
            now, slopes = rows.matrix @ point.use, np.zeros((len(rows.low), self._size))
            slopes[:, : len(point.use)] = rows.matrix
            self._add([None] * len(now), slopes, rows.high - now, rows.low - now)

    def solve(self, expected: list[Limit], stop: Stop) -> Move | None:
        """`expected` are the limits that bound the last move. None if HiGHS gave no optimum."""
        change = np.zeros(self._size)
        prediction = Prediction(self.point.flow, self.linear.plant_mvar)
        used = np.flatnonzero(self.point.use > 0)
        self._lp.add_columns(np.flatnonzero(np.isin(self.columns.variable, used)))
        limits = list(dict.fromkeys([*expected, *self._violated(prediction, change)]))
        for _ in range(_MOST_ROUNDS):
            self._add_limits(limits, prediction)
            if self._lp.solve(stop) != Status.OPTIMAL:
                return None
            change = np.bincount(
                self.columns.variable, self.columns.sign * self._lp.use, len(change)
            )
            prediction = self.linear.predicted(change)
            if not (limits := self._violated(prediction, change)):
                break
        return self._move(change, prediction)

    def _columns(self) -> _Columns:
        controls, point, region, linear = self.controls, self.point, self.region, self.linear
        plants, levers, count = controls.plants, len(point.use), len(point.setpoint)
        # Friction is doubled on what is not yet moved, so that a correction adds no action.
        on_lever = region.friction * controls.charge.max(initial=0.0) * (1.0 + (point.use == 0))
        per_pu, is_unmoved = controls.setpoint_cost, point.setpoint == plants.setpoint
        on_plant = region.friction * per_pu * (1.0 + is_unmoved)
        reach = region.plant * (linear.is_holding | (linear.at_limit != 0))
        low, high = (region.setpoint_range - point.setpoint).clip(-reach, reach)
        back = (plants.setpoint - point.setpoint).clip(low, high)
        # To leave its reactive limit a plant needs its voltage as its set-point.
        voltage, (least, most) = point.flow.voltage_pu[plants.bus], region.setpoint_range
        may_leave = (linear.at_limit != 0) & (voltage > least) & (voltage < most)
        width = plants.mvar_range[1] - plants.mvar_range[0]
        inward = np.minimum(reach, width / plants.mvar_per_pu) * may_leave
        lever, plant = np.arange(levers), levers + np.arange(count)
        penalty = _PENALTY * controls.cost.max(initial=1.0) * controls.problem.state.served_mw
        parts = [
            (
                lever,
                1.0,
                np.minimum(region.most - point.use, region.lever),
                controls.cost,
                on_lever,
            ),
            (lever, -1.0, np.minimum(point.use, region.lever), -controls.cost, on_lever),
            (plant, np.sign(back), np.abs(back), -per_pu, on_plant),
            (plant, 1.0, high - back.clip(0.0), per_pu, on_plant),
            (plant, -1.0, back.clip(max=0.0) - low, per_pu, on_plant),
            (plant + count, -linear.at_limit * plants.mvar_per_pu, inward, per_pu, on_plant),
            (np.zeros(_MOST_ELASTIC), 0.0, 1e6, penalty, 0.0),
        ]
        table = np.hstack([np.broadcast_arrays(*part) for part in parts])
        variable, sign, room, cost, friction = table[:, table[2] > 0]
        variable, own = variable.astype(np.int64), (variable < levers) & (sign != 0)
        entries = sign[own], (variable[own], np.flatnonzero(own))
        injection = controls.balance @ sparse.csc_array(entries, (levers, len(sign)))
        return _Columns(variable, sign, room, cost + friction, cost, injection)

    def _violated(self, prediction: Prediction, change: Floats) -> list[Limit]:
        """The worst few of each kind that the programme does not yet hold."""
        problem, flow, margin = self.controls.problem, prediction.flow, self.region.margin
        over = flow.carried / np.maximum(problem.bound_mw, 1e-6) - 1.0
        over[over < over.max(axis=0)] = -1.0
        # A branch's limit is a circle, so it may need several tangents.
        branches = _worst("branch", over + 0.75 * margin)
        branches = [each for each in branches if self._wants_tangent(each, over)]
        voltages = _worst("voltage", outside(flow, problem.band) + 0.5 * self._voltage_margin())
        plants = _worst("plant", self._switching(prediction, change))
        held = set(self._limits)
        voltages, plants = (
            [each for each in kind if each not in held] for kind in (voltages, plants)
        )
        return [*branches[:_ROWS_AT_ONCE], *voltages[:_ROWS_AT_ONCE], *plants[: 2 * _ROWS_AT_ONCE]]

    def _wants_tangent(self, limit: Limit, over: Floats) -> bool:
        if limit not in self._limits:
            return True
        allowed = self._lp.use[self._elastic[limit][0]] if limit in self._elastic else 0.0
        # It need not be more exact than the linear model, whose error grows with the violation.
        slack = 0.01 * min(self.point.violation, 1.0)
        return self._limits.count(limit) < 6 and over[limit.side, limit.row] > allowed + slack

    def _voltage_margin(self) -> Floats:
        """A voltage that a plant holds is exact, and needs none."""
        is_held = self.linear.is_holding @ self.controls.plants.members > 0
        return self.region.margin * ~is_held

    def _switching(self, prediction: Prediction, change: Floats) -> Floats:
        """Shape (2, plants): in p.u., how far each that matters leaves what the model assumes."""
        linear, plants = self.linear, self.controls.plants
        _, setpoint, mvar = linear.split(change)
        voltage, side = prediction.flow.voltage_pu[plants.bus], np.array([[-1.0], [1.0]])
        past_limit = side * (prediction.plant_mvar - plants.mvar_range) / plants.mvar_per_pu
        past_setpoint = side * (voltage - self.point.setpoint - setpoint)
        past_range = side * (voltage - self.region.setpoint_range)
        limited = np.where(linear.at_limit == side, past_setpoint, past_range * (mvar != 0))
        excess = np.where(linear.is_holding, past_limit, limited) - 1e-6
        if len(setpoint) <= _FEW_PLANTS or not len(self._on_plants):
            return excess * change.any()
        per_setpoint, per_mvar = np.split(np.abs(self._lp.duals @ self._on_plants), 2)
        price = np.maximum(per_setpoint, per_mvar * plants.mvar_per_pu)
        return excess * (price * excess > 0.005 * self.controls.setpoint_cost)

    def _add_limits(self, limits: list[Limit], prediction: Prediction) -> None:
        problem, flow, linear = self.controls.problem, self.point.flow, self.linear
        for kind in ("branch", "voltage", "plant"):
            if not (own := [each for each in limits if each.kind == kind]):
                continue
            rows, sides = np.array([each[1:] for each in own]).T
            if kind == "branch":
                bound = np.maximum(problem.bound_mw[rows], 1e-6)
                now, slopes = linear.of_carried(sides, rows, prediction.flow)
                room, slopes = 1.0 - self.region.margin - now / bound, slopes / bound[:, None]
            elif kind == "voltage":
                room = -outside(flow, problem.band)[sides, rows] - self._voltage_margin()[rows]
                slopes = linear.of_voltages(rows) * (2.0 * sides - 1.0)[:, None]
            else:
                room, slopes = self._plant_rows(rows, sides)
            kept = np.flatnonzero(np.isfinite(room))
            self._add([own[place] for place in kept], slopes[kept], room[kept])

    def _plant_rows(self, rows: Ints, sides: Ints) -> tuple[Floats, Floats]:
        """A plant stays within its reactive limits, or at one with no cause to leave it."""
        linear, plants, sign = self.linear, self.controls.plants, 2.0 * sides - 1.0
        room, slopes = np.zeros(len(rows)), np.zeros((len(rows), self._size))
        if (own := linear.is_holding[rows]).any():
            per_pu = plants.mvar_per_pu[rows[own]]
            room[own] = (plants.mvar_range[sides, rows] - linear.plant_mvar[rows])[own] / per_pu
            slopes[own] = linear.of_plant_mvar(rows[own]) / per_pu[:, None]
        if (own := ~own).any():
            is_its_limit = own & (linear.at_limit[rows] == sign)
            end = self.region.setpoint_range[sides, rows]
            end = np.where(is_its_limit, self.point.setpoint[rows], end)
            room[own] = (end - self.point.flow.voltage_pu[plants.bus[rows]])[own]
            slopes[own] = linear.of_voltages(plants.bus[rows[own]])
            slopes[is_its_limit, len(self.point.use) + rows[is_its_limit]] = -1.0
        return (sign * room).clip(0.0), sign[:, None] * slopes

    def _add(
        self,
        limits: "list[Limit] | list[Limit | None]",
        slopes: Floats,
        high: Floats,
        low: Floats | float = -np.inf,
    ) -> None:
        matrix = slopes[:, self.columns.variable] * self.columns.sign
        for place, limit in enumerate(limits):
            if limit and high[place] < 0 and len(self._elastic) < _MOST_ELASTIC:
                free = self._first_elastic + len(self._elastic)
                self._elastic.setdefault(limit, (free, -high[place]))
            if limit in self._elastic:
                matrix[place, self._elastic[limit][0]] = -1.0
            elif limit:
                high[place] = max(high[place], 0.0)
        self._lp.add_rows(matrix, low + np.zeros(len(high)), high)
        self._lp.add_columns(self._first_elastic + np.arange(len(self._elastic)))
        self._limits += limits
        self._on_plants = np.vstack([self._on_plants, slopes[:, len(self.point.use) :]])

    def _move(self, change: Floats, prediction: Prediction) -> Move:
        controls, point, linear, lp = self.controls, self.point, self.linear, self._lp
        plants, most = controls.plants, controls.levers.most
        of_use, of_setpoint, of_mvar = linear.split(change)
        use = point.use + of_use
        use = np.where(use < 1e-9 * most, 0.0, np.where(use > (1 - 1e-9) * most, most, use))
        voltage = prediction.flow.voltage_pu[plants.bus]
        setpoint = np.where(np.abs(of_mvar) > 1e-9, voltage, point.setpoint + of_setpoint)
        setpoint = setpoint.clip(*self.region.setpoint_range)
        # A plant that ends at a reactive limit gets there by itself, from the case's set-point.
        near = np.abs(prediction.plant_mvar - plants.mvar_range) < 1e-6 * plants.mvar_per_pu
        is_idle = (near[1] & (voltage <= plants.setpoint)) | (
            near[0] & (voltage >= plants.setpoint)
        )
        is_idle |= np.abs(setpoint - plants.setpoint) < 1e-7
        setpoint = np.where(is_idle, plants.setpoint, setpoint).clip(*self.region.setpoint_range)

        prices: dict[Limit, float] = {}
        for limit, dual in zip(self._limits, lp.duals.tolist(), strict=True):
            if limit and dual < -1e-9:
                prices[limit] = prices.get(limit, 0.0) - dual
        first, violated = self._first_elastic, sum(each for _, each in self._elastic.values())
        relief = 1.0 - lp.use[first:].sum() / violated if violated else 1.0
        moved = of_setpoint * linear.is_holding + of_mvar / plants.mvar_per_pu
        gain = -float(self.columns.loss[:first] @ lp.use[:first])
        return Move(use, setpoint, moved, gain, relief, prices)


def _worst(kind: Kind, excess: Floats) -> list[Limit]:
    sides, rows = np.nonzero(excess > 0)
    order = np.argsort(-excess[sides, rows], kind="stable")
    return [
        Limit(kind, *each) for each in zip(rows[order].tolist(), sides[order].tolist(), strict=True)
    ]
