"""The columns of one linear programme: each moves a lever or a plant one way, within its reach."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.ac_plan.controls import Controls
from cascadectl._control.ac_plan.linear import Linear
from cascadectl._control.plan.levers import by_island

ELASTIC = 400  # the last columns, each of which can let one limit stay violated
_PENALTY = 200.0  # for passing a limit by 100% or 1 p.u., against the cost of shedding everything
_FIRST_REACH_PU = 0.05


@dataclass
class Region:
    """The trust region: how far one move may go. A reach of 0 rules an action out."""

    lever: Floats  # by the levers' columns, in their units
    plant: Floats  # by plant, in p.u.
    friction: float = 0.0  # any change is charged this many times the tie-break

    @classmethod
    def of(
        cls, controls: Controls, levers: Bools | bool = True, plants: Bools | bool = True
    ) -> "Region":
        reach = np.full(len(controls.plants.bus), _FIRST_REACH_PU)
        return cls(controls.levers.most * levers, reach * plants)


@dataclass(frozen=True)
class Columns:
    variable: Ints  # of `Linear`
    sign: Floats  # the variable's change for each unit used
    most: Floats
    loss: Floats
    cost: Floats  # the loss and the friction
    injection: sparse.csc_array  # buses by columns: what each adds to its island's balance

    @classmethod
    def of(cls, linear: Linear, region: Region) -> "Columns":
        controls = linear.controls
        penalty = _PENALTY * controls.cost.max(initial=1.0) * controls.problem.state.served_mw
        elastic = np.zeros(ELASTIC), 0.0, 1e6, penalty, 0.0
        parts = [*_on_levers(linear, region), *_on_plants(linear, region), elastic]
        table = np.hstack([np.broadcast_arrays(*part) for part in parts])
        variable, sign, most, loss, friction = table[:, table[2] > 0]
        variable, levers = variable.astype(np.int64), len(controls.levers)
        own = np.flatnonzero((variable < levers) & (sign != 0))
        moved = sparse.csc_array((sign[own], (variable[own], own)), (levers, len(sign)))
        return cls(variable, sign, most, loss, loss + friction, controls.balance @ moved)

    def __len__(self) -> int:
        return len(self.most)

    def balance(self, island: Ints) -> Floats | sparse.csc_array:
        return by_island(self.injection, island)


# Each of these gives the variables, and their signs, most use, loss and friction. Friction is
# doubled on what is not yet moved, so that a last correction adds no action.


def _on_levers(linear: Linear, region: Region) -> list[tuple[Any, ...]]:
    controls, use = linear.controls, linear.point.use
    reach = region.lever * ~controls.touches(~linear.flow.solved)
    friction = region.friction * controls.tie_break.max(initial=0.0) * (1.0 + (use == 0))
    variable, left = np.arange(len(use)), controls.levers.most - use
    return [
        (variable, 1.0, np.minimum(left, reach), controls.cost, friction),
        (variable, -1.0, np.minimum(use, reach), -controls.cost, friction),
    ]


def _on_plants(linear: Linear, region: Region) -> list[tuple[Any, ...]]:
    controls, plants, setpoint = linear.controls, linear.controls.plants, linear.point.setpoint
    per_pu, variable = (
        controls.setpoint_slope(setpoint),
        len(controls.levers) + np.arange(len(setpoint)),
    )
    friction = region.friction * controls.setpoint_cost * (1.0 + (setpoint == plants.setpoint))
    reach = region.plant * linear.flow.solved[plants.bus]
    low, high = plants.normal - setpoint
    low, high = low.clip(-reach, 0.0), high.clip(0.0, reach)
    back = (plants.setpoint - setpoint).clip(low, high)
    # To leave its reactive limit, a plant needs its voltage as its set-point.
    voltage, side = linear.flow.voltage_pu[plants.bus], linear.at_limit
    may_leave = (side != 0) & (voltage > plants.normal[0]) & (voltage < plants.normal[1])
    width = (plants.mvar_range[1] - plants.mvar_range[0]) / plants.mvar_per_pu
    inward = np.minimum(reach, width) * may_leave
    return [
        (variable, np.sign(back), np.abs(back), -per_pu, friction),
        (variable, 1.0, high - back.clip(0.0), per_pu, friction),
        (variable, -1.0, back.clip(max=0.0) - low, per_pu, friction),
        (variable + len(setpoint), -side * plants.mvar_per_pu, inward, per_pu, friction),
    ]
