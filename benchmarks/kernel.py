"""One DC flow after a topology change. The peers are lightsim2grid and SciPy.

Ours solves states from the middle of a cascade, finding islands and rebalancing them. The peers
have the easier job of one line switched out, and each is called as a Python user would call it.
"""

import warnings
from itertools import cycle

import numpy as np
import pandapower.networks
from instances import LIMITS, MATPOWER_DATA, large_case
from lightsim2grid.network import init_from_pandapower
from measure import in_turns, show
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cascadectl._cascade.replay import replay
from cascadectl._study.problem import prepare

BATCH = 64
CALLS = 8


def ours(problem):
    """Functions that solve BATCH states in one call, and CALLS states in a call each."""
    states = problem.states()
    replay(states, np.full(4, 0.9), np.arange(120))
    first, workspace = states.mark()[0] - BATCH, states._workspace(0)
    batch = states.tables.states[first : first + BATCH].copy()

    def singly():
        for index in range(CALLS):
            states._run_kernel(workspace, first + index, batch[index : index + 1])

    return lambda: states._run_kernel(workspace, first, batch), singly


def with_scipy(grid):
    network, injection = grid.network, grid.dispatch.supply() - grid.dispatch.demand()
    rows, shape = cycle(range(len(network.reactance))), (network.bus_count,) * 2

    def solve():
        closed = network.in_service.copy()
        closed[next(rows)] = False
        ends = network.from_bus[closed], network.to_bus[closed]
        links = sparse.csr_array((1 / network.reactance[closed], ends), shape=shape)
        links = links + links.T
        free = np.ones(network.bus_count, dtype=bool)
        free[np.unique(connected_components(links)[1], return_index=True)[1]] = False
        matrix = sparse.diags_array(links.sum(axis=0)) - links
        return splu(matrix.tocsr()[free][:, free].tocsc()).solve(injection[free])

    return lambda: [solve() for _ in range(CALLS)]


def with_lightsim(name):
    net = getattr(pandapower.networks, name)()
    model, flat = init_from_pandapower(net), np.ones(len(net.bus), dtype=complex)

    def solve(line):
        model.deactivate_powerline(line)
        voltages = model.dc_pf(flat, 1, 1e-8)
        model.reactivate_powerline(line)
        return len(voltages)

    solvable = [line for line in range(100) if solve(line)][:CALLS]
    return lambda: [solve(line) for line in solvable]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    small = MATPOWER_DATA / "case118.m", LIMITS | {"outage": "branch:96", "min_limit": 0.1}
    for path, options in (small, large_case("case9241pegase")):
        name, problem = path.stem, prepare(path, options | {"jobs": 1})
        functions = (*ours(problem), with_lightsim(name), with_scipy(problem.grid))
        times = np.array(in_turns(11, *functions)) * 1e6 / [BATCH, CALLS, CALLS, CALLS]
        for way, taken in zip(("in batches", "alone"), times, strict=False):
            peers = [f"{peer:,.0f} ({peer / taken:.1f}×)" for peer in times[2:]]
            rows.append([name, way, f"{taken:,.1f}", *peers])
    show(["Case", "Solved", "Ours, µs", "lightsim2grid", "SciPy's `splu`"], rows)
