"""The key under the picture."""

import textwrap

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._report.map.frames import DARK, MAIN, megawatts
from cascadectl._report.map.labels import shortened
from cascadectl._report.map.pen import Pen, text_width
from cascadectl._report.map.scene import Scene
from cascadectl._report.map.style import COLOURS, ISLAND_COLOURS

_ROW = 46.0


def draw_legend(pen: Pen, scene: Scene, width: float) -> float:
    """Only what the map has. Returns how far down it reaches."""
    at, stroke = np.array([0.0, -_ROW]), np.array([[[-16.0, 0.0], [0.0, 0.0], [16.0, 0.0]]])

    def entry(text: str, room: float = 36.0, after: float = 30.0, keep: float = 0.0) -> Floats:
        """Write the text, and return where its symbol goes."""
        length = room + 8 + text_width(text, 20)
        if at[0] and at[0] + length + keep > width:
            at[:] = 0.0, at[1] - _ROW
        symbol = at[None] + [room / 2, 0]
        pen.text((at[0] + room + 8 * bool(room), at[1]), text, 20)
        at[0] += length + after
        return symbol

    frames = [panel.frames[-1] for panel in scene.panels]
    if len(scene.crosses):
        pen.crosses(entry(f"Outage {shortened(scene.outage, 60)}", 24))
    if scene.step_colours:
        entry("Trips at step", 0, 6, 90 * len(scene.step_colours))
        for each in scene.step_colours:
            pen.lines(entry(each.label, after=12) + stroke, each.colour, 5.0)
        at[0] += 18
    if any(panel.opened_at.any() for panel in scene.panels):
        pen.opened(entry("Opened") + stroke, 1.0)
    if len(scene.links):
        pen.links(entry("DC link") + stroke, "link")
    moves = [move for panel in scene.panels for move in panel.moves]
    for text, sign in (("Plant down", -1), ("Plant up", 1)):
        if any(move.quantity == "supply_mw" and sign * move.change_mw > 0 for move in moves):
            pen.plant(entry(text, 22)[0], sign)
    if any((frame.island > MAIN).any() for frame in frames):
        symbol = entry("Islands", 48)
        pen.discs(symbol + np.outer([-1, 0, 1], [12, 0]), 12, ISLAND_COLOURS[:3])
    if any((frame.island == DARK).any() for frame in frames):
        pen.discs(entry("No power", 24), 12, COLOURS["dark"])
    if any(frame.cut_mw.sum() > 1e-3 for frame in frames):
        pen.cut(entry("Load cut", 20), 10)
    if any(frame.lost_mw.sum() > 1e-3 for frame in frames):
        pen.lost(entry("Load lost", 20), 10)
    for power in scene.key_mw:
        radius = scene.mark_scale * power**0.5
        symbol = entry(megawatts(power), 2 * radius, 18, 170 * (power < scene.key_mw[-1]))
        pen.discs(symbol, radius, "none", COLOURS["muted"], 1.2)
    at[1] -= 20
    for line in textwrap.wrap(scene.caption, int(width / 9.5)):
        at[1] -= 26
        pen.text((0, at[1]), line, 17, "muted")
    return float(at[1])
