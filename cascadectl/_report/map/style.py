"""The map's colours and sizes, for the picture and the HTML report alike.

Sizes are in thousandths of a panel's width. Blue and green are the operator's doing; the warm
colours are the cascade's.
"""

import math
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats

COLOURS = {
    "ink": "#1b1f27",
    "muted": "#5f6775",
    "paper": "#fbfbfc",
    "frame": "#e1e4ea",
    "branch": "#aab2bf",
    "bus": "#6d7686",
    "served": "#c9d0da",
    "cut": "#0a6fd6",
    "lost": "#3a3f4b",
    "opened": "#00966b",
    "plant": "#00747a",
    "link": "#7a5bc7",
    "starts": "#d21f3c",
    "trips_first": "#7d0f6b",
    "dark": "#e2e2e5",
}
ISLAND_COLOURS = ("#cdebd6", "#d3e4fa", "#e6dcf7", "#c6eef0", "#e6f0c4")
# They grow lighter with time, so that their order survives grey print and colour blindness.
_STEP_COLOURS = ("#7d0f6b", "#d21f3c", "#f2711c", "#f0b90b", "#cfcf4a")


class StepColour(NamedTuple):
    first: int
    last: int
    colour: str

    @property
    def label(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}–{self.last}"


def step_colours(steps: list[int]) -> list[StepColour]:
    """For the rising steps at which anything trips. If there are many, neighbours share one."""
    if not steps:
        return []
    groups = np.array_split(steps[::-1], min(len(steps), len(_STEP_COLOURS)))[::-1]
    return [
        StepColour(int(group[-1]), int(group[0]), colour)
        for group, colour in zip(groups, _STEP_COLOURS, strict=False)
    ]


def mark_scale(loads_mw: list[Floats], spacing: float) -> float:
    """The radius of the mark for 1 MW: the largest mark, and all together, must leave room."""
    largest = max(float(each.max(initial=0.0)) for each in loads_mw)
    total = max(float(each.sum()) for each in loads_mw)
    widest = min(max(spacing, 10.0), 25.0)
    return min(widest / math.sqrt(largest), 120.0 / math.sqrt(total)) if largest > 1e-3 else 0.0


def key_sizes(largest_mw: float) -> list[float]:
    """Two round figures for the legend."""
    unit = 10.0 ** math.floor(math.log10(largest_mw))
    top = max(digit * unit for digit in (1, 2, 5) if digit * unit <= largest_mw * (1 + 1e-9))
    return [top / 10, top]
