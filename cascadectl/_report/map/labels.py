"""Which names the map writes out, and where they find room in the picture."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._report.map.frames import Panel, megawatts
from cascadectl._report.map.moves import LEAST_MW
from cascadectl._report.map.pen import text_width
from cascadectl._report.map.scene import Scene

LETTER_HEIGHT = 19.0
_NUMBERED_BUSES, _LONGEST = 40, 22
_MOST_IN_PICTURE = {"cut": 5, "plant": 3, "link": 3, "opened": 3}
_DIRECTIONS, _GAPS = 24, (4.0, 22.0, 45.0, 75.0, 115.0, 165.0)  # tried around each anchor


class Label(NamedTuple):
    text: str
    colour: str  # a key of COLOURS
    anchor: Floats
    clearance: float  # the radius of the mark at the anchor
    brief: str = ""  # in place of the text on a crowded map

    @property
    def half_size(self) -> Floats:
        return np.array([text_width(self.text, LETTER_HEIGHT) / 2 + 4, 0.7 * LETTER_HEIGHT])


def shortened(text: str, most: int = _LONGEST) -> str:
    if len(text) <= most:
        return text
    kept = text[: most - 1].rstrip()
    return kept + "…" + ")" * (kept.count("(") > kept.count(")"))


def outage_labels(scene: Scene) -> list[Label]:
    return [Label(f"Outage: {_number(name)}", "ink", xy, 14.0) for xy, name in scene.outages]


def action_labels(scene: Scene, panel: Panel, step: int) -> list[Label]:
    """Each place where the control has acted by this step, and each DC link that has stopped."""
    frame, changes = panel.frames[step], moved_by(panel, step)
    labels = [
        Label(f"Open {_number(scene.branch_names[branch])}", "opened", scene.paths[branch, 1], 8.0)
        for branch in np.flatnonzero((panel.opened_at > 0) & (panel.opened_at <= step))
    ]
    for (quantity, row), change in changes.items():
        amount = f"{'+' if change > 0 else '−'}{megawatts(abs(change))}"
        if quantity == "link_mw":
            text = f"{_number(scene.link_names[row])}: {amount}"
            labels.append(Label(text, "link", scene.link_paths[row, 1], 6.0))
            continue
        name, at = scene.bus_names[row], scene.xy[row]
        full, brief = f"{shortened(name)}: {amount}", f"{_number(name)}: {amount}"
        if quantity == "demand_mw":
            radius = float(scene.radius(frame.cut_mw[row]))
            labels.append(Label(f"Bus {full}", "cut", at, radius, brief))
        else:
            mark = "△" if change > 0 else "▽"
            labels.append(Label(f"Plant at {full}", "plant", at, 10.0, f"{mark} {brief}"))
    for move in panel.moves:
        if move.step <= step and move.voltage_pu is not None:
            name, amount = scene.bus_names[move.row], f"{move.voltage_pu:.3f} p.u."
            full, brief = f"Set-point at {shortened(name)}: {amount}", f"{_number(name)}: {amount}"
            labels.append(Label(full, "plant", scene.xy[move.row], 6.0, brief))
    for link in np.flatnonzero((scene.link_mw > LEAST_MW) & (frame.link_mw <= LEAST_MW)).tolist():
        middle = scene.link_paths[link, 1]
        if ("link_mw", link) not in changes and middle.tolist() not in scene.crosses.tolist():
            labels.append(Label(f"{_number(scene.link_names[link])} stops", "link", middle, 6.0))
    return labels


def moved_by(panel: Panel, step: int) -> dict[tuple[str, int], float]:
    """The MW by quantity and row, summed over the steps so far. The largest come first."""
    changes = defaultdict[tuple[str, int], float](float)
    for move in panel.moves:
        if move.step <= step and move.voltage_pu is None:
            changes[move.quantity, move.row] += move.change_mw
    return dict(sorted(changes.items(), key=lambda each: -abs(each[1])))


def _number(name: str) -> str:
    """Without the remark in brackets."""
    return shortened(name.partition(" (")[0], 30)


def choose_labels(scene: Scene, panel: Panel) -> list[Label]:
    """A picture cannot be zoomed, so it names only the largest actions of each kind."""
    labels = [Label("Outage", "ink", point, 14.0) for point in scene.crosses[:1]]
    actions, last = action_labels(scene, panel, len(panel.frames) - 1), panel.frames[-1]
    for colour, most in _MOST_IN_PICTURE.items():
        labels += [label for label in actions if label.colour == colour][:most]
    if len(scene.xy) <= _NUMBERED_BUSES:
        named = [label.anchor.tolist() for label in labels if label.colour in ("cut", "plant")]
        radii = scene.radius(last.cut_mw + last.lost_mw)
        for name, at, radius in zip(scene.bus_names, scene.xy, radii, strict=True):
            if at.tolist() not in named:
                labels.append(Label(shortened(name, 14), "muted", at, radius + 2))
    return labels


def place_labels(scene: Scene, panel: Panel, labels: list[Label]) -> list[Floats]:
    return place_among(labels, *_ink(scene, panel, labels), scene.height)


def place_among(labels: list[Label], points: Floats, worth: Floats, height: float) -> list[Floats]:
    """The centre of each in turn: near its anchor, on the page, and covering little of worth."""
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
        cost += 500 * ((centres < half) | (centres + half > [1000, height])).any(axis=1)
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
