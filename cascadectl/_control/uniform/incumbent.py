"""The best schedule so far."""

from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats

# Yields closer than this are equal.
TIE = 1e-10


@dataclass
class Incumbent:
    scales: Floats  # cumulative
    value: float
    latest: bool = False  # among equal yields, prefer the schedule that sheds latest

    def offer(self, scales: Floats, value: float) -> None:
        better = value > self.value + TIE
        if self.latest and not better and value >= self.value - TIE:
            differs = np.abs(scales - self.scales) > 1e-8 * scales
            better = bool(differs.any() and (scales > self.scales)[differs][0])
        if better:
            self.scales, self.value = scales.copy(), value

    @property
    def cutoff(self) -> float:
        """A box with no higher bound is pruned."""
        return self.value + (-2 * TIE if self.latest else TIE)
