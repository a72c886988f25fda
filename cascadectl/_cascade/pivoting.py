"""The fallback of both kernels, for a topology where elimination in a fixed order breaks down."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Records
from cascadectl._cascade.kernel import WorkArrays
from cascadectl._cascade.model import Model
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState, live_branches, rebalanced


def solve_with_pivoting(grid: Grid, state: GridState) -> tuple[GridState, Floats]:
    """The state rebalanced, with any reserve that it has, and its flows from SciPy."""
    state = rebalanced(grid, state, with_reserve=True)
    network = replace(grid.network, shift=state.shift)
    return state, network.flows(live_branches(network, state), state.injection_mw)


def redo_first_lane(model: Model, work: WorkArrays, parent_runs: Records) -> None:
    """Leave in lane 0 what the kernel would have, had it been able to pivot."""
    circuit, place = model.circuit, model.circuit.pattern.place
    branch = np.argsort(circuit.pattern.row)
    supply, demand = circuit.supply[place], circuit.demand[place]
    left = parent_runs[np.searchsorted(parent_runs["start"], place, side="right") - 1]
    tripped = GridState(
        (work.closed[branch] & 1).astype(bool),
        left["supply"] * supply,
        left["demand"] * demand,
        circuit.shift[branch],
        np.zeros(len(place)),
    )
    state, flow = solve_with_pivoting(model.grid, tripped)
    island = model.grid.network.islands(state.closed)

    def share(now: Floats, at_first: Floats) -> Floats:
        total = np.bincount(island, at_first)
        return (np.bincount(island, now) / np.where(total > 0, total, 1.0))[island]

    root = np.zeros(island.max() + 1, dtype=np.int64)
    np.maximum.at(root, island, place)
    work.root[place, 0] = root[island]
    work.supply[place, 0] = share(state.supply_mw, supply)
    work.demand[place, 0] = share(state.demand_mw, demand)
    work.flow[branch, 0] = flow
    work.served[0, 0] = state.served_mw
