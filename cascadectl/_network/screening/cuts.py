"""Which branches split an island, alone or in pairs, and which buses they cut off."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from cascadectl._arrays import Ints
from cascadectl._network.network import Network

BRIDGE = 0  # the `loops` of a branch that lies on none


class Cuts(NamedTuple):
    """By branch. Buses are numbered along a spanning tree, so that each subtree is a range."""

    loops: Ints  # equal for two branches that lie on the same loops, and so cut together
    start: Ints  # its end with the higher number, and the first bus below it
    stop: Ints  # past the last bus below it; a branch outside the tree has none
    island_start: Ints
    island_stop: Ints


def find_cuts(network: Network, rows: Ints) -> tuple[Ints, Cuts]:
    """The bus rows in the tree's order, and the cuts. `rows` are all the branches in service."""
    island = network.islands(network.in_service)
    order, parent = _spanning_tree(network, rows, island)
    number = np.argsort(order)
    ends = number[network.from_bus[rows]], number[network.to_bus[rows]]
    upper, lower = np.minimum(*ends), np.maximum(*ends)
    joins_parent = np.flatnonzero(parent[order[lower]] == order[upper])
    tree = joins_parent[np.unique(lower[joins_parent], return_index=True)[1]]

    # Each branch outside the tree closes one loop, and draws a label for it. A branch of the tree
    # gets the XOR of its loops' labels. Two different sets agree with a chance of 2⁻⁶³.
    loops = np.random.default_rng(0).integers(1, 2**63, len(rows))
    loops[tree] = BRIDGE
    leaving, size = np.zeros(len(order), dtype=np.int64), np.ones(len(order), dtype=np.int64)
    for end in ends:
        np.bitwise_xor.at(leaving, end, loops)
    for above, below in zip(upper[tree[::-1]].tolist(), lower[tree[::-1]].tolist(), strict=True):
        leaving[above] ^= leaving[below]
        size[above] += size[below]
    loops[tree] = leaving[lower[tree]]

    stop = lower.copy()
    stop[tree] += size[lower[tree]]
    root = np.unique(island[order], return_index=True)[1][island[order[lower]]]
    return order, Cuts(loops, lower, stop, root, root + size[root])


def _spanning_tree(network: Network, rows: Ints, island: Ints) -> tuple[Ints, Ints]:
    """The buses in depth-first order, and each one's parent.

    An island's root is its bus with the most branches, so that bridges cut off the smaller side.
    """
    count, start, end = network.bus_count, network.from_bus[rows], network.to_bus[rows]
    by_degree = np.argsort(-np.bincount(np.r_[start, end], minlength=count), kind="stable")
    roots = by_degree[np.unique(island[by_degree], return_index=True)[1]]
    # One more bus joins the roots, so that one search covers every island.
    start, end = np.r_[start, np.full(len(roots), count)], np.r_[end, roots]
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count + 1, count + 1))
    order, parent = depth_first_order(graph, count, directed=False)
    return order[1:].astype(np.int64), parent[:count]
