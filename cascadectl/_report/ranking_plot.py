"""The picture of a sweep. Import this module only to draw: matplotlib is slow to load."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cascadectl._report.blocks import (
    Picture,
)
from cascadectl._report.plots import COLOURS, new_axes, titled
from cascadectl._study.sweep.rows import SweepRow

_MARKERS = "osD^v"


def ranking(
    worst: Sequence[SweepRow], others: Sequence[SweepRow], count: int, noun: str
) -> Picture:
    """The `worst` of `count` outages at the last T; `others` are their rows at earlier T."""
    axes = new_axes(2.0 + 0.22 * len(worst), xlabel="Yield, %")
    places = {row.outage: place for place, row in enumerate(worst)}
    unchecked, best = 100 * np.array([(row.no_control, row.yield_) for row in worst]).T
    axes.hlines(range(len(worst)), unchecked, best, color="0.75")
    axes.plot(
        unchecked, range(len(worst)), "x", color="0.25", label=f"No control, T = {worst[0].T}"
    )
    shown = [*worst, *others]
    for order, steps in enumerate(sorted({row.T for row in shown}, reverse=True)):
        look = {
            "marker": _MARKERS[order % 5],
            "color": COLOURS[order % 5],
            "ms": 4 if order else 7,
        }
        axes.plot([], [], linestyle="", label=f"Best {noun}, T = {steps}", **look)
        for row in shown:
            if steps == row.T:
                _mark(axes, row, places[row.outage], look)
    if any(row.status == "stopped" for row in shown):
        label = "† Not proved" + ": up to its bound" * (worst[0].worth is None)
        axes.plot([], [], "o:", color="0.25", markerfacecolor="white", label=label)
    names = [_name(row) for row in worst]
    axes.set_yticks(range(len(worst)), names, fontsize=8)
    axes.set(xlim=(-1, 101), ylim=(len(worst) - 0.5, -0.5))
    return titled("ranking", f"The worst {len(worst)} of {count:,} outages", axes)


def _mark(axes: Any, row: SweepRow, place: int, look: dict[str, Any]) -> None:
    found, bound = 100 * np.array([row.yield_, row.upper_bound])
    if row.status == "stopped":
        if row.worth is None:  # or the bound is not on the yield
            axes.plot([found, bound], [place, place], ":|", color=look["color"], markevery=[1])
        look = look | {"markerfacecolor": "white"}
    axes.plot(found, place, **look)


def _name(row: SweepRow) -> str:
    name = row.contingency or row.elements
    name = name if len(name) <= 40 else f"{name[:39]}…"
    return name.replace("$", r"\$") + " †" * (row.status == "stopped")
