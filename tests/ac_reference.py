"""A plan's step in AC, from MATPOWER's tables by a dense Newton flow. It shares no code with ours.

Every flow starts flat, with all plants holding their voltage. Only one island may have demand.
"""

import numpy as np
from pypower.api import ext2int, makeYbus
from pypower.dSbus_dV import dSbus_dV
from scipy.sparse.csgraph import connected_components


def newton(admittance, power, shares, size, is_held, anchor):
    """The voltages, and each bus's injection. `shares` take the mismatch."""
    angle, size, extra = np.zeros(len(size)), size.copy(), 0.0
    turning, floating = np.arange(len(size)) != anchor, ~is_held
    for _ in range(30):
        voltage = size * np.exp(1j * angle)
        injected = voltage * (admittance @ voltage).conj()
        error = injected - power - extra * shares
        error = np.r_[error.real, error.imag[floating]]
        if np.abs(error).max() < 1e-10:
            return voltage, injected
        by_size, by_angle = (each.toarray() for each in dSbus_dV(admittance, voltage))
        slopes = np.c_[by_angle[:, turning], by_size[:, floating], -shares]
        step = np.linalg.solve(np.r_[slopes.real, slopes.imag[floating]], -error)
        angle[turning] += step[: turning.sum()]
        size[floating] += step[turning.sum() : -1]
        extra += step[-1]
    raise AssertionError("no solution")


def with_limits(admittance, power, shares, setpoint, least, most):
    """PV to PQ and back, all at once. `setpoint` is NaN at the other buses."""
    side = np.zeros(len(power))
    for _ in range(20):
        is_held = ~np.isnan(setpoint) & (side == 0)
        limited = np.where(side > 0, most, np.where(side < 0, least, 0.0))
        size = np.where(is_held, setpoint, 1.0)
        found = newton(admittance, power + 1j * limited, shares, size, is_held, shares.argmax())
        voltage, mvar = found[0], (found[1] - power).imag
        following = np.where(side * (np.abs(voltage) - setpoint) > 1e-8, 0, side)
        following += is_held * (1 * (mvar > most + 1e-8) - (mvar < least - 1e-8))
        if (following == side).all():
            return found
        side = following
    raise AssertionError("the plants keep switching")


def replay(original, base_mva, out, step):
    """The MW served, each closed branch's loading, and the voltages by row, NaN where dead."""
    tables = {name: original[name].copy() for name in ("bus", "gen", "branch")}
    case = ext2int(tables | {"version": "2", "baseMVA": base_mva})
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    at, count = gen[:, 0].astype(int), len(bus)
    supply, most, least = (np.bincount(at, gen[:, k], count) / base_mva for k in (1, 3, 4))
    load, setpoint = (bus[:, 2] + 1j * bus[:, 3]) / base_mva, np.full(count, np.nan)
    setpoint[at] = gen[:, 5]
    reference = 1.0 * (bus[:, 1] == 3)
    unlimited = np.where(reference > 0, np.inf, 0.0)
    admittance = makeYbus(base_mva, bus, branch)[0].tocsr()
    limits = least - unlimited, most + unlimited
    injected = with_limits(admittance, supply - load, reference, setpoint, *limits)[1]
    supply = np.where(reference > 0, (injected + load).real, supply)
    factor = supply.sum() / load.real.sum()

    branch = np.delete(branch, out, axis=0)
    admittance, from_end, to_end = makeYbus(base_mva, bus, branch)
    island = connected_components(abs(admittance), directed=False)[1]
    live = island == np.bincount(island, load.real).argmax()

    def rebalanced(supply, demand):
        served = min(supply[live].sum() / factor, demand[live].sum())
        supply = supply * factor * served / supply[live].sum()
        return supply * live, demand * live * served / demand[live].sum()

    supply, demand = rebalanced(supply, load.real)
    for level, caps in (supply, step.action.supply_mw), (demand, step.action.demand_mw):
        level[list(caps)] = np.minimum(level[list(caps)], np.array([*caps.values()]) / base_mva)
    supply, demand = rebalanced(supply, demand)
    setpoint[list(step.voltage_pu)] = list(step.voltage_pu.values())
    load = load * np.divide(demand, load.real, out=np.ones(count), where=load.real > 0)
    parts = supply - load, supply / supply.sum(), setpoint, least, most
    voltage = np.zeros(count, dtype=complex)
    voltage[live] = with_limits(admittance.tocsr()[live][:, live], *(x[live] for x in parts))[0]

    ends = zip(branch[:, :2].astype(int).T, (from_end, to_end), strict=True)
    mva = base_mva * np.max([abs(voltage[end] * (y @ voltage).conj()) for end, y in ends], axis=0)
    return base_mva * demand.sum(), mva / branch[:, 5], np.where(live, abs(voltage), np.nan)
