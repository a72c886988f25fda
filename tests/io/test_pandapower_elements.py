"""Each field of pandapower's elements that changes flows or demand is read, noted or refused."""

import math

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from nets import grid_of, their_flow, triangle
from pytest import approx

import cascadectl

pytestmark = pytest.mark.filterwarnings("ignore")

MVA_PER_KA = math.sqrt(3) * 110


def assert_same_flows(result, net, tolerance=1e-6):
    theirs = [their_flow(net, branch.branch) for branch in result.branches]
    assert [branch.flow_mw for branch in result.branches] == approx(theirs, abs=tolerance)


def transformer(net, **more):
    return pp.create_transformer_from_parameters(net, 0, 1, 40, 110, 110, 0.3, 12, 20, 0.1, **more)


def test_no_element_is_netted_against_another():
    net = triangle()
    pp.create_storage(net, 1, -20, 50)
    pp.create_load(net, 1, -1)
    pp.create_sgen(net, 1, 5)
    pp.create_sgen(net, 1, -2)
    pp.create_ward(net, 1, -3, 0, 0, 0)
    pp.create_motor(net, 1, 4, 0.9)
    pp.create_shunt(net, 2, 0, p_mw=-7)
    pp.create_shunt(net, 2, 0, p_mw=1, step=2, max_step=2, vn_kv=55)
    pp.create_dcline(net, 1, 2, 16, 0, 0, 1, 1)
    pp.create_dcline(net, 1, 2, -10, 0, 0, 1, 1)
    result = cascadectl.flow(net)
    assert result.demand_mw == approx(90 + 2 + 4 + 8)
    pp.rundcpp(net)
    assert_same_flows(result, net)


def test_a_dcline_goes_by_its_index_and_carries_nothing_from_a_dead_end():
    net = triangle()
    pp.create_dcline(net, pp.create_bus(net, 110), 1, 5, 0, 0, 1, 1)
    pp.create_dcline(net, 0, 2, 20, 0, 0, 1, 1, index=7, name="Strait")
    for name in ("dcline:7", "Strait"):
        result = cascadectl.flow(net, outage=name)
        assert [branch.flow_mw for branch in result.branches] == approx([50, 40, 10])
        assert "dcline:0: one end is dead" in " ".join(result.notes)
    written = cascadectl.to_net(cascadectl.simulate(net, outage="Strait", headroom=9))
    pp.rundcpp(written)
    assert_same_flows(result, written)


def test_charging_storage_is_told_from_customers():
    net = triangle()
    pp.create_storage(net, 2, 4, 50)
    pp.create_storage(net, 2, -9, 50)
    pp.create_sgen(net, 1, -2)
    assert grid_of(net).dispatch.pumping() == approx([0, 0, 4])


def test_a_shunt_follows_its_table():
    net = triangle()
    pp.create_shunt(net, 1, 0, 1, step=2, step_dependency_table=True, id_characteristic_table=0)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": 0.0, "p_mw": [1.0, 5.0]}
    )
    assert cascadectl.flow(net).demand_mw == approx(95)
    net.shunt["step"] = 3
    with pytest.raises(cascadectl.InputError, match=r"shunt:0: .* no p_mw for its step"):
        cascadectl.flow(net)


@pytest.mark.parametrize(
    ("slacks", "grid", "lost"),
    [([False, True], False, 80), ([True, True], False, 45), ([False, True], True, 45)],
)
def test_the_mismatch_goes_to_the_slack_machines(slacks, grid, lost):
    net = triangle()
    net.ext_grid["in_service"] = grid
    pp.create_gens(net, [0, 0], 10, slack=slacks)
    assert cascadectl.flow(net, outage="gen:1").served_mw == approx(90 - lost)


def test_ratings_of_impedances_and_switches():
    net = triangle()
    pp.create_impedance(net, 0, 1, 0, 0.1, 25)
    pp.create_switch(net, 1, 2, "b", z_ohm=3.0, in_ka=0.2)
    pp.create_switch(net, 0, 0, "l", in_ka=0.5)
    pp.create_switch(net, 0, 1, "l", in_ka=2.0)
    pp.create_switch(net, 2, pp.create_bus(net, 110), "b", in_ka=0.1)
    result = cascadectl.flow(net)
    limits = [branch.limit_mw for branch in result.branches]
    assert limits == approx([0.5 * MVA_PER_KA, MVA_PER_KA, MVA_PER_KA, 25, 0.2 * MVA_PER_KA])
    assert "switch:3: in_ka is not checked" in " ".join(result.notes)


