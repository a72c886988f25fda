"""Which names the picture writes out, and where they find room."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._report.map.frames import Panel, megawatts
from cascadectl._report.map.pen import text_width
from cascadectl._report.map.scene import Scene

LETTER_HEIGHT = 19.0
_MOST_CUTS, _MOST_OPENED, _NUMBERED_BUSES, _LONGEST = 5, 3, 40, 22
_DIRECTIONS, _GAPS = 24, (4.0, 22.0, 45.0, 75.0, 115.0, 165.0)  # tried around each anchor


class Label(NamedTuple):
    text: str
    colour: str  # a key of COLOURS
    anchor: Floats
    clearance: float  # the radius of the mark at the anchor

    @property
    def half_size(self) -> Floats:
        return np.array([text_width(self.text, LETTER_HEIGHT) / 2 + 4, 0.7 * LETTER_HEIGHT])


def shortened(text: str, most: int = _LONGEST) -> str:
    if len(text) <= most:
        return text
    kept = text[: most - 1].rstrip()
    return kept + "…" + ")" * (kept.count("(") > kept.count(")"))


def choose_labels(scene: Scene, panel: Panel, targeted: bool) -> list[Label]:
    labels = [Label("Outage", "ink", point, 14.0) for point in scene.crosses[:1]]
    cut = panel.frames[-1].cut_mw
    largest = np.argsort(-cut, kind="stable")[: _MOST_CUTS if targeted else 0]
    named = largest[cut[largest] > max(1e-3, cut.max() / 20)]
    for bus in named:
        text = f"Bus {shortened(scene.bus_names[bus])}: −{megawatts(cut[bus])}"
        labels.append(Label(text, "cut", scene.xy[bus], float(scene.radius(cut[bus]))))
    for branch in np.flatnonzero(panel.opened_at)[:_MOST_OPENED]:
        text = f"Open {shortened(scene.branch_names[branch].partition(' (')[0])}"
        labels.append(Label(text, "opened", scene.paths[branch, 1], 8.0))
    if len(scene.xy) <= _NUMBERED_BUSES:
        radius = scene.radius(cut + panel.frames[-1].lost_mw)
        for bus in np.setdiff1d(np.arange(len(scene.xy)), named):
            text = shortened(scene.bus_names[bus], 14)
            labels.append(Label(text, "muted", scene.xy[bus], radius[bus] + 2))
    return labels


def place_labels(scene: Scene, panel: Panel, labels: list[Label]) -> list[Floats]:
    """The centre of each in turn: near its anchor, on the page, and covering little."""
    points, worth = _ink(scene, panel, labels)
    turn = np.tile(np.linspace(0.5, 2.5, _DIRECTIONS, endpoint=False) * np.pi, len(_GAPS))
    ways, gaps = np.column_stack([np.cos(turn), np.sin(turn)]), np.repeat(_GAPS, _DIRECTIONS)
    anchors = np.array([label.anchor for label in labels])
    placed: list[tuple[Floats, Floats]] = []
    for label in labels:
        half = label.half_size
        to_edge = (half / np.abs(ways).clip(1e-9)).min(axis=1)
        centres = label.anchor + ways * (to_edge + label.clearance + gaps)[:, None]
        along = label.clearance + gaps[:, None] * np.linspace(0.1, 1, 14)
        leaders = label.anchor + ways[:, None] * along[..., None]
        cost = gaps / 12 + _within(centres[:, None], points, half + 5) @ worth
        cost += 8 * _within(leaders[:, :, None], anchors, label.clearance / 2).any(axis=(1, 2))
        cost += 500 * ((centres < half) | (centres + half > [1000, scene.height])).any(axis=1)
        for centre, other in placed:
            cost += 200 * _within(centres, centre, half + other)
            cost += 40 * _within(leaders, centre, other).any(axis=1)
        best = cost.argmin()
        placed.append((centres[best], half))
        points, worth = np.vstack([points, leaders[best]]), np.r_[worth, [8.0] * len(along.T)]
    return [centre for centre, _ in placed]


def _ink(scene: Scene, panel: Panel, labels: list[Label]) -> tuple[Floats, Floats]:
    """Points on all that is drawn, and how much it matters to cover each."""
    event = (panel.tripped_at > 0) | (panel.opened_at > 0)
    middle = scene.paths[:, 1]
    points = [scene.xy, middle, *((middle + scene.xy[scene.ends.T]) / 2)]
    worth = [
        scene.pen**2 + 6 * (panel.frames[-1].cut_mw > 1e-3),
        *[0.4 * scene.pen**2 + 2 * event + 12 * scene.branch_is_out] * 3,
    ]
    points.append(scene.crosses)
    worth.append(np.full(len(scene.crosses), 60.0))
    for label in labels:
        corners = label.clearance * np.array([[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]]) / 2
        points.append(label.anchor + corners)
        worth.append(np.full(len(corners), 30.0))
    return np.vstack(points), np.concatenate(worth)


def _within(points: Floats, centre: Floats, half_size: Floats | float) -> Bools:
    return np.asarray((np.abs(points - centre) < half_size).all(axis=-1))
