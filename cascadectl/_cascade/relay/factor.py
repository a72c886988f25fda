"""The factor of one topology's susceptance matrix, and its update when a branch opens.

Buses are eliminated in the pattern's order. One with no link left is the last of its island, its
root, and is the island's reference. Buses are numbered by that order, branches by the case's rows.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._cascade.model import Model
from cascadectl._jit import inner

# A pivot that cancels to less than this share of its terms has too few digits left.
_SMALLEST_PIVOT = 1e-6


class Wiring(NamedTuple):
    """What no cascade changes. The first three are the pattern's."""

    link_start: Ints
    link_bus: Ints
    fill_link: Ints
    branch_link: Ints
    from_bus: Ints
    to_bus: Ints
    susceptance: Floats
    tolerance: float  # MW of imbalance at a bus

    @classmethod
    def of(cls, model: Model) -> "Wiring":
        pattern, network = model.circuit.pattern, model.grid.network
        branch_link = np.empty_like(pattern.branch_link)
        branch_link[pattern.row] = pattern.branch_link
        links = pattern.link_start, pattern.link_bus, pattern.fill_link, branch_link
        ends = pattern.place[network.from_bus], pattern.place[network.to_bus]
        return cls(*links, *ends, 1.0 / network.reactance, model.circuit.tolerance)


class Factor(NamedTuple):
    share: Floats  # by link: its part of its bus's pivot
    inverse_pivot: Floats  # 0 at a root

    @classmethod
    def empty(cls, wiring: Wiring) -> "Factor":
        return cls(np.zeros(len(wiring.link_bus) + 1), np.zeros(len(wiring.link_start) - 1))


@inner
def refactor(wiring: Wiring, closed: Bools, factor: Factor) -> bool:
    """Factor from the start. False if negative reactances cancel a pivot."""
    share, fill = factor.share, np.uint64(0)
    for link in range(len(share)):
        share[link] = 0.0
    for branch in range(len(closed)):
        if closed[branch]:
            share[wiring.branch_link[branch]] += wiring.susceptance[branch]
    for bus in range(len(factor.inverse_pivot)):
        first, stop = wiring.link_start[bus], wiring.link_start[bus + 1]
        pivot = size = 0.0
        for link in range(first, stop):
            pivot += share[link]
            size += abs(share[link])
        if abs(pivot) < _SMALLEST_PIVOT * size:
            return False
        inverse = factor.inverse_pivot[bus] = 1.0 / pivot if size > 0.0 else 0.0
        for link in range(first, stop):
            part = share[link] = share[link] * inverse
            for other in range(np.uint32(link + 1), stop):
                share[wiring.fill_link[fill]] += part * share[other]
                fill += np.uint64(1)
    return True


@inner
def downdate(wiring: Wiring, branch: int, factor: Factor, column: Floats) -> bool:
    """Take one branch out, by method C1 of Gill, Golub, Murray and Saunders (1974).

    Only the buses on one path of the elimination tree change. False, with the factor unusable, if
    the branch was all or nearly all that joined its ends. `column` must come as zeros.
    """
    start, end = wiring.from_bus[branch], wiring.to_bus[branch]
    column[start] += 1.0
    column[end] -= 1.0
    bus, weight, left = min(start, end), -wiring.susceptance[branch], 1.0
    while wiring.link_start[bus] < wiring.link_start[bus + 1]:
        entry, inverse = column[bus], factor.inverse_pivot[bus]
        if entry != 0.0 and inverse != 0.0:
            ratio = 1.0 + weight * entry * entry * inverse
            left *= ratio
            if not abs(left) > 1e3 * _SMALLEST_PIVOT:
                return False
            factor.inverse_pivot[bus] = inverse / ratio
            weight /= ratio
            for link in range(wiring.link_start[bus], wiring.link_start[bus + 1]):
                neighbour = wiring.link_bus[link]
                column[neighbour] += entry * factor.share[link]
                factor.share[link] -= weight * entry * inverse * column[neighbour]
        bus = wiring.link_bus[wiring.link_start[bus]]
    return True


@inner
def substitute(wiring: Wiring, factor: Factor, angle: Floats) -> None:
    """Turn the injections in `angle` into the angles that carry them to the roots."""
    for bus in range(len(angle)):
        injection = angle[bus]
        if injection != 0.0:
            for link in range(wiring.link_start[bus], wiring.link_start[bus + 1]):
                angle[wiring.link_bus[link]] += factor.share[link] * injection
    for bus in range(len(angle) - 1, -1, -1):
        total = angle[bus] * factor.inverse_pivot[bus]
        for link in range(wiring.link_start[bus], wiring.link_start[bus + 1]):
            total += factor.share[link] * angle[wiring.link_bus[link]]
        angle[bus] = total


@inner
def find_roots(wiring: Wiring, factor: Factor, root: Ints) -> None:
    """Each bus's island, from a fresh factor."""
    for bus in range(len(root) - 1, -1, -1):
        root[bus] = bus
        for link in range(wiring.link_start[bus], wiring.link_start[bus + 1]):
            if factor.share[link] != 0.0:
                root[bus] = root[wiring.link_bus[link]]
                break
