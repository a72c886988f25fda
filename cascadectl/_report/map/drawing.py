"""A part of the intact grid laid out on the page. It knows of no outage or cascade."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.grid import Grid
from cascadectl._report.map.layout import branch_paths, link_ends, on_page, own_positions
from cascadectl._report.map.stress import stress_layout
from cascadectl._report.text import printable

# Buses that a panel can show. Real coordinates make far fewer branches cross.
_MOST_LAID_OUT, _MOST_PLACED = 650, 3000


@dataclass(frozen=True)
class Drawing:
    """Arrays are for the elements shown. A panel is 1,000 wide, and y points up."""

    buses: Ints  # the case's rows, as are the next two
    branches: Ints
    links: Ints
    is_schematic: bool
    height: float
    pen: float  # 1 on a small grid, less on a crowded one
    xy: Floats
    bus_names: list[str]
    demand_mw: Floats
    ends: Ints
    paths: Floats  # by branch: three points
    branch_names: list[str]
    flow_mw: Floats
    widths: Floats
    link_paths: Floats  # from the sending end
    link_names: list[str]
    link_mw: Floats


def lay_out(grid: Grid, choose: Callable[[int], Bools]) -> Drawing:
    """`choose` is told how many buses fit, and says which to show."""
    network, placed, linked = grid.network, own_positions(grid), link_ends(grid)
    shown = choose(_MOST_LAID_OUT if placed is None else _MOST_PLACED)
    buses = np.flatnonzero(shown)
    links = np.flatnonzero(grid.case.links.in_service & shown[linked].all(axis=1))
    branches = np.flatnonzero(network.in_service & shown[network.from_bus] & shown[network.to_bus])
    joined = np.column_stack([network.from_bus, network.to_bus])[branches]
    ends, count = np.searchsorted(buses, np.vstack([joined, linked[links]])), len(branches)
    xy, height = on_page(stress_layout(len(buses), ends) if placed is None else placed[buses])
    paths, flow = 1000 * branch_paths(xy, ends), np.abs(grid.flow_mw[branches])
    pen = float(np.clip((120 / len(buses)) ** 0.3, 0.42, 1.4))
    return Drawing(
        buses=buses,
        branches=branches,
        links=links,
        is_schematic=placed is None,
        height=1000 * height,
        pen=pen,
        xy=1000 * xy,
        bus_names=[printable(grid.bus_name(row)) for row in buses.tolist()],
        demand_mw=grid.dispatch.demand()[buses],
        ends=ends[:count],
        paths=paths[:count],
        branch_names=[printable(grid.branch_name(row)) for row in branches.tolist()],
        flow_mw=flow,
        widths=pen * (1.3 + 3.2 * np.sqrt(flow / (flow.max(initial=0.0) or 1.0))),
        link_paths=paths[count:],
        link_names=[printable(f"DC link {grid.link_name(row)}") for row in links.tolist()],
        link_mw=grid.dispatch.links()[1][links],
    )
