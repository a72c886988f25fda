"""All that the map shows, in a form that both the picture and the HTML report draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._cascade.history import History
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._report.map import style
from cascadectl._report.map.drawing import Drawing, lay_out
from cascadectl._report.map.focus import affected_part, outage_buses
from cascadectl._report.map.frames import Panel, build_panel
from cascadectl._report.text import printable


class Cross(NamedTuple):
    """Marks one element of the outage."""

    xy: Floats
    name: str


@dataclass(frozen=True)
class Scene(Drawing):
    """The drawing, with an outage and its cascades."""

    outage: str
    caption: str
    bus_is_out: Bools  # the event takes it, or a generator at it
    branch_is_out: Bools
    outages: list[Cross]
    panels: list[Panel]
    step_colours: list[style.StepColour]
    mark_scale: float  # the radius for 1 MW
    key_mw: list[float]  # the marks in the legend

    def radius(self, power_mw: Floats) -> Floats:
        """Of a load's mark. Its area tells the MW, but the smallest still covers its bus."""
        return np.maximum(self.mark_scale * np.sqrt(power_mw), 3.8 * self.pen)

    def trip_boost(self, panel: Panel) -> float:
        """Added to the width of a trip: more where there are few to find."""
        return max(1.4 * self.pen, 2.6 - int((panel.tripped_at > 0).sum()) / 100)

    @property
    def crosses(self) -> Floats:
        return np.array([each.xy for each in self.outages]).reshape(-1, 2)


def build_scene(grid: Grid, event: Event, histories: Mapping[str, History]) -> Scene:
    drawing = lay_out(grid, partial(affected_part, grid, event, histories.values()))
    panels = [
        build_panel(grid, printable(title), history, drawing)
        for title, history in histories.items()
    ]
    unserved = [panel.frames[-1].cut_mw + panel.frames[-1].lost_mw for panel in panels]
    lengths = np.linalg.norm(drawing.paths[:, 0] - drawing.paths[:, 2], axis=1)
    scale = style.mark_scale(unserved, float(np.median(lengths)) if len(lengths) else 1000.0)
    steps = np.unique([panel.tripped_at for panel in panels])
    return Scene(
        **vars(drawing),
        outage=printable(event.describe(grid)),
        caption=_caption(drawing, int(grid.case.buses.in_service.sum())),
        bus_is_out=np.isin(drawing.buses, outage_buses(grid, event)),
        branch_is_out=~event.apply(grid)[0][drawing.branches],
        outages=_crosses(grid, event, drawing),
        panels=panels,
        step_colours=style.step_colours(steps[steps > 0].tolist()),
        mark_scale=scale,
        key_mw=style.key_sizes(float(np.max(unserved))) if scale else [],
    )


def _crosses(grid: Grid, event: Event, drawing: Drawing) -> list[Cross]:
    """The branches of a lost bus need no mark of their own."""
    crosses = []
    for bus in np.flatnonzero(np.isin(drawing.buses, outage_buses(grid, event))):
        kind = "bus" if drawing.buses[bus] in event.buses else "plant at"
        crosses.append(Cross(drawing.xy[bus], f"{kind} {drawing.bus_names[bus]}"))
    for branch in np.flatnonzero(np.isin(drawing.branches, event.branches)):
        crosses.append(Cross(drawing.paths[branch, 1], drawing.branch_names[branch]))
    for link in np.flatnonzero(np.isin(drawing.links, event.links)):
        crosses.append(Cross(drawing.link_paths[link, 1], drawing.link_names[link]))
    return crosses


def _caption(drawing: Drawing, count: int) -> str:
    shown = len(drawing.buses)
    part = f"The {shown:,} of {count:,} buses nearest to what happens. " * (shown < count)
    where = "The layout is schematic." if drawing.is_schematic else "Positions are the case's own."
    widths = "Thicker branches carried more before the outage."
    return f"One scenario, not the mean. {part}{where} {widths}"
