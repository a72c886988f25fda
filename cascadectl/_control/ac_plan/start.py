"""A first point whose flow has a solution, for an outage that leaves none."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._control.budget import Budget
from cascadectl._control.plan.search import plan_without_trips
from cascadectl._network.ac.balance import gross, net, rebalanced_in_ac
from cascadectl._network.highs import Stop
from cascadectl._network.state import LEVELS, GridState, acted

# The p.u. added to an island's set-points, and the share of its load that is kept. A flow can also
# lack a solution because its voltages run away upwards, which less load makes worse.
_STARTS = (
    (0.0, 0.9),
    (0.0, 0.75),
    (-0.04, 1.0),
    (0.0, 0.5),
    (0.0, 0.25),
    (0.0, 0.1),
    (0.1, 0.75),
    (0.1, 0.25),
    (-0.1, 0.5),
    (0.0, 0.0),
)


def with_a_solution(
    controls: Controls, idle: Point, dark: Bools, stop: Stop
) -> tuple[Point, Bools]:
    """The DC plan, then that with less load or other voltages, and at last a blackout.

    `dark` are buses to black out in any case. The second result includes them.
    """
    problem, plants, dark = controls.problem, controls.plants, dark.copy()
    for island in idle.flow.islands:
        dark[island.buses] |= island.status == "no_voltage_source"
    state = problem.state
    kept, setpoint = 1.0 * ~dark, plants.setpoint.copy()
    point = _played(controls, state, kept, setpoint) if dark.any() else idle
    if point.flow.converged:
        return point, dark
    planned = _after_dc_plan(controls)
    point = _played(controls, planned, kept, setpoint)
    for shift, share in _STARTS:
        if point.flow.converged or stop():
            break
        for island in point.flow.islands:
            if island.status != "converged":
                levels = (
                    (plants.setpoint + shift).clip(*plants.normal) if shift else plants.setpoint
                )
                own = np.isin(plants.bus, island.buses)
                kept[island.buses], setpoint[own] = share, levels[own]
        point = _played(controls, planned, kept, setpoint)
    return point, kept == 0


def from_dc_plan(controls: Controls, dark: Bools) -> Point:
    """It keeps the floors where it can, and moves no set-point."""
    problem, floor = controls.problem, controls.rules.floor_mw
    floor = None if floor is None else floor * problem.ac.loss_factor
    return _played(controls, _after_dc_plan(controls, floor), 1.0 * ~dark, controls.plants.setpoint)


def _after_dc_plan(controls: Controls, floor_mw: Floats | None = None) -> GridState:
    """The state after the event if that plan blacks the main island out."""
    ac, model, state = controls.problem.ac, controls.problem.model, controls.problem.state
    rules = replace(controls.rules, floor_mw=floor_mw, allowed_short_mw=0.0)
    plan = plan_without_trips(model, gross(ac, state), rules, Budget())
    planned = net(ac, acted(ac.grid, gross(ac, state), plan.actions[0]))
    return planned if planned.demand_mw[controls.is_main].any() else state


def _played(controls: Controls, state: GridState, kept: Floats, setpoint: Floats) -> Point:
    """The step to this share of a state, by bus. It leaves the shifters as the state has them."""
    problem, levers, before, links = (
        controls.problem,
        controls.levers,
        controls.problem.state,
        state.links,
    )
    state = replace(
        state,
        supply_mw=state.supply_mw * kept,
        demand_mw=state.demand_mw * kept,
        link_mw=state.link_mw * np.minimum(kept[links.sender], kept[links.receiver]),
    )
    state = rebalanced_in_ac(problem.ac, state)
    use = np.zeros(len(levers))
    if len(shifters := controls.injections.shifters):
        use[shifters] = 1.0 - np.abs(state.shift).sum() / np.abs(before.shift).sum()
    for place, level in enumerate(LEVELS):
        change = getattr(state, level) - getattr(before, level)
        for sign in (-1.0, 1.0):
            # Where several levers act on one element, each takes the same share of its range.
            own = (levers.quantity == place) & (levers.sign == sign)
            rows, most = levers.row[own], levers.most[own]
            share = sign * change[rows] / np.bincount(rows, most)[rows]
            use[own] = most * np.where(share > 1e-7, share.clip(max=1.0), 0.0)
    return controls.played(use, setpoint)
