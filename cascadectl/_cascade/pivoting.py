"""The fallback for a topology on which elimination in a fixed order breaks down."""

import numpy as np

from cascadectl._arrays import Records
from cascadectl._cascade.kernel import Work
from cascadectl._cascade.model import Model


def solve_with_pivoting(model: Model, work: Work, runs: Records) -> None:
    """Redo lane 0 with SciPy. `runs` are those of the state that it follows."""
    circuit, network = model.circuit, model.grid.network
    place, row = circuit.pattern.place, circuit.pattern.row
    closed = (work.closed[np.argsort(row)] & 1).astype(bool)
    island = network.islands(closed)[np.argsort(place)]
    root = np.zeros(island.max() + 1, dtype=np.int64)
    np.maximum.at(root, island, np.arange(len(island)))
    before = runs[np.searchsorted(runs["start"], root, side="right") - 1]
    supply, demand = np.bincount(island, circuit.supply), np.bincount(island, circuit.demand)
    served = np.minimum(before["supply"] * supply, before["demand"] * demand)
    work.served[0, 0], work.root[:, 0] = served.sum(), root[island]
    for left, total in ((work.supply, supply), (work.demand, demand)):
        left[:, 0] = (served / np.where(served > 0, total, 1.0))[island]
    injection = work.supply[:, 0] * circuit.supply - work.demand[:, 0] * circuit.demand
    live = closed & (served[island] > 0)[place[network.from_bus]]
    work.flow[:, 0] = network.flows(live, injection[place])[row]
