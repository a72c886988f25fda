"""The map's scene as the JSON that map.js draws."""

from collections.abc import Mapping
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.history import History
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._report.map.frames import Panel
from cascadectl._report.map.labels import action_labels, moved_by, outage_labels
from cascadectl._report.map.scene import Scene, build_scene
from cascadectl._report.map.style import COLOURS, ISLAND_COLOURS


def map_data(grid: Grid, event: Event, panels: Mapping[str, History]) -> dict[str, Any]:
    scene = build_scene(grid, event, panels)
    on_screen = partial(_on_screen, scene)
    return {
        "outage": scene.outage,
        "caption": scene.caption,
        "height": round(scene.height, 1),
        "pen": scene.pen,
        "markScale": scene.mark_scale,
        "keyMw": scene.key_mw,
        "colours": COLOURS,
        "islandColours": ISLAND_COLOURS,
        "stepColours": [each._asdict() | {"label": each.label} for each in scene.step_colours],
        "crosses": on_screen(scene.crosses),
        "buses": {
            "name": scene.bus_names,
            "xy": on_screen(scene.xy),
            "demand": _short(scene.demand_mw, 3),
            "out": scene.bus_is_out.astype(int).tolist(),
        },
        "branches": {
            "name": scene.branch_names,
            "ends": scene.ends.tolist(),
            "middle": on_screen(scene.paths[:, 1]),
            "flow": _short(scene.flow_mw, 2),
            "width": _short(scene.widths, 1),
            "out": scene.branch_is_out.astype(int).tolist(),
        },
        "linkPaths": on_screen(scene.link_paths),
        "panels": [_panel(scene, panel) for panel in scene.panels],
    }


def _panel(scene: Scene, panel: Panel) -> dict[str, Any]:
    timed = np.flatnonzero(~np.isnan(panel.seconds))
    # A step that changes nothing has no frame of its own.
    changes = [next(same) for _, same in groupby(enumerate(panel.frames), lambda each: id(each[1]))]
    return {
        "title": panel.title,
        "beyond": panel.beyond,
        "trippedAt": panel.tripped_at.tolist(),
        "openedAt": panel.opened_at.tolist(),
        "seconds": dict(zip(timed.tolist(), _short(panel.seconds[timed], 1), strict=True)),
        "frames": [_frame(scene, panel, step) for step, _ in changes],
        "tripBoost": scene.trip_boost(panel),
    }


def _frame(scene: Scene, panel: Panel, step: int) -> dict[str, Any]:
    frame, moved = panel.frames[step], moved_by(panel, step).items()
    labels = outage_labels(scene) + action_labels(scene, panel, step)
    return {
        "step": step,
        "island": frame.island.tolist(),
        "cut": _short(frame.cut_mw, 3),
        "lost": _short(frame.lost_mw, 3),
        "plants": {bus: round(mw, 3) for (quantity, bus), mw in moved if quantity == "supply_mw"},
        "links": _short(frame.link_mw, 3),
        "labels": [each._asdict() | {"anchor": _on_screen(scene, each.anchor)} for each in labels],
        "shares": frame.shares,
        "summary": frame.summary,
    }


def _on_screen(scene: Scene, xy: Floats) -> Any:
    return _short(xy * [1, -1] + [0, scene.height], 2)


def _short(values: Floats, digits: int) -> Any:
    return np.round(values, digits).tolist()
