"""Positions for buses that have none: distances on the page follow distances through the grid.

This is Kamada and Kawai's stress, started from pivot MDS (Brandes and Pich, 2007) and minimised by
SciPy over the near pairs and a sample of the far ones. networkx sums over all pairs, which is too
slow beyond a few hundred buses.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components, dijkstra

from cascadectl._arrays import Floats, Ints

_PIVOTS, _NEAREST, _SAMPLED, _ITERATIONS = 150, 80, 100, 150


def stress_layout(count: int, ends: Ints) -> Floats:
    """x and y by bus, for branches between `ends`. The same on every run, and wider than tall."""
    return _remembered(count, ends.astype(np.int64).tobytes()).copy()


@lru_cache(maxsize=2)  # the picture and the HTML report ask for the same one
def _remembered(count: int, packed_ends: bytes) -> Floats:
    if count < 3:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    distance = dijkstra(_graph(count, np.frombuffer(packed_ends, np.int64).reshape(-1, 2)), False)
    random = np.random.default_rng(0)
    one, other, weight = _terms(distance, random)
    wanted = distance[one, other]
    start = _pivot_mds(distance[random.permutation(count)[:_PIVOTS]])
    start += random.normal(0, 1e-3, start.shape)  # parts buses equally far from every pivot
    apart = np.hypot(*(start[:, one] - start[:, other]))
    start *= (weight * wanted * apart).sum() / (weight * apart**2).sum()

    def stress(flat: Floats) -> tuple[float, Floats]:
        steps = [axis[one] - axis[other] for axis in flat.reshape(2, count)]
        length = np.sqrt(steps[0] ** 2 + steps[1] ** 2 + 1e-12)
        pull = weight * (length - wanted)
        forces = [step * pull / length for step in steps]
        slope = [np.bincount(one, f, count) - np.bincount(other, f, count) for f in forces]
        return float((pull * (length - wanted)).sum()) / 2, np.concatenate(slope)

    found = minimize(
        stress, start.ravel(), jac=True, method="L-BFGS-B", options={"maxfun": _ITERATIONS}
    )
    return _levelled(found.x.reshape(2, count).T)


def _graph(count: int, ends: Ints) -> sparse.csr_array:
    """Branches are longer where many buses need room. Separate parts are strung together."""
    pairs = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)
    degree = np.bincount(pairs.ravel(), minlength=count)
    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    crowd = np.isfinite(dijkstra(graph, False, limit=4)).sum(axis=1)[pairs].mean(axis=1)
    length = (degree[pairs].min(axis=1).clip(max=4) + 0.5) ** 0.4 * (crowd / 30) ** 0.4
    graph = sparse.csr_array((length, tuple(pairs.T)), shape=(count, count))
    part = connected_components(graph, directed=False)[1]
    order = np.lexsort((degree, part))
    outer = order[np.unique(part[order], return_index=True)[1]]
    gaps = np.full(len(outer) - 1, 4.0), (outer[np.arange(len(outer) - 1) // 3], outer[1:])
    return graph + sparse.csr_array(gaps, shape=(count, count))


def _pivot_mds(distance: Floats) -> Floats:
    squares = distance**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, values, axes = np.linalg.svd(squares, full_matrices=False)
    axes = axes[:2] * np.sqrt(values[:2, None] / values[0])
    return axes * np.sign((axes**3).sum(axis=1, keepdims=True) + 1e-12)


def _terms(distance: Floats, random: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """The pairs in the sum, and their weights. Each sampled pair stands for many far ones."""
    count = len(distance)
    if count <= 2 * (_NEAREST + _SAMPLED):
        one, other = np.triu_indices(count, 1)
        return one, other, distance[one, other] ** -2.0
    ranks = np.hstack(
        [
            np.tile(np.arange(1, _NEAREST + 1), (count, 1)),
            random.integers(_NEAREST + 1, count, (count, _SAMPLED)),
        ]
    )
    other = np.take_along_axis(np.argsort(distance, axis=1, kind="stable"), ranks, axis=1).ravel()
    one = np.repeat(np.arange(count), ranks.shape[1])
    stands_for = np.where(ranks > _NEAREST, (count - _NEAREST) / _SAMPLED, 1.0).ravel()
    return one, other, stands_for / distance[one, other] ** 2


def _levelled(xy: Floats) -> Floats:
    xy = xy - xy.mean(axis=0)
    xy = xy @ np.linalg.svd(xy, full_matrices=False)[2].T
    return xy * np.sign((xy**3).sum(axis=0) + 1e-12)
