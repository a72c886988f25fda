"""Sets of elements that fail together, made one at a time: a million would not be small."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Ints

Names = tuple[str, ...]


@dataclass(frozen=True)
class Combinations(Collection[Names]):
    """Every `order` of the `singles` at once, or only the `chosen` sets of their indices."""

    singles: Sequence[Names]
    order: int
    chosen: Collection[Sequence[int]] | Ints | None = None

    def __len__(self) -> int:
        return math.comb(len(self.singles), self.order) if self.chosen is None else len(self.chosen)

    def __iter__(self) -> Iterator[Names]:
        every = itertools.combinations(range(len(self.singles)), self.order)
        for indices in every if self.chosen is None else self.chosen:
            yield names_of(self.singles, indices)

    def __contains__(self, names: object) -> bool:
        return any(names == each for each in self)


def names_of(singles: Sequence[Names], indices: Sequence[int]) -> Names:
    if len(indices) == 1:
        return singles[indices[0]]  # itself, since it may carry a label
    return tuple(name for index in indices for name in singles[index])


def drawn_sets(count: int, order: int, sample: int, seed: int) -> Ints:
    """`sample` different sets of `order` indices below `count`, a row each, sorted."""
    random, drawn = np.random.default_rng(seed), np.zeros(0, dtype=f"V{4 * order}")
    while len(drawn) < sample:
        # Big-endian, so that sets sort as their bytes do.
        more = np.empty((max(sample - len(drawn), 1 + sample // 16), order), dtype=">u4")
        for row in more:
            row[:] = random.choice(count, order, replace=False)
        more.sort(axis=1)
        drawn = np.concatenate([drawn, more.view(drawn.dtype).ravel()])
        drawn = drawn[np.sort(np.unique(drawn, return_index=True)[1])[:sample]]
    return np.sort(drawn).view(">u4").reshape(sample, order)
