"""All that the map shows, in a form that both the picture and the HTML report draw."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._cascade.history import History
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._report.map import style
from cascadectl._report.map.focus import affected_part, is_targeted, outage_buses
from cascadectl._report.map.frames import Panel, build_panel
from cascadectl._report.map.layout import branch_paths, on_page, own_positions
from cascadectl._report.map.stress import stress_layout
from cascadectl._report.text import printable

# Buses that a panel can show. Real coordinates make far fewer branches cross.
_MOST_LAID_OUT, _MOST_PLACED = 650, 3000


@dataclass(frozen=True)
class Scene:
    """Arrays are for the buses and branches shown. A panel is 1,000 wide, and y points up."""

    outage: str
    caption: str
    height: float
    xy: Floats
    bus_names: list[str]
    demand_mw: Floats  # before the event
    bus_is_out: Bools  # the event takes it, or a generator at it
    ends: Ints
    paths: Floats  # by branch: three points
    branch_names: list[str]
    flow_mw: Floats  # before the event
    widths: Floats
    branch_is_out: Bools
    panels: list[Panel]
    targeted: list[bool]  # by panel: whether its cuts are few enough to name
    step_colours: list[style.StepColour]
    pen: float  # 1 on a small grid, less on a crowded one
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
        """Where the outage is marked. The branches of a lost bus need no mark of their own."""
        alone = self.branch_is_out & ~self.bus_is_out[self.ends].any(axis=1)
        return np.vstack([self.xy[self.bus_is_out], self.paths[alone, 1]])


def build_scene(grid: Grid, event: Event, histories: Mapping[str, History]) -> Scene:
    network, case, placed = grid.network, grid.case, own_positions(grid)
    most = _MOST_LAID_OUT if placed is None else _MOST_PLACED
    shown = affected_part(grid, event, histories.values(), most)
    buses = np.flatnonzero(shown)
    branches = np.flatnonzero(network.in_service & shown[network.from_bus] & shown[network.to_bus])
    ends = np.searchsorted(buses, np.column_stack([network.from_bus, network.to_bus])[branches])
    xy, height = on_page(stress_layout(len(buses), ends) if placed is None else placed[buses])
    panels = [
        build_panel(grid, printable(title), history, buses, branches)
        for title, history in histories.items()
    ]
    unserved = [panel.frames[-1].cut_mw + panel.frames[-1].lost_mw for panel in panels]
    lengths = 1000 * np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    scale = style.mark_scale(unserved, float(np.median(lengths)) if len(ends) else 1000.0)
    flow = np.abs(grid.flow_mw[branches])
    steps = np.unique([panel.tripped_at for panel in panels])
    pen = float(np.clip((120 / len(buses)) ** 0.3, 0.42, 1.4))
    return Scene(
        outage=printable(event.describe(grid)),
        caption=_caption(len(buses), int(case.buses.in_service.sum()), placed is not None),
        height=1000 * height,
        xy=1000 * xy,
        bus_names=[printable(grid.bus_name(row)) for row in buses.tolist()],
        demand_mw=grid.dispatch.demand()[buses],
        bus_is_out=np.isin(buses, outage_buses(grid, event)),
        ends=ends,
        paths=1000 * branch_paths(xy, ends),
        branch_names=[printable(grid.branch_name(row)) for row in branches.tolist()],
        flow_mw=flow,
        widths=pen * (1.3 + 3.2 * np.sqrt(flow / (flow.max(initial=0.0) or 1.0))),
        branch_is_out=~event.apply(grid)[0][branches],
        panels=panels,
        targeted=[is_targeted(grid, history) for history in histories.values()],
        step_colours=style.step_colours(steps[steps > 0].tolist()),
        pen=pen,
        mark_scale=scale,
        key_mw=style.key_sizes(float(np.max(unserved))) if scale else [],
    )


def _caption(shown: int, count: int, placed: bool) -> str:
    part = f"The {shown:,} of {count:,} buses nearest to what happens. " * (shown < count)
    where = "Positions are the case's own." if placed else "The layout is schematic."
    widths = "Thicker branches carried more before the outage."
    return f"One scenario, not the mean. {part}{where} {widths}"
