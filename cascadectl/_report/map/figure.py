"""The map as a picture. Import this module only to draw: matplotlib is slow to load."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from matplotlib.figure import Figure

from cascadectl._arrays import Floats
from cascadectl._cascade.history import History
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._report.blocks import (
    Picture,
)
from cascadectl._report.map.frames import DARK, Frame, Panel
from cascadectl._report.map.labels import (
    LETTER_HEIGHT,
    Label,
    choose_labels,
    moved_by,
    place_labels,
    shortened,
)
from cascadectl._report.map.legend import draw_legend
from cascadectl._report.map.moves import LEAST_MW
from cascadectl._report.map.pen import POINTS, Pen, text_width
from cascadectl._report.map.scene import Scene, build_scene
from cascadectl._report.map.style import COLOURS, ISLAND_COLOURS
from cascadectl._report.plots import picture_of

_GAP, _MARGIN, _HEAD = 60.0, 28.0, 140.0  # in the scene's units


@contextmanager
def any_letters() -> Iterator[None]:
    """A letter that the font lacks shows as a box."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def map_picture(grid: Grid, event: Event, panels: Mapping[str, History]) -> Picture:
    with any_letters():
        return picture_of("map", "Map of the cascade", map_figure(grid, event, panels))


def map_figure(grid: Grid, event: Event, panels: Mapping[str, History]) -> Figure:
    """The end of each cascade, side by side under its title."""
    scene = build_scene(grid, event, panels)
    width = len(panels) * (1000 + _GAP) - _GAP
    figure = Figure(facecolor="white")
    pen = Pen(figure.add_axes((0, 0, 1, 1)))
    for index, panel in enumerate(scene.panels):
        pen.origin = np.array([index * (1000 + _GAP), 0.0])
        _heading(pen, scene.height, panel)
        _grid(pen, scene, panel)
        _loads(pen, scene, panel.frames[-1])
        _plants(pen, scene, panel)
        _names(pen, scene, panel)
    pen.origin = np.zeros(2)
    bottom = draw_legend(pen, scene, width) - _MARGIN
    top = scene.height + _HEAD
    pen.axes.set(xlim=(-_MARGIN, width + _MARGIN), ylim=(bottom, top))
    figure.set_size_inches((width + 2 * _MARGIN) * POINTS / 72, (top - bottom) * POINTS / 72)
    return figure


def _heading(pen: Pen, height: float, panel: Panel) -> None:
    frame, left = panel.frames[-1], 0.0
    pen.text((0, height + 98), shortened(panel.title, 30), 33, weight="bold")
    pen.text((1000, height + 98), f"{frame.shares[0]:.2%} served", 33, ha="right")
    size = min(21.0, 21.0 * 1000 / text_width(frame.summary, 21))
    pen.text((0, height + 56), frame.summary, size, "muted")
    for share, colour in zip(frame.shares, ("served", "cut", "lost"), strict=True):
        pen.box(left, height + 14, 1000 * share, 14, COLOURS[colour], "none")
        left += 1000 * share
    pen.box(0, 0, 1000, height, COLOURS["paper"], COLOURS["frame"])
    if panel.beyond:
        pen.text((990, 17), panel.beyond, 17, "muted", ha="right")


def _grid(pen: Pen, scene: Scene, panel: Panel) -> None:
    island, paths, widths = panel.frames[-1].island, scene.paths, scene.widths
    closed = ~scene.branch_is_out & (panel.tripped_at == 0) & (panel.opened_at == 0)
    tint = np.where(island >= 0, island % len(ISLAND_COLOURS), island)
    for kind in (DARK, *range(len(ISLAND_COLOURS))):
        colour = COLOURS["dark"] if kind == DARK else ISLAND_COLOURS[kind]
        pen.lines(paths[closed & (tint[scene.ends[:, 0]] == kind)], colour, 30 * scene.pen)
        pen.discs(scene.xy[tint == kind], 15 * scene.pen, colour)
    pen.lines(paths[closed], COLOURS["branch"], widths[closed])
    for first, last, colour in reversed(scene.step_colours):
        tripped = (first <= panel.tripped_at) & (panel.tripped_at <= last)
        pen.lines(paths[tripped], colour, widths[tripped] + scene.trip_boost(panel))
    pen.lines(paths[scene.branch_is_out], COLOURS["ink"], 5.0 * scene.pen)
    is_live = panel.frames[-1].link_mw > LEAST_MW
    pen.links(scene.link_paths[is_live], "link")
    pen.links(scene.link_paths[~is_live], "branch")
    pen.discs(scene.xy, 3.3 * scene.pen, COLOURS["bus"])


def _loads(pen: Pen, scene: Scene, frame: Frame) -> None:
    """A bus's whole mark is all that it is not served; the blue within is the part that was cut."""
    lost, cut = frame.lost_mw > 1e-3, np.argsort(-frame.cut_mw)[: (frame.cut_mw > 1e-3).sum()]
    pen.lost(scene.xy[lost], scene.radius(frame.lost_mw + frame.cut_mw)[lost])
    pen.cut(scene.xy[cut], scene.radius(frame.cut_mw[cut]))


def _plants(pen: Pen, scene: Scene, panel: Panel) -> None:
    for (quantity, bus), change in moved_by(panel, len(panel.frames)).items():
        if quantity == "supply_mw":
            pen.plant(scene.xy[bus], change)


def _names(pen: Pen, scene: Scene, panel: Panel) -> None:
    labels = choose_labels(scene, panel)
    centres = place_labels(scene, panel, labels)
    draw_leaders(pen, labels, centres)
    pen.opened(scene.paths[panel.opened_at > 0], scene.pen)
    pen.crosses(scene.crosses)
    draw_labels(pen, labels, centres)


def draw_leaders(pen: Pen, labels: list[Label], centres: list[Floats]) -> None:
    for label, centre in zip(labels, centres, strict=True):
        way = centre - label.anchor
        inside = 1 / (np.abs(way) / label.half_size).max()
        start = label.clearance / np.hypot(*way)
        if label.colour != "muted":
            line = label.anchor + np.outer([start, 1 - inside], way)
            pen.lines(line[None], COLOURS[label.colour], 1.1)


def draw_labels(pen: Pen, labels: list[Label], centres: list[Floats]) -> None:
    plate = {"boxstyle": "round,pad=0.18", "facecolor": "white", "alpha": 0.88, "linewidth": 0}
    for label, centre in zip(labels, centres, strict=True):
        pen.text(centre, label.text, LETTER_HEIGHT, label.colour, ha="center", bbox=plate)
