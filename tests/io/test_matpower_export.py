"""A state written as a MATPOWER case reads back the same, here and in PYPOWER."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import TRIANGLE, bus, gen, line, random_grid, write_case
from instances import MATPOWER_DATA
from pypower.api import ppoption, rundcpf, runpf
from pytest import approx

from cascadectl._io.formats.matpower.files import read_m
from cascadectl._io.formats.matpower.state import ppc_of_state
from cascadectl._io.formats.matpower.writing import text_of_state
from cascadectl._network.contingency import after_outage
from cascadectl._network.grid import GridOptions, build_grid
from cascadectl._network.outage import Event
from cascadectl._network.state import Action, acted, scaled, without

pytestmark = pytest.mark.filterwarnings("ignore")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def read_back(grid, state, event, folder):
    """Check the copy against the state, and return it."""
    (folder / "copy.m").write_text(text_of_state(grid, state, event, "copy"), encoding="utf-8")
    copy = build_grid(read_m(folder / "copy.m"), GridOptions())
    network = replace(grid.network, shift=state.shift)
    live = network.live(state.closed, state.drawn_mw)
    flow = network.flows(live, state.injection_mw)
    assert copy.flow_mw == approx(flow, abs=1e-4)
    assert copy.dispatch.demand() == approx(state.drawn_mw, abs=1e-8)
    assert copy.dispatch.supply() == approx(state.fed_mw, abs=1e-8)
    assert copy.network.in_service.tolist() == live.tolist()
    assert copy.limit_mw[live].tolist() == grid.limit_mw[live].tolist()
    assert not any("mismatch" in note for note in copy.notes)
    if live.any():
        theirs = rundcpf(ppc_of_state(grid, state, event), QUIET)[0]["branch"][:, 13]
        assert theirs == approx(flow, abs=1e-4)
    return copy


@pytest.mark.parametrize("seed", range(30))
def test_random_damage(seed, tmp_path):
    case = read_m(random_grid(seed, tmp_path)[0])
    grid = build_grid(case, GridOptions("scale", headroom=1.2 if seed % 2 else None))
    event = Event(buses=(2,) * (seed % 4 == 0), generators=(0,) * (seed % 3 == 0))
    state = scaled(grid, after_outage(grid, event), 0.9)
    tripped = np.random.default_rng(seed).random(len(state.closed)) < 0.4
    read_back(grid, without(grid, state, tripped), event, tmp_path)


@pytest.mark.parametrize("taps", ["use", "ignore"])
def test_links_ties_taps_and_loads_of_both_signs(taps, tmp_path):
    buses = [bus(1, 3), bus(2, 3, 50, 10, angle=-1), bus(3), bus(4), bus(5, load=20), bus(6)]
    lines = [line(1, 2, tap=2), line(1, 3, 0, tap=2), line(1, 3, 0), line(3, 2, shift=2)]
    lines += [line(4, 5), line(3, 6)]
    path = write_case(
        tmp_path,
        buses,
        [gen(1, 90), gen(2, 10), gen(2, -5, most=0, least=-5)],
        lines,
        dcline=[[2, 4, 1, 21, 0, 0, 0, 1, 1, 0, 99, 0, 0, 0, 0, 1, 0]],
        shunt=[[6, 9, 0, 1, 0, 1], [6, -4, 0, 1, 0, 1]],
        gencost=[[2, 0, 0, 2, 7, 0]] * 6,
    )
    grid, event = build_grid(read_m(path), GridOptions(taps=taps)), Event(branches=(5,))
    copy = read_back(grid, scaled(grid, after_outage(grid, event), 0.5), event, tmp_path)
    assert copy.case.generators.names == ("", "", "", "DC link", "DC link", "negative load")
    assert len(copy.case.generators.costs) == 6


def test_a_raised_plant_and_a_lost_one(tmp_path):
    buses, _, lines = TRIANGLE
    path = write_case(tmp_path, buses, [gen(1, 60), gen(1, 30, most=80), gen(3, 0)], lines)
    grid, event = build_grid(read_m(path), GridOptions()), Event(generators=(0,))
    state = after_outage(grid, event, ramp=0.5)
    state = replace(state, supply_mw=np.array([70.0, 0, 20]), demand_mw=grid.dispatch.demand())
    generators = read_back(grid, state, event, tmp_path).case.generators
    assert generators.output_mw == approx([0, 70, 20])
    assert generators.in_service.tolist() == [False, True, True]


def test_a_blackout_reads_back(tmp_path):
    grid = build_grid(read_m(write_case(tmp_path, *TRIANGLE)), GridOptions())
    event = Event(generators=(0,))
    assert read_back(grid, after_outage(grid, event), event, tmp_path).demand_mw == 0


def test_ac_data_names_and_costs_survive(tmp_path):
    grid = build_grid(read_m(MATPOWER_DATA / "case14.m"), GridOptions())
    state, original = after_outage(grid, Event()), grid.case.original
    copy = read_back(grid, state, Event(), tmp_path).case
    assert copy.buses.names == grid.case.buses.names and copy.buses.names[0] == "Bus 1     HV"
    assert copy.generators.costs == grid.case.generators.costs
    voltages = (runpf(ppc, QUIET)[0]["bus"][:, 7:9] for ppc in (original, copy.original))
    assert next(voltages) == approx(next(voltages))
    halved = acted(grid, state, Action(demand_mw={2: state.demand_mw[2] / 2}))
    reactive = original["bus"][:, 3] * np.where(np.arange(14) == 2, 0.5, 1)
    assert ppc_of_state(grid, halved, Event())["bus"][:, 3] == approx(reactive)


def test_a_case_of_another_format(tmp_path):
    case = read_m(MATPOWER_DATA / "case30pwl.m")
    buses = replace(case.buses, labels=tuple(f"N{row}" for row in range(30)))
    branches = replace(case.branches, labels=tuple(f"line:{row}" for row in range(41)))
    case = replace(case, buses=buses, branches=branches, original=None)
    grid, event = build_grid(case, GridOptions(headroom=1.5)), Event(branches=(12,))
    copy = read_back(grid, scaled(grid, after_outage(grid, event), 0.8), event, tmp_path).case
    assert (copy.buses.names, copy.branches.names) == (buses.labels, branches.labels)
    assert copy.generators.costs == case.generators.costs
    assert copy.original is None


def test_names_stay_text(tmp_path):
    case = read_m(write_case(tmp_path, *TRIANGLE))
    case = replace(case, buses=replace(case.buses, names=("a'};\nmpc.bus = 0; %", "Øst", "")))
    grid = build_grid(case, GridOptions())
    copy = read_back(grid, after_outage(grid, Event()), Event(), tmp_path)
    assert copy.case.buses.names == ("a'}; mpc.bus = 0; %", "Øst", "")
