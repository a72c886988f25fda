"""One linear programme: the cheapest move from a point, with rows only for the limits that bind."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._control.ac_plan.columns import ELASTIC, Columns, Region
from cascadectl._control.ac_plan.limits import Kind, Limit, excesses, linear_form, worst_first
from cascadectl._control.ac_plan.linear import Linear, Prediction
from cascadectl._control.plan.constraints import rows_of
from cascadectl._control.plan.levers import dense
from cascadectl._control.plan.programmes.columns import ColumnGeneration
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.highs import Status, Stop

_MOST_ROUNDS = 30
_ROWS_AT_ONCE: dict[Kind, int] = {"branch": 12, "voltage": 12, "plant": 40}
_MOST_TANGENTS = 6
_NO_REDUCED_COST = 1e-6
# With more plants than this, one may switch at a reactive limit without a row, if the error costs
# less than moving a set-point by so many p.u.
_FEW_PLANTS, _NEGLIGIBLE_PU = 60, 0.01


class Move(NamedTuple):
    use: Floats  # the new use and set-points
    setpoint: Floats
    plant_pu: Floats  # how far each plant is moved
    expected: AcFlow  # a start for its flow
    gain: float  # the fall in cost
    relief: float  # the share of the violations that it removes
    prices: dict[Limit, float]  # the cost saved if a limit were 100% or 1 p.u. wider
    gains: dict[Limit, float]  # the same, with no extra cost for load below its floor


class Programme:
    def __init__(self, linear: Linear, region: Region) -> None:
        self.linear, self.region, self.columns = linear, region, Columns.of(linear, region)
        controls, use = linear.controls, linear.point.use
        self.lp = ColumnGeneration(self.columns, controls.problem.island)
        self.limits: list[Limit | None] = []  # by row
        self._elastic: dict[Limit, tuple[int, float]] = {}  # its column, and its violation now
        self._on_plants = np.zeros((0, linear.size - len(use)))  # the rows' slopes
        rows = rows_of(controls.levers, controls.rules)
        if len(now := rows.matrix @ use):
            slopes = np.pad(rows.matrix, [(0, 0), (0, linear.size - len(use))])
            self._add([None] * len(now), slopes, rows.low - now, rows.high - now)

    def solve(self, expected: list[Limit], stop: Stop) -> Move | None:
        """`expected` are the limits that bound the last move. None if HiGHS gave no optimum."""
        linear, columns = self.linear, self.columns
        is_moved = linear.point.setpoint != linear.controls.plants.setpoint
        is_used = np.r_[linear.point.use > 0, is_moved, is_moved]
        self.lp.add_columns(np.flatnonzero(is_used[columns.variable] & (columns.sign != 0)))
        prediction = linear.unmoved()
        limits = list(dict.fromkeys([*expected, *self._violated(prediction)]))
        for _ in range(_MOST_ROUNDS):
            for kind in _ROWS_AT_ONCE:
                if own := [each for each in limits if each.kind == kind]:
                    slopes, room = linear_form(linear, own, prediction)
                    self._add(own, slopes, np.full(len(room), -np.inf), room)
            if self.lp.solve(stop) != Status.OPTIMAL:
                return None
            prediction = linear.predicted(self.change(self.lp.use))
            if not (limits := self._violated(prediction)):
                break
        return self.move(self.lp.use, prediction)

    def change(self, used: Floats) -> Floats:
        """In the variables, for this use of the columns."""
        return np.bincount(self.columns.variable, self.columns.sign * used, self.linear.size)

    def _violated(self, prediction: Prediction) -> list[Limit]:
        """The worst few of each kind that the programme does not yet hold."""
        excess, held = excesses(self.linear, prediction), set(self.limits)
        excess["plant"] *= self._matters(excess["plant"]) * prediction.change.any()

        def is_new(limit: Limit) -> bool:
            if limit not in held or limit.kind != "branch":
                return limit not in held
            # A branch's limit is a circle. Another tangent need be no more exact than the model.
            allowed = self.lp.use[self._elastic[limit][0]] if limit in self._elastic else 0.0
            allowed += 0.01 * min(self.linear.point.violation, 1.0)
            allowed += 0.5 * self.linear.controls.margin
            is_passed = excess["branch"][limit.side, limit.row] > allowed
            return is_passed and self.limits.count(limit) < _MOST_TANGENTS

        found = (
            list(filter(is_new, worst_first(kind, excess[kind])))[:most]
            for kind, most in _ROWS_AT_ONCE.items()
        )
        return [limit for limits in found for limit in limits]

    def _matters(self, excess: Floats) -> Floats:
        controls, is_free = self.linear.controls, self.region.plant > 0
        if len(is_free) <= _FEW_PLANTS or not len(self.lp.duals):
            return 1.0 * is_free
        per_setpoint, per_mvar = np.split(np.abs(self.lp.duals @ self._on_plants), 2)
        price = np.maximum(per_setpoint, per_mvar * controls.plants.mvar_per_pu)
        return is_free * (price * excess > _NEGLIGIBLE_PU * controls.setpoint_cost)

    def _add(
        self, limits: Sequence[Limit | None], slopes: Floats, low: Floats, high: Floats
    ) -> None:
        """A limit that is violated already gets an elastic column, so staying put is feasible."""
        matrix = slopes[:, self.columns.variable] * self.columns.sign
        first, known = len(self.columns) - ELASTIC, len(self._elastic)
        for place, limit in enumerate(limits):
            if limit and high[place] < 0 and len(self._elastic) < ELASTIC:
                self._elastic.setdefault(limit, (first + len(self._elastic), -high[place]))
            if limit in self._elastic:
                matrix[place, self._elastic[limit][0]] = -1.0
            elif limit:
                high[place] = max(high[place], 0.0)
        self.lp.add_rows(matrix, low, high)
        if len(self._elastic) > known:
            self.lp.add_columns(first + np.arange(known, len(self._elastic)))
        self.limits += limits
        self._on_plants = np.vstack([self._on_plants, slopes[:, len(self.linear.point.use) :]])

    def move(self, used: Floats, prediction: Prediction) -> Move:
        linear, controls = self.linear, self.linear.controls
        of_use, of_setpoint, of_mvar = linear.split(prediction.change)
        use, most = linear.point.use + of_use, controls.levers.most
        use = np.where(use < 1e-9 * most, 0.0, np.where(use > (1 - 1e-9) * most, most, use))
        moved = of_setpoint * linear.is_holding + of_mvar / controls.plants.mvar_per_pu
        setpoint, expected = _setpoints(linear, prediction)
        setpoint = np.where(self.region.plant > 0, setpoint, linear.point.setpoint)

        prices = self._by_limit(self.lp.duals)
        violated = sum(each for _, each in self._elastic.values())
        relief = 1.0 - used[-ELASTIC:].sum() / violated if violated else 1.0
        gain = -float(self.columns.loss[:-ELASTIC] @ used[:-ELASTIC])
        return Move(
            use,
            setpoint,
            moved,
            expected,
            gain,
            relief,
            prices,
            self._by_limit(self._plain_duals(use)),
        )

    def _by_limit(self, duals: Floats) -> dict[Limit, float]:
        """For the limits that bind."""
        totals: dict[Limit, float] = {}
        for limit, dual, binds in zip(self.limits, duals.tolist(), self._binds, strict=True):
            if limit and binds:
                totals[limit] = totals.get(limit, 0.0) - dual
        return totals

    @property
    def _binds(self) -> Bools:
        return np.abs(self.lp.duals) > 1e-9

    def _plain_duals(self, use: Floats) -> Floats:
        """Those of the same basis, if load below a floor cost only its worth."""
        controls, columns, lp = self.linear.controls, self.columns, self.lp
        if not controls.floor_cost @ (self.linear.point.use + use):
            return lp.duals
        extra = np.pad(controls.floor_cost, (0, self.linear.size - len(controls.levers)))
        cost = columns.cost - extra[columns.variable] * columns.sign
        basic = np.flatnonzero(np.abs(lp.reduced) < _NO_REDUCED_COST)
        balance = dense(columns.balance(controls.problem.island)[:, basic])
        rows = np.vstack([balance, lp.matrix[self._binds][:, basic]])
        duals = np.zeros(len(lp.duals))
        duals[self._binds] = np.linalg.lstsq(rows.T, cost[basic], rcond=None)[0][len(balance) :]
        return duals


def _setpoints(linear: Linear, prediction: Prediction) -> tuple[Floats, AcFlow]:
    """Those that bring the predicted flow about, and that flow with the limits that will bind."""
    plants, flow = linear.controls.plants, prediction.flow
    voltage, mvar, (least, most) = (
        flow.voltage_pu[plants.bus],
        prediction.plant_mvar,
        plants.mvar_range,
    )
    setpoint = np.where(prediction.leaves_limit, voltage, prediction.setpoint)
    # A plant that ends at a reactive limit may get there by itself, from the case's set-point.
    near = 1.01 * plants.mvar_margin + 1e-9
    is_up = (mvar > most - near) & (voltage <= plants.setpoint)
    is_down = (mvar < least + near) & (voltage >= plants.setpoint)
    setpoint = np.where(is_up | is_down, plants.setpoint, setpoint)

    is_up |= (mvar > most - 1e-9) & (voltage <= setpoint)
    is_down |= (mvar < least + 1e-9) & (voltage >= setpoint)
    at_limit, members = flow.at_limit.copy(), plants.members
    at_limit[members.indices] = np.repeat(np.where(is_up, 1, -1 * is_down), np.diff(members.indptr))
    return setpoint, replace(flow, at_limit=at_limit)
