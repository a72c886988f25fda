"""Giving each island of a net a slack, at the angle that keeps a state's flows."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._io.formats.pandapower.tables import Net, Table, append, in_use, numbers
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState

_SAME_ANGLE_DEG = 1e-9


def dc_angles(grid: Grid, state: GridState) -> Floats:
    """In degrees, by bus, from the first bus of its island."""
    network = replace(grid.network, shift=state.shift)
    closed = network.live(state.closed, state.drawn_mw)
    flow = network.flows(closed, state.injection_mw)
    free = np.ones(network.bus_count, dtype=bool)
    free[network.grounds(closed)] = False
    angles = np.zeros(network.bus_count)
    if free.any():
        incidence = network.incidence(closed)[free]
        drops = (network.reactance * flow + state.shift)[closed]
        angles[free] = splu((incidence @ incidence.T).tocsc()).solve(incidence @ drops)
    return np.degrees(angles)


def set_slacks(net: Net, rows: Table, island: Ints, alive: Bools, angles: Floats) -> Ints:
    """`rows` are the case's, by bus index. Returns those that needed a new ext_grid."""
    grids, gens = in_use(net, "ext_grid"), in_use(net, "gen")
    grid_row, gen_row = (rows.loc[net[name].bus].to_numpy() for name in ("ext_grid", "gen"))
    slack = net.gen.slack.to_numpy(dtype=bool, copy=True)
    output = numbers(net.gen, "p_mw") * numbers(net.gen, "scaling")
    served = set(island[grid_row[grids]]) | set(island[gen_row[gens & slack]])
    for position in np.flatnonzero(gens)[np.argsort(-output[gens], kind="stable")]:
        if island[gen_row[position]] not in served:
            served.add(island[gen_row[position]])
            slack[position] = True
    # Several slacks share an island's power by their angles. A generator's is 0, whatever we
    # need, so the first sets the scale and those that do not fit stop being slacks.
    at_zero = gens & slack & ~np.isin(gen_row, grid_row[grids])
    anchors = np.r_[gen_row[at_zero], grid_row[grids]].astype(np.int64)
    given = np.r_[np.zeros(at_zero.sum()), numbers(net.ext_grid, "va_degree")[grids]]
    anchored, first = np.unique(island[anchors], return_index=True)
    offset = np.zeros(island.max() + 1)
    offset[anchored] = given[first] - angles[anchors[first]]
    angles = angles + offset[island]
    net.gen["slack"] = slack & ~(at_zero & (np.abs(angles[gen_row]) > _SAME_ANGLE_DEG))
    moved = grids & (np.abs(angles[grid_row] - numbers(net.ext_grid, "va_degree")) > 1e-12)
    net.ext_grid.loc[moved, "va_degree"] = angles[grid_row[moved]]
    bare = rows[alive[rows] & ~np.isin(island[rows], list(served))]
    bare = bare.iloc[np.unique(island[bare], return_index=True)[1]]
    if len(bare):
        values = {"vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0}
        append(net, "ext_grid", len(bare), name="reference", bus=bare.index.to_numpy(), **values)
    return bare.to_numpy()