def test_any_branch_without_reactance_is_a_tie():
    net = triangle()
    pp.create_impedance(net, 0, 1, 0.1, 0, 100)
    pp.create_transformer_from_parameters(net, 0, 2, 40, 110, 110, 1, 1, 0, 0)
    flows = [branch.flow_mw for branch in cascadectl.flow(net).branches]
    assert flows == approx([0, 0, 0, 30, 60], abs=1e-5)


TAP = {"tap_side": "hv", "tap_pos": 2, "tap_neutral": 0, "tap_step_percent": 2.0}


@pytest.mark.parametrize(
    ("add", "said"),
    [
        (lambda net: transformer(net, **TAP), "trafo:0: tap_pos has no effect"),
        (lambda net: pp.create_impedance(net, 0, 1, 0, 0.1, 25, xtf_pu=0.2), "not xtf_pu"),
        (lambda net: pp.create_switch(net, 0, 0, "l", z_ohm=2.0), "z_ohm is left out"),
        (lambda net: pp.create_gen(net, 1, 5, slack_weight=1.0), "gen:0: slack_weight"),
        (lambda net: pp.create_asymmetric_load(net, 1, 1, 2, 3), "1 asymmetric_load left out"),
        (lambda net: net.update(boiler=pd.DataFrame({"bus": [1], "p_mw": [5]})), "table boiler"),
    ],
)
def test_what_rundcpp_passes_over_is_named(add, said):
    net = triangle()
    add(net)
    result = cascadectl.flow(net)
    assert said in " ".join(result.notes)
    pp.rundcpp(net)
    assert_same_flows(result, net)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vkr_percent": 13.0}, "vkr_percent is above vk_percent"),
        ({"sn_mva": 0.0}, "sn_mva is not above zero"),
        ({"tap_pos": "high"}, "tap_pos is not a number"),
        ({"in_service": None}, "in_service is neither true nor false"),
        ({"tap_dependency_table": True}, "trafo_characteristic_table has no"),
        ({"tap_changer_type": "Ideal", "tap_step_degree": 1.0}, "an ideal phase shifter takes"),
    ],
)
def test_a_faulty_transformer_is_named(changes, cause):
    net = triangle()
    transformer(net, **TAP)
    net.trafo = net.trafo.assign(**changes)
    with pytest.raises(cascadectl.InputError, match=f"trafo:0: {cause}"):
        cascadectl.flow(net)


LIMITS = {"min_p_mw": 0.0, "max_p_mw": 40.0, "min_q_mvar": 0.0, "max_q_mvar": 0.0}


@pytest.mark.parametrize(
    ("table", "changes", "price", "output", "said"),
    [
        ("gen", {"controllable": np.nan}, 1, 40, "taken as true"),
        ("sgen", {"controllable": None}, 1, 20, ""),
        ("gen", {"controllable": False, "scaling": 0.5}, 1, 20, "without scaling"),
        ("sgen", {"controllable": False, "scaling": 0.5, "max_p_mw": 10.0}, 1, 5, "held within"),
        ("gen", {"controllable": True, "scaling": 0.5}, 1, 40, "scaling does not apply"),
        ("gen", {"controllable": True, "min_p_mw": np.nan}, 9, -10, "may draw without limit"),
        ("sgen", {"controllable": True, "max_p_mw": np.nan}, 1, 90, "no upper limit"),
    ],
)
def test_the_optimal_dispatch_has_rundcopps_defaults(table, changes, price, output, said):
    net = triangle()
    net.line["max_loading_percent"] = 100.0
    net.ext_grid = net.ext_grid.assign(min_p_mw=0.0, max_p_mw=100.0)
    getattr(pp, f"create_{table}")(net, 1, 20)
    net[table] = net[table].assign(**LIMITS | changes)
    pp.create_poly_cost(net, 0, "ext_grid", 5)
    pp.create_poly_cost(net, 0, table, price)
    result = cascadectl.flow(net, dispatch="opf")
    assert result.branches[0].flow_mw + result.branches[1].flow_mw == approx(90 - output, abs=1e-6)
    assert said in " ".join(result.notes)
    assert not cascadectl.flow(net).notes
    pp.rundcopp(net)
    assert_same_flows(result, net, 1e-3)


def test_units_without_limits_trade_until_a_line_is_full():
    net = triangle()
    net.line["max_loading_percent"] = 100.0
    pp.create_gen(net, 1, 20)
    pp.create_poly_cost(net, 0, "ext_grid", 5)
    pp.create_poly_cost(net, 0, "gen", 9)
    result = cascadectl.flow(net, dispatch="opf")
    assert result.branches[0].flow_mw == approx(MVA_PER_KA, rel=1e-5)
    pp.rundcopp(net)
    assert_same_flows(result, net, 1e-2)
