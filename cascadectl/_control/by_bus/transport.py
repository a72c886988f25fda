"""The maximum flow: the least that is lost if power could take any path within the limits."""

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats
from cascadectl._cascade.grid_state import GridState
from cascadectl._control.by_bus.levers import BELOW_FLOOR, Levers
from cascadectl._control.by_bus.solver import Status, Stop, add_columns, add_rows, new_solver, run
from cascadectl._grid.network import Network


def least_loss(
    network: Network,
    closed: Bools,
    state: GridState,
    levers: Levers,
    capacity_mw: Floats,
    short_mw: float,
    stop: Stop,
) -> float:
    """In units of worth, over all flows that go at most `short_mw` below floors; 0 if stopped."""
    solver, count, room = new_solver(), len(levers), capacity_mw[closed]
    below = levers.kind == BELOW_FLOOR
    loss = np.r_[levers.loss - levers.penalty * below, np.zeros(len(room))]
    add_columns(solver, loss, np.r_[np.zeros(count), -room], np.r_[levers.most, room])
    placed = (levers.sign, (levers.bus, np.arange(count)))
    placed = sparse.csr_array(placed, shape=(network.bus_count, count))
    balance = sparse.hstack([placed, -network.incidence(closed)], format="csr")
    net = state.demand_mw - state.supply_mw
    add_rows(solver, balance, net, net)
    if below.any():
        add_rows(solver, 1.0 * below[None], np.zeros(1), np.array([short_mw]))
    if run(solver, stop) != Status.OPTIMAL:
        return 0.0
    return max(0.0, solver.getObjectiveValue()) * levers.worth_unit
