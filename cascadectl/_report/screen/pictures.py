"""The pictures of a screen. Import this module only to draw: matplotlib is slow to load."""

from functools import partial
from itertools import zip_longest

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cascadectl._report.blocks import Picture
from cascadectl._report.map.drawing import Drawing, lay_out
from cascadectl._report.map.figure import any_letters, draw_labels, draw_leaders
from cascadectl._report.map.focus import part_with
from cascadectl._report.map.labels import Label, place_among, shortened
from cascadectl._report.map.pen import POINTS, Pen
from cascadectl._report.map.style import COLOURS
from cascadectl._report.plots import COLOURS as LINE_COLOURS
from cascadectl._report.plots import new_axes, picture_of, titled
from cascadectl._report.screen.branches import rows_by_label, starting_most, tripping_first
from cascadectl._study.screen.result import SEVERE, ScreenData

_GAP, _MARGIN, _HEAD, _FOOT = 60.0, 28.0, 70.0, 60.0  # in the drawing's units
_MOST_POINTS = 2000


def exceedance(screen: ScreenData) -> Picture:
    axes = new_axes(xlabel="x: load lost by the cascade, MW", ylabel="Outages")
    losses, severe_mw = screen._losses_mw, SEVERE * screen._problem.grid.demand_mw
    # Evenly spaced on the log axis, which keeps every one of the worst.
    counts = np.unique(np.geomspace(1, len(losses), _MOST_POINTS).round().astype(int))
    look = {
        "color": LINE_COLOURS[0],
        "label": "Without control",
        "marker": "." * (len(counts) < 30),
    }
    axes.step(losses[counts - 1], counts, where="post", **look)
    axes.axvline(severe_mw, color="0.4", linestyle=":", label=f"{SEVERE:.0%} of the demand")
    axes.set(xscale="log", yscale="log", ylim=(0.8, max(10.0, 1.3 * len(losses))))
    # A few losses of next to nothing must not squeeze the tail.
    left = max(min(losses[-1], severe_mw) / 2, losses[0] / 1e4)
    right = 1.3 * max(losses[0], severe_mw)
    axes.set_xlim(left, right)
    if right < 300 * left:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())
    return titled("exceedance", "Outages whose cascade loses at least x MW", axes)


def branch_map(screen: ScreenData) -> Picture:
    grid, row_of = screen._problem.grid, rows_by_label(screen)
    starting = {row_of[each.branch]: each.total_mw for each in starting_most(screen)}
    tripping = {row_of[each.branch]: float(each.first_trips) for each in tripping_first(screen)}
    wanted = [row for both in zip_longest(starting, tripping) for row in both if row is not None]
    drawing = lay_out(grid, partial(part_with, grid, wanted))
    panels = [
        ("Branches that start the most loss", "starts", starting),
        ("Branches that trip first most often", "trips_first", tripping),
    ][not starting :]
    figure = Figure(facecolor="white")
    pen, labels = Pen(figure.add_axes((0, 0, 1, 1))), grid.case.branches.labels
    width, top = len(panels) * (1000 + _GAP) - _GAP, drawing.height + _HEAD
    pen.axes.set(xlim=(-_MARGIN, width + _MARGIN), ylim=(-_FOOT, top))
    figure.set_size_inches((width + 2 * _MARGIN) * POINTS / 72, (top + _FOOT) * POINTS / 72)
    with any_letters():
        pen.text(
            (0, -_FOOT / 2), _caption(drawing, int(grid.case.buses.in_service.sum())), 19, "muted"
        )
        for index, (title, colour, amounts) in enumerate(panels):
            pen.origin = np.array([index * (1000 + _GAP), 0.0])
            pen.text((0, drawing.height + 34), title, 33, weight="bold")
            _panel(pen, drawing, colour, amounts, [shortened(labels[row]) for row in amounts])
        return picture_of("map", "Map of the branches that start and carry cascades", figure)


def _caption(drawing: Drawing, buses: int) -> str:
    shown = len(drawing.buses)
    part = f" {shown:,} of {buses:,} buses are shown." * (shown < buses)
    return (
        f"Numbers are ranks in the tables.{part}"
        + " The layout is schematic." * drawing.is_schematic
    )


def _panel(
    pen: Pen, drawing: Drawing, colour: str, amounts: dict[int, float], names: list[str]
) -> None:
    """`amounts` are by branch row, the largest first."""
    pen.box(0, 0, 1000, drawing.height, COLOURS["paper"], COLOURS["frame"])
    pen.lines(drawing.paths, COLOURS["branch"], drawing.widths)
    pen.links(drawing.link_paths, "branch")
    pen.discs(drawing.xy, 3.3 * drawing.pen, COLOURS["bus"])
    labels, largest = [], max(amounts.values())
    for rank, ((row, amount), name) in enumerate(zip(amounts.items(), names, strict=True), 1):
        for path in drawing.paths[drawing.branches == row]:
            size = float(np.sqrt(amount / largest))
            pen.lines(path[None], COLOURS[colour], 4.0 + 8.0 * size)
            labels.append(Label(f"{rank}. {name}", colour, path[1], 6.0))
    if beyond := len(amounts) - len(labels):
        pen.text((990, 17), f"Beyond the map: {beyond} of them", 17, "muted", ha="right")
    if labels:
        # Points along the marked branches, which no label should cover.
        paths, along = drawing.paths[np.isin(drawing.branches, [*amounts])], np.linspace(0, 1, 8)
        halves = paths[:, ::2] - paths[:, 1:2]
        marked = (paths[:, 1:2] + np.multiply.outer(along, halves)).reshape(-1, 2)
        worth = np.r_[np.full(len(drawing.xy), drawing.pen**2), np.full(len(marked), 8.0)]
        centres = place_among(labels, np.vstack([drawing.xy, marked]), worth, drawing.height)
        draw_leaders(pen, labels, centres)
        draw_labels(pen, labels, centres)
