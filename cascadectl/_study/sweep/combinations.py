"""Sets of elements that fail together, made one at a time: a million would not be small."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

Names = tuple[str, ...]


@dataclass(frozen=True)
class Combinations(Collection[Names]):
    """Every `order` of the `singles` at once, or only the `chosen` sets of their indices."""

    singles: Sequence[Names]
    order: int
    chosen: Collection[Sequence[int]] | None = None

    def __len__(self) -> int:
        return math.comb(len(self.singles), self.order) if self.chosen is None else len(self.chosen)

    def __iter__(self) -> Iterator[Names]:
        every = itertools.combinations(range(len(self.singles)), self.order)
        for indices in every if self.chosen is None else self.chosen:
            yield tuple(name for index in indices for name in self.singles[index])

    def __contains__(self, names: object) -> bool:
        return any(names == each for each in self)
