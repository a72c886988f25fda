"""The map: what its scene holds, where buses go, and the picture."""

import io
from dataclasses import replace

import numpy as np
import pytest
from helpers import bus, gen, line, write_case
from mapped import HOSTILE, chain, followed, star, with_buses, with_names
from matplotlib.image import imread
from matplotlib.text import Text

from cascadectl._cascade.stepwise import follow
from cascadectl._network.contingency import after_outage
from cascadectl._network.state import Action, acted, no_control
from cascadectl._report.map import drawing, stress
from cascadectl._report.map.figure import map_figure, map_picture
from cascadectl._report.map.frames import DARK, MAIN
from cascadectl._report.map.labels import action_labels, outage_labels
from cascadectl._report.map.scene import build_scene
from cascadectl._report.map.style import step_colours
from cascadectl._study.problem import prepare


def unchecked(case, **options):
    problem = prepare(case, {"deterministic": True} | options)
    history = follow(problem.model, 0, no_control, after_outage(problem.grid, problem.event))
    return problem.grid, problem.event, {"No control": history}


def texts(figure):
    return [each.get_text() for each in figure.findobj(Text)]


def test_the_scene_tells_each_cascade(tmp_path):
    scene = build_scene(*chain(tmp_path))
    free, planned = scene.panels
    assert scene.branch_is_out.tolist() == [True, False, False, False, False]
    assert (free.tripped_at.tolist(), free.opened_at.any()) == ([0, 1, 0, 0, 0], False)
    assert (planned.opened_at.tolist(), planned.tripped_at.any()) == ([0, 0, 0, 0, 2], False)
    assert free.frames[0].island.tolist() == [MAIN] * 5
    assert free.frames[1].island.tolist() == [DARK, MAIN, MAIN, MAIN, MAIN]
    assert free.frames[-1].lost_mw == pytest.approx([0, 120, 0, 22.5, 7.5])
    assert planned.frames[1].cut_mw == pytest.approx([0, 60, 0, 0, 0])
    assert planned.frames[-1].island.tolist() == [MAIN] * 4 + [DARK]
    assert planned.frames[-1].shares == pytest.approx((0.65, 0.35, 0))
    assert planned.frames[-1].summary == "70 MW cut · no trips · 1 opened"


def test_the_last_steps_uniform_cut_is_told_apart(tmp_path):
    grid, event, panels = chain(tmp_path)
    history = panels["No control"]
    end = replace(history.end, demand_mw=0.6 * history.end.demand_mw)
    frames = build_scene(grid, event, {"": replace(history, end=end)}).panels[0].frames
    assert frames[-2].summary == "150 MW lost · 1 trip"
    assert frames[-1].summary == "150 MW lost · 20 MW in the last step's uniform cut · 1 trip"


def test_parts_that_were_apart_before_the_event_are_not_islands(tmp_path):
    buses = [
        bus(1, 3),
        bus(2, load=9),
        bus(3, load=5),
        bus(4, 3),
        bus(5, load=7),
        bus(6),
        bus(7, 4),
    ]
    gens, lines = [gen(1, 9), gen(3, 5), gen(4, 7)], [line(1, 2), line(2, 3), line(4, 5)]
    scene = build_scene(*unchecked(write_case(tmp_path, buses, gens, lines), outage="2-3"))
    assert scene.panels[0].frames[-1].island.tolist() == [MAIN, MAIN, 0, MAIN, MAIN, MAIN]


def test_the_layout_repeats_and_keeps_neighbours_near():
    drawn = unchecked("case118")
    scene = build_scene(*drawn)
    stress._remembered.cache_clear()
    assert np.array_equal(scene.xy, build_scene(*drawn).xy)
    build_scene(*drawn)
    assert stress._remembered.cache_info().misses == 1
    apart = np.linalg.norm(scene.xy[:, None] - scene.xy, axis=2)
    assert apart[tuple(scene.ends.T)].mean() < apart.mean() / 5
    assert apart[np.triu_indices(118, 1)].min() > 3
    assert (scene.xy > 0).all() and (scene.xy < [1000, scene.height]).all()
    assert len(np.unique(scene.paths[:, 1].round(3), axis=0)) == 186  # parallel circuits too


def test_coordinates_are_used_and_missing_ones_filled_in(tmp_path):
    grid, event, panels = chain(tmp_path)
    given = np.array([[0, 500], [1000, 500], [np.nan] * 2, [1000, 900], [1000, 900]])
    scene = build_scene(with_buses(grid, coordinates=given), event, panels)
    xy = (scene.xy - scene.xy[0]) / (scene.xy[1, 0] - scene.xy[0, 0])
    assert xy[:3] == pytest.approx(np.array([[0, 0], [1, 0], [1, 0.2]]))
    assert xy[3:].mean(axis=0) == pytest.approx([1, 0.4]) and np.abs(xy[3] - xy[4]).max() > 0.01
    assert "case's own" in scene.caption


@pytest.mark.parametrize("value", [np.nan, 0.0, 7.0])
def test_coordinates_that_say_nothing_give_way_to_the_layout(value, tmp_path):
    grid, event, panels = chain(tmp_path)
    scene = build_scene(with_buses(grid, coordinates=np.full((5, 2), value)), event, panels)
    assert np.array_equal(scene.xy, build_scene(grid, event, panels).xy)


def mesh(folder, side, rating):
    number = np.arange(1, side * side + 1).reshape(side, side)
    pairs = [(k, k + side) for k in number[:-1].flat] + [(k, k + 1) for k in number[:, :-1].flat]
    buses = [bus(k, 3 if k == 1 else 1, 1) for k in number.flat]
    gens = [gen(k, 3) for k in number.flat[::3]]
    return write_case(folder, buses, gens, [line(a, b, rating=rating) for a, b in pairs])


