"""The maximum flow: the least that is lost if power could take any path within the limits."""

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats
from cascadectl._control.by_bus.levers import BELOW_FLOOR
from cascadectl._control.by_bus.setting import Setting
from cascadectl._control.by_bus.solver import Status, Stop, add_columns, add_rows, new_solver, run


def least_loss(
    setting: Setting, capacity_mw: Floats, stop: Stop, short_mw: float | None = None
) -> float:
    """0 if stopped. With `short_mw`, floors may be missed by that much, at no penalty."""
    network, state, levers = setting.network, setting.state, setting.levers
    solver, count, room = new_solver(), len(levers), capacity_mw[setting.live]
    below = levers.kind == BELOW_FLOOR
    loss = levers.loss - levers.penalty * below * (short_mw is not None)
    bounds = np.r_[np.zeros(count), -room], np.r_[levers.most, room]
    add_columns(solver, np.r_[loss, np.zeros(len(room))], *bounds)
    placed = (levers.sign, (levers.bus, np.arange(count)))
    balance = sparse.hstack(
        [
            sparse.csr_array(placed, shape=(network.bus_count, count)),
            -network.incidence(setting.live),
        ],
        format="csr",
    )
    net = state.demand_mw - state.supply_mw
    add_rows(solver, balance, net, net)
    if short_mw is not None:
        add_rows(solver, 1.0 * below[None], np.zeros(1), np.array([short_mw]))
    if run(solver, stop) != Status.OPTIMAL:
        return 0.0
    return max(0.0, float(solver.getObjectiveValue()))
