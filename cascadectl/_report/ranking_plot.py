"""The picture of a sweep. Import this module only to draw: matplotlib is slow to load."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cascadectl._report.blocks import (
    Picture,
)
from cascadectl._report.plots import COLOURS, new_axes, titled
from cascadectl._report.ranking_savings import megawatts
from cascadectl._study.sweep.rows import SweepRow

_MARKERS = "osD^v"


def ranking(title: str, rows: Sequence[SweepRow], others: Sequence[SweepRow], noun: str) -> Picture:
    """`rows` are at the last T; `others` are the same outages at earlier T."""
    axes = new_axes(
        2.0 + 0.22 * len(rows), xlabel="Yield, %, after the uniform cut of the last step"
    )
    places = {row.outage: place for place, row in enumerate(rows)}
    unchecked, best = 100 * np.array([(row.no_control, row.yield_) for row in rows]).T
    axes.hlines(range(len(rows)), unchecked, best, color="0.75")
    axes.plot(unchecked, range(len(rows)), "x", color="0.25", label=f"No control, T = {rows[0].T}")
    shown = [*rows, *others]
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
        label = "† Not proved" + ": up to its bound" * (rows[0].worth is None)
        axes.plot([], [], "o:", color="0.25", markerfacecolor="white", label=label)
    names = [_name(row) for row in rows]
    axes.set_yticks(range(len(rows)), names, fontsize=8)
    lowest = min(axes.dataLim.x0, 99.0)
    margin = 0.03 * (100 - lowest)
    axes.set(xlim=(lowest - margin, 100 + margin), ylim=(len(rows) - 0.5, -0.5))
    # Plain text, because a second axis is slow to draw.
    beside = axes.get_yaxis_transform()
    for place, row in enumerate(rows):
        axes.text(1.01, place, megawatts(row.saved_mw), transform=beside, va="center", fontsize=8)
    axes.text(1.01, -0.5, "Saved, MW", transform=beside, va="bottom", fontsize=8, weight="bold")
    return titled("ranking", title, axes)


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
