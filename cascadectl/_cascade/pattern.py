"""The order in which buses are eliminated, and the fill it causes.

Both are found once, on the intact grid, and serve every topology with fewer branches.
"""

import heapq
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._network.network import Network


class Pattern(NamedTuple):
    """Buses are numbered by their place in the order. A link joins a bus to a later one.

    Branches are sorted by link, so that a pass over them moves forward through memory.
    """

    place: Ints  # of each of the case's bus rows
    row: Ints  # of each branch in the case
    link_start: Ints  # bus k owns links link_start[k] to link_start[k + 1]
    link_bus: Ints
    fill_link: Ints  # for each pair of a bus's links in turn, the link between their far ends
    branch_link: Ints  # one past the last link for a branch that joins nothing
    from_bus: Ints
    to_bus: Ints

    def placed(self, by_row: Floats) -> Floats:
        """A quantity of each bus row, in the pattern's order."""
        by_place = np.empty(len(by_row))
        by_place[self.place] = by_row
        return by_place


def find_pattern(network: Network) -> Pattern:
    count = network.bus_count
    joining = network.in_service & (network.from_bus != network.to_bus)
    later = _minimum_degree(count, network.from_bus[joining], network.to_bus[joining])
    place = _postorder(later)
    degree = np.array([len(buses) for buses in later.values()], dtype=np.int64)
    near = np.repeat(place[list(later)], degree)
    far = place[[bus for buses in later.values() for bus in buses]]
    keys = np.sort(near * count + far)
    link_start = np.searchsorted(keys, np.arange(count + 1) * count)
    link_bus = keys % count

    following = link_start[keys // count + 1] - np.arange(len(keys)) - 1
    first = np.repeat(np.arange(len(keys)), following)
    second = first + 1 + np.arange(len(first)) - (np.cumsum(following) - following)[first]
    fill_link = np.searchsorted(keys, link_bus[first] * count + link_bus[second])

    start, end = place[network.from_bus], place[network.to_bus]
    branch_key = np.minimum(start, end) * count + np.maximum(start, end)
    branch_link = np.where(joining, np.searchsorted(keys, branch_key), len(keys))
    row = np.argsort(branch_link, kind="stable")
    arrays = (place, row, link_start, link_bus, fill_link, branch_link[row], start[row], end[row])
    return Pattern(*(array.astype(np.uint32) for array in arrays))


def _minimum_degree(count: int, from_bus: Ints, to_bus: Ints) -> dict[int, set[int]]:
    """Each bus's neighbours at the time it is eliminated, in order of elimination."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for start, end in zip(from_bus.tolist(), to_bus.tolist(), strict=True):
        neighbours[start].add(end)
        neighbours[end].add(start)
    queue = [(len(buses), bus) for bus, buses in enumerate(neighbours)]
    heapq.heapify(queue)
    later: dict[int, set[int]] = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in later or degree != len(neighbours[bus]):
            continue
        later[bus] = clique = neighbours[bus]
        for other in clique:
            neighbours[other] |= clique
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return later


def _postorder(later: dict[int, set[int]]) -> Ints:
    """Renumber so that each subtree is contiguous: the same fill, and islands form few runs."""
    rank = {bus: index for index, bus in enumerate(later)}
    children: dict[int, list[int]] = {bus: [] for bus in later}
    pending: list[int] = []
    for bus, buses in later.items():
        (children[min(buses, key=rank.__getitem__)] if buses else pending).append(bus)
    place = np.empty(len(later), dtype=np.int64)
    for index in reversed(range(len(later))):
        bus = pending.pop()
        place[bus] = index
        pending += children[bus]
    return place
