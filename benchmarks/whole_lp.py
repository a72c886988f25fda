"""The peer for the plan without trips: one LP with every flow, angle and limit, in SciPy."""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def whole_model(problem):
    """The costs, the equations, which equal zero, and the columns' bounds."""
    state, network = problem.start, problem.grid.network
    closed = state.closed
    incidence, reactance = network.incidence(closed), network.reactance[closed]
    unit, buses = np.median(np.abs(reactance)), sparse.eye_array(network.bus_count)
    shift = sparse.csr_array(state.shift[closed, None] / unit)
    equations = sparse.block_array(
        [
            [buses, -buses, incidence, None, None],
            [None, None, sparse.diags_array(reactance / unit), -incidence.T, shift],
        ]
    )
    limit = problem.grid.limit_mw[closed] * problem.model.rules.safe_loading
    angle = np.full(network.bus_count, np.inf)
    angle[network.grounds(closed)] = 0
    low = np.r_[np.zeros(2 * len(angle)), -limit, -angle, 0]
    high = np.r_[state.demand_mw, state.supply_mw, limit, angle, 1]
    return -1.0 * (np.arange(len(low)) < len(angle)), equations, low, high


def whole_lp(problem, method):
    """The yield, and the seconds of CPU that it took."""
    start = time.process_time()
    cost, equations, low, high = whole_model(problem)
    zeros = np.zeros(equations.shape[0])
    result = linprog(cost, A_eq=equations, b_eq=zeros, bounds=np.c_[low, high], method=method)
    served = -result.fun / problem.model.demand_mw if result.success else np.nan
    return served, time.process_time() - start
