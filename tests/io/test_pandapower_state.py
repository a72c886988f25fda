"""A state written as the user's net has that state's flows, in pandapower and read back."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from nets import grid_of, multivoltage, state_after, their_flow, triangle, with_extras
from pytest import approx

import cascadectl
from cascadectl._io.formats.pandapower.state import json_of_state, net_of_state
from cascadectl._network.contingency import after_outage
from cascadectl._network.outage import Event
from cascadectl._network.state import Action, acted

pytestmark = pytest.mark.filterwarnings("ignore")


def three_slacks():
    net = with_extras()
    net.gen["slack"] = True
    return net


def with_windings():
    """Two three-winding transformers in parallel, one with a phase-shifting tap at hv."""
    net = triangle()
    middle, low = pp.create_bus(net, 20, index=7), pp.create_bus(net, 10, index=5)
    data = 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.1
    tap = {"tap_side": "hv", "tap_pos": 2, "tap_neutral": 0, "tap_changer_type": "Ideal"}
    pp.create_transformer3w_from_parameters(net, 1, middle, low, *data, tap_step_degree=1, **tap)
    pp.create_transformer3w_from_parameters(net, 2, middle, low, *data, shift_lv_degree=3)
    pp.create_loads(net, [middle, low], [12, 6], 2)
    pp.create_sgen(net, low, 8, 1, scaling=0.5)
    return net


def flows_of(grid, state):
    network = replace(grid.network, shift=state.shift)
    flow = network.flows(network.live(state.closed, state.drawn_mw), state.injection_mw)
    return dict(zip(grid.case.branches.labels, flow, strict=True))


def assert_round_trip(grid, state, event, folder):
    wanted = flows_of(grid, state)
    (folder / "state.json").write_text(json_of_state(grid, state, event))
    back = cascadectl.flow(folder / "state.json")
    ours = {branch.branch: branch.flow_mw for branch in back.branches}
    assert {label: ours.get(label, 0.0) for label in wanted} == approx(wanted, abs=1e-6)
    assert back.demand_mw == approx(state.served_mw, abs=1e-6)
    net = net_of_state(grid, state, event)
    pp.rundcpp(net)
    assert np.nan_to_num([their_flow(net, x) for x in wanted]) == approx(
        [*wanted.values()], abs=1e-6
    )
    return net


@pytest.mark.parametrize(
    ("build", "outages", "options"),
    [
        (with_extras, ["line:2", "line:7"], {}),
        (with_extras, ["ext_grid:0", "ext_grid:1", "switch:0"], {"dispatch": "scale"}),
        (with_extras, ["bus:3"], {}),
        (three_slacks, ["line:1"], {}),
        (with_windings, ["trafo3w:1:mv"], {}),
        (with_windings, ["bus:2"], {}),  # two windings go on without the third
        (with_windings, ["trafo3w:0:hv", "trafo3w:1"], {}),  # an sgen alone feeds the island
        (multivoltage, ["line:1", "gen:0"], {}),
        (triangle, ["ext_grid:0"], {}),  # nothing is left
    ],
)
def test_the_net_has_the_states_flows(build, outages, options, tmp_path):
    own = build()
    before = pp.to_json(own)
    grid = grid_of(own, **options)
    original = pp.to_json(grid.case.original)
    net = assert_round_trip(grid, *state_after(grid, outages, 0.8, cuts=2), tmp_path)
    assert (pp.to_json(own), pp.to_json(grid.case.original)) == (before, original)
    for name in ("bus", "line", "trafo", "trafo3w", "load", "gen", "sgen"):
        assert set(net[name].index) == set(own[name].index)


def test_a_generator_that_was_raised_from_nothing(tmp_path):
    net = triangle()
    pp.create_gen(net, 1, 10, scaling=0, min_p_mw=0, max_p_mw=50)
    grid = grid_of(net)
    start = after_outage(grid, Event(), ramp=1.0)
    state = acted(grid, start, Action(supply_mw={0: 60.0, 1: 30.0}))
    assert assert_round_trip(grid, state, Event(), tmp_path).res_gen.p_mw[0] == approx(30)


def test_reactive_demand_falls_with_active():
    grid = grid_of(triangle())
    state, event = state_after(grid, ["line:2"], 0.5, cuts=1)
    net = net_of_state(grid, state, event)
    assert net.load[["p_mw", "q_mvar"]].to_numpy() == approx(np.array([[15, 2.5], [15, 2.5]]))
    opened = pp.from_json_string(json_of_state(grid, state, event))
    assert opened.line.in_service.tolist() == [True, True, False]


def test_another_format_is_told_to_write_matpower():
    grid = grid_of("three_bus")
    with pytest.raises(cascadectl.InputError, match=r"MATPOWER \.m"):
        net_of_state(grid, *state_after(grid, []))