def test_a_large_grid_shows_the_outage_and_the_plan(tmp_path):
    problem = prepare(mesh(tmp_path, 40, 900), {"outage": "branch:1", "deterministic": True})
    grid, action = problem.grid, Action(demand_mw={1599: 0.0}, opened=(780,))
    start = after_outage(grid, problem.event)
    history = follow(problem.model, 0, lambda _, state: acted(grid, state, action), start)
    scene = build_scene(grid, problem.event, {"Plan": history})
    assert len(scene.xy) < 650 and "of 1,600 buses" in scene.caption
    assert scene.branch_is_out.sum() == scene.panels[0].opened_at.sum() == 1
    assert scene.panels[0].frames[-1].cut_mw[scene.bus_names.index("1600")] == pytest.approx(1)
    assert not scene.panels[0].beyond


def test_what_does_not_fit_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "_MOST_LAID_OUT", 150)
    grid, event, panels = unchecked(mesh(tmp_path, 20, 0.4), outage="branch:1")
    scene = build_scene(grid, event, panels)
    trips = sum(len(step.trips) for step in panels["No control"].steps)
    hidden = trips - (scene.panels[0].tripped_at > 0).sum()
    assert len(scene.xy) == 150 and f"Beyond the map: {hidden} trips" in scene.panels[0].beyond


def test_many_steps_share_colours_in_order():
    assert [each.label for each in step_colours([1, 3])] == ["1", "3"]
    colours = step_colours([1, 2, 3, 4, 5, 6, 9])
    assert [each.label for each in colours] == ["1", "2", "3", "4–5", "6–9"]
    assert len({each.colour for each in colours}) == 5


def test_the_picture_has_its_panels_names_and_key(tmp_path):
    grid, event, panels = chain(tmp_path)
    wanted = {"No control", "25.00% served", "This plan", "65.00% served", "Bus 2: −60 MW"}
    wanted |= {"Open 4-5", "Outage 1-2 (branch:1)", "Trips at step", "Load cut", "Load lost"}
    assert wanted <= set(texts(map_figure(grid, event, panels)))
    alone = map_figure(grid, event, {"No control": panels["No control"]})
    assert not {"This plan", "Load cut", "Opened"} & set(texts(alone))


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_no_formulas(tmp_path):
    grid, event, panels = chain(tmp_path)
    grid = with_names(grid, [r"$\nope{$", "$x^$ 変電所", *HOSTILE])
    panels = {r"$\bad$": panels["This plan"]}
    assert "Bus 2 ($x^$ 変電所): −60 MW" in texts(map_figure(grid, event, panels))
    assert imread(io.BytesIO(map_picture(grid, event, panels).png)).std() > 0.05


@pytest.mark.parametrize("outage", ["none", "bus:2", "gen:1", "1-2"])
def test_the_smallest_grid_is_drawn_after_any_outage(outage, tmp_path):
    case = write_case(tmp_path, [bus(1, 3), bus(2, load=50)], [gen(1, 50)], [line(1, 2)])
    grid, event, panels = unchecked(case, outage=outage)
    panels = {"T = 1": replace(panels["No control"], steps=[])}
    assert len(build_scene(grid, event, panels).crosses) == (outage != "none")
    served = "100.00% served" if outage == "none" else "0.00% served"
    assert served in texts(map_figure(grid, event, panels))


def test_buses_without_any_branch_in_service_are_drawn(tmp_path):
    buses = [bus(k, 3, 10) for k in (1, 2, 3, 4)]
    case = write_case(tmp_path, buses, [gen(k, 10) for k in (1, 2, 3, 4)], [line(1, 2, status=0)])
    drawn = unchecked(case, outage="gen:2", headroom=1.3)
    assert len(np.unique(build_scene(*drawn).xy.round(), axis=0)) == 4
    assert "75.00% served" in texts(map_figure(*drawn))


def labels_of(grid, event, panels):
    scene = build_scene(grid, event, panels)
    return {each.text for each in outage_labels(scene) + action_labels(scene, scene.panels[1], 1)}


def test_only_what_a_control_singles_out_is_labelled(tmp_path):
    star(tmp_path)
    case, plant = tmp_path / "made.m", "Plant at 1: −300 MW"
    assert labels_of(*followed(case, Action(factor=0.5), outage="none")) == {plant}
    action = Action(factor=0.5, demand_mw={1: 0.0})
    wanted = {"Bus 2: −10 MW", "Plant at 1: −305 MW"}
    assert labels_of(*followed(case, action, outage="none")) == wanted


@pytest.mark.parametrize(
    ("outage", "action", "label"),
    [
        ("none", Action(link_mw={0: 20.0}), "DC link 2-3: −10 MW"),
        ("dcline:1", Action(), "Outage: DC link 2-3"),
        ("1-2", Action(), "DC link 2-3 stops"),
    ],
)
def test_dc_links_are_drawn_and_labelled(outage, action, label, tmp_path):
    buses, lines = [bus(1, 3), bus(2, load=5), bus(3, 3), bus(4, load=50)], [line(1, 2), line(3, 4)]
    link = [2, 3, 1, 30, 30, 0, 0, 1, 1, 0, 100, 0, 0, 0, 0, 0, 0]
    case = write_case(tmp_path, buses, [gen(1, 35), gen(3, 20)], lines, dcline=[link])
    drawn = followed(case, action, outage=outage)
    assert {text for text in labels_of(*drawn) if "DC" in text} == {label}
    assert "DC link" in texts(map_figure(*drawn))
