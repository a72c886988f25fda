"""A peer for the plans in AC: the whole problem as one nonlinear programme, for Ipopt in CasADi.

It takes MATPOWER's cases without DC links or phase shifters to move.
"""

import casadi as ca
import numpy as np
from measure import cpu_seconds
from scipy import sparse

from cascadectl._control.ac_plan.problem import AcStep, play
from cascadectl._network.ac.security import normal_range

OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 300}}


def summing(groups, count):
    """The matrix that adds up a vector by its groups."""
    entries = np.ones(len(groups)), (groups, np.arange(len(groups)))
    return ca.DM(sparse.csc_matrix(entries, (count, len(groups))))


def end_powers(circuit, rows, size, angle):
    """For each end: its buses, and the active and reactive power that enter there."""
    for end in (0, 1):
        near, far = (circuit.ends[each, rows].tolist() for each in (end, 1 - end))
        own, mutual = circuit.two_ports[end, end, rows], circuit.two_ports[end, 1 - end, rows]
        turn = angle[near] - angle[far] - np.angle(mutual)
        across, square = size[near] * size[far] * np.abs(mutual), size[near] ** 2
        yield (
            near,
            square * own.real + across * ca.cos(turn),
            -square * own.imag + across * ca.sin(turn),
        )


def ipopt_plan(problem, weight=1.0):
    """The most weighted MW that Ipopt serves, or None, and the seconds of its solve alone."""
    state, ac, island = problem.state, problem.ac, problem.island
    circuit, base = play(problem, AcStep()).circuit, ac.grid.case.base_mva
    buses, islands = len(island), island.max() + 1
    is_live = (np.bincount(island, state.demand_mw) > 0)[island]
    is_held, live = ~np.isnan(circuit.setpoint) & is_live, np.flatnonzero(is_live).tolist()
    names = "angle", "size", "supply", "demand", "reactive"
    angle, size, supply, demand, reactive = parts = [ca.MX.sym(name, buses) for name in names]
    share = ca.MX.sym("share", islands)  # of their output, that plants add for the losses

    before = ac.state.demand_mw
    power_factor = ac.data.buses.demand_mvar / np.where(before > 0, before, np.inf)
    shunt = ac.data.buses.shunt_mva / base
    conductance = ac.data.buses.impedance_load_mw / base
    active = supply * (1 + share[island.tolist(), 0] * circuit.has_plant) - demand
    active += conductance - (shunt.real + conductance) * size**2
    unserved = state.demand_mw / base - demand
    imaginary = circuit.power.imag + reactive + power_factor * unserved + shunt.imag * size**2
    rows, loadings = np.flatnonzero(state.closed & is_live[circuit.ends[0]]), []
    limited = np.flatnonzero(np.isfinite(problem.bound_mw[rows])).tolist()
    for near, p, q in end_powers(circuit, rows, size, angle):
        active -= summing(near, buses) @ p
        imaginary -= summing(near, buses) @ q
        loadings.append(((p**2 + q**2) * (base / problem.bound_mw[rows]) ** 2)[limited])
    balance = summing(island, islands) @ (supply - problem.ac.loss_factor * demand)
    kept = np.unique(island[live]).tolist()
    equations = ca.vertcat(active[live], imaginary[live], balance[kept])

    is_free = is_live.copy()
    is_free[np.unique(island, return_index=True)[1]] = False
    band, normal = problem.band, normal_range(ac.data.buses)
    narrowed = np.c_[np.maximum(band, normal)[:, 0], np.minimum(band, normal)[:, 1]]
    ranges = np.vstack(
        [
            np.where(is_free[:, None], [-np.inf, np.inf], 0.0),
            np.where(is_live[:, None], np.where(is_held[:, None], narrowed, band), 1.0),
            np.outer((state.supply_mw + state.ramp_mw) * is_live / base, [0, 1]),
            np.outer(state.demand_mw / base, [0, 1]),
            np.where(is_held[:, None], circuit.reactive_range, 0.0),
            np.where(np.isin(np.arange(islands), kept)[:, None], [-1.0, 1.0], 0.0),
        ]
    )
    start = ac.before
    angles = start.angle_rad - start.angle_rad[np.unique(island, return_index=True)[1]][island]
    powers = np.r_[state.supply_mw, state.demand_mw, start.reactive_mvar] / base
    programme = {
        "x": ca.vertcat(*parts, share),
        "f": -ca.sum1(weight * demand),
        "g": ca.vertcat(equations, *loadings),
    }
    solver, zeros = ca.nlpsol("plan", "ipopt", programme, OPTIONS), np.zeros(equations.numel())
    began = cpu_seconds()
    found = solver(
        x0=np.nan_to_num(np.r_[angles, start.voltage_pu, powers, np.zeros(islands)]),
        lbx=ranges[:, 0],
        ubx=ranges[:, 1],
        lbg=np.r_[zeros, np.full(2 * len(limited), -np.inf)],
        ubg=np.r_[zeros, np.ones(2 * len(limited))],
    )
    seconds = cpu_seconds() - began
    return -base * float(found["f"]) if solver.stats()["success"] else None, seconds
