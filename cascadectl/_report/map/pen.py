"""The map's symbols in matplotlib, in the scene's units, of which a panel is 1,000 wide."""

from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Polygon, Rectangle
from matplotlib.textpath import text_to_path

from cascadectl._arrays import Floats
from cascadectl._report.map.style import COLOURS

POINTS = 0.5  # a unit


def text_width(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]


class Pen:
    """Draws in the scene's units from a movable origin, each thing over those before it."""

    def __init__(self, axes: Any) -> None:
        axes.set_axis_off()
        self.axes, self.origin, self._layer = axes, np.zeros(2), 0

    def _next(self) -> int:
        self._layer += 1
        return self._layer

    def lines(self, paths: Any, colour: Any, width: Any, **more: Any) -> None:
        if len(paths):
            look: Any = {"capstyle": "round", "joinstyle": "round", "zorder": self._next()} | more
            self.axes.add_collection(
                LineCollection(
                    list(paths + self.origin), colors=colour, linewidths=width * POINTS, **look
                )
            )

    def discs(self, xy: Any, radius: Any, fill: Any, edge: Any = "none", width: float = 0) -> None:
        if len(xy):
            size = 2 * np.broadcast_to(radius, len(xy))
            where = {"offsets": xy + self.origin, "offset_transform": self.axes.transData}
            look = {"facecolors": fill, "edgecolors": edge, "linewidths": width * POINTS}
            self.axes.add_collection(
                EllipseCollection(size, size, 0, units="xy", zorder=self._next(), **where, **look)
            )

    def box(self, x: float, y: float, width: float, height: float, fill: str, edge: str) -> None:
        look: Any = {"facecolor": fill, "edgecolor": edge, "lw": 0.6, "zorder": self._next()}
        self.axes.add_patch(Rectangle(tuple(self.origin + np.array([x, y])), width, height, **look))

    def text(self, at: Any, text: str, size: float, colour: str = "ink", **more: Any) -> None:
        look = {"color": COLOURS[colour], "va": "center_baseline", "zorder": self._next()} | more
        # Names come from the case, and dollar signs in them are no formulas.
        self.axes.text(
            *(self.origin + at), text, size=size * POINTS, parse_math=False, usetex=False, **look
        )

    def crosses(self, xy: Floats) -> None:
        arms = np.array([[[-9, -9], [9, 9]], [[-9, 9], [9, -9]]])
        for colour, width in (("white", 11.0), (COLOURS["ink"], 5.5)):
            self.lines((xy[:, None, None] + arms).reshape(-1, 2, 2), colour, width)

    def opened(self, paths: Floats, size: float) -> None:
        self.lines(paths, COLOURS["opened"], 4.5 * size, linestyles=[(0, (0.4, 1.6))])
        self.discs(paths[:, 1], 7.0, "white", COLOURS["opened"], 4.0)

    def links(self, paths: Floats, colour: str) -> None:
        self.lines(paths, COLOURS[colour], 3.5, linestyles=[(0, (3, 2))])

    def plant(self, xy: Floats, change: float) -> None:
        """A triangle that points the way its output moves."""
        corners = np.array([[0, 11], [-10, -6], [10, -6]]) * np.sign(change)
        look: Any = {"facecolor": "none", "edgecolor": COLOURS["plant"], "lw": 3 * POINTS}
        self.axes.add_patch(Polygon(self.origin + xy + corners, zorder=self._next(), **look))

    def lost(self, xy: Floats, radius: Any) -> None:
        self.discs(xy, radius, to_rgba(COLOURS["lost"], 0.62), "white", 0.6)

    def cut(self, xy: Floats, radius: Any) -> None:
        self.discs(xy, radius, to_rgba(COLOURS["cut"], 0.85), "white", 0.6)
