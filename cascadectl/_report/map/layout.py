"""Where buses and branches are drawn, on a page of width 1."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.grid import Grid

_LEAST_HEIGHT = 0.45


def adjacency(grid: Grid) -> sparse.csr_array:
    """Symmetric, with a 1 for each branch in service."""
    network = grid.network
    ends = network.from_bus[network.in_service], network.to_bus[network.in_service]
    links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(network.bus_count,) * 2)
    return links + links.T


def link_ends(grid: Grid) -> Ints:
    """By DC link: its sending and its receiving bus."""
    links = grid.dispatch.links()[0]
    return np.column_stack([links.sender, links.receiver])


def own_positions(grid: Grid) -> Floats | None:
    """The case's coordinates, if at least half of its buses have any. The others are filled in."""
    buses = grid.case.buses
    if buses.coordinates is None:
        return None
    xy = np.array(buses.coordinates, dtype=float)
    known = np.isfinite(xy).all(axis=1) & buses.in_service
    at_origin = known & ~xy.any(axis=1)
    if at_origin.sum() > 1:  # what several formats write for "unknown"
        known &= ~at_origin
    if 2 * known.sum() < max(1, buses.in_service.sum()) or not np.ptp(xy[known], axis=0).any():
        return None
    reach, span = np.abs(xy[known]).max(axis=0), np.ptp(xy[known], axis=0)
    if reach[0] <= 180 and reach[1] <= 75 and span[1] <= 40:  # degrees, by the look of them
        xy[:, 0] *= np.cos(np.radians(xy[known, 1].mean()))
    return _filled(adjacency(grid), xy, known)


def _filled(links: sparse.csr_array, xy: Floats, known: Bools) -> Floats:
    """A bus goes to the mean of its neighbours; a part with no known bus, in a row underneath."""
    part = connected_components(links, directed=False)[1]
    adrift = np.bincount(part, known)[part] == 0
    free = ~known & ~adrift
    if free.any():
        laplacian = (sparse.diags_array(links.sum(axis=0)) - links).tocsr()[free]
        xy[free] = splu(laplacian[:, free].tocsc()).solve(-(laplacian[:, known] @ xy[known]))
    low, span = xy[known].min(axis=0), np.ptp(xy[known], axis=0).max()
    rank = np.unique(part[adrift], return_inverse=True)[1]
    xy[adrift] = low + span * np.column_stack([rank % 20 / 20, -0.06 * (1 + rank // 20)])
    return xy


def on_page(xy: Floats) -> tuple[Floats, float]:
    """Centred and undistorted, with buses at one spot set in a ring. Also the page's height."""
    span = np.ptp(xy, axis=0)
    # A handful of buses would look lost on a whole page, and their names need a margin.
    size, margin = min(0.91, 0.3 + 0.1 * np.sqrt(len(xy))), 0.045 + 0.15 / len(xy)
    scale = size / (span.max() or 1.0)
    height = max(scale * span[1] + 2 * margin, _LEAST_HEIGHT)
    xy = (xy - xy.min(axis=0) - span / 2) * scale + [0.5, height / 2]
    rank, size = _among_equals(np.round(xy * 1e4))
    radius = np.where(size > 1, np.sqrt(size) * min(0.012, 0.07 / np.sqrt(len(xy))), 0.0)
    turn = 2 * np.pi * rank / size
    ring = np.column_stack([np.cos(turn), np.sin(turn)]) * radius.clip(max=0.03)[:, None]
    return xy + ring, float(height)


def branch_paths(xy: Floats, ends: Ints) -> Floats:
    """Three points a branch. The middle one is pushed aside to tell parallel circuits apart."""
    pairs = np.sort(ends, axis=1)
    rank, size = _among_equals(pairs)
    along = xy[pairs[:, 1]] - xy[pairs[:, 0]]
    length = np.hypot(*along.T).clip(1e-9)
    aside = (rank - (size - 1) / 2) * np.minimum(0.008 / length + 0.08, 0.5 / size)
    middle = xy[pairs].mean(axis=1) + aside[:, None] * along[:, ::-1] * [1, -1]
    return np.stack([xy[ends[:, 0]], middle, xy[ends[:, 1]]], axis=1)


def _among_equals(rows: Floats) -> tuple[Ints, Ints]:
    """For each row: how many equal ones come before it, and how many there are."""
    _, group, sizes = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    group = group.ravel()
    place = np.argsort(np.argsort(group, kind="stable"))
    return place - (sizes.cumsum() - sizes)[group], sizes[group]
