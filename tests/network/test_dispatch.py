"""Who supplies what before the event, with values worked out on paper."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import TRIANGLE, bus, gen, line, write_case
from instances import MATPOWER_DATA
from pytest import approx

import cascadectl
from cascadectl._io.formats.matpower.files import read_m
from cascadectl._network.grid import GridOptions, build_grid
from cascadectl._study.problem import prepare

BUSES, GENS, LINES = TRIANGLE
DISPATCHES = ["slack", "scale", "opf"]


def link(start, end, sent, loss=0):
    return [start, end, 1, sent, 0, 0, 0, 1, 1, 0, 99, 0, 0, 0, 0, loss, 0]


def load(at, drawn):
    return gen(at, -drawn, most=0, least=-drawn)


def prices(*each):
    return [[2, 0, 0, 2, price, 0] for price in each]


def flows(result):
    return [branch.flow_mw for branch in result.branches]


@pytest.mark.parametrize("dispatch", DISPATCHES)
def test_a_load_written_as_a_generator_is_not_netted_against_a_plant(dispatch, tmp_path):
    gens = [gen(1, 100), gen(2, 40, most=40), load(2, 50)]
    path = write_case(tmp_path, BUSES, gens, LINES, gencost=prices(20, 10, 900))
    result = cascadectl.flow(path, dispatch=dispatch, outage="gen:1")
    assert (result.demand_mw, result.served_mw) == approx((140, 40))


@pytest.mark.parametrize("dispatch", DISPATCHES)
def test_the_ends_of_a_link_are_not_demand(dispatch, tmp_path):
    links = [link(1, 2, 40), link(2, 3, 10)]
    path = write_case(tmp_path, *TRIANGLE, dcline=links, gencost=prices(1))
    assert cascadectl.flow(path, dispatch=dispatch).demand_mw == approx(90)


def test_what_matpowers_tables_show_to_be_pumps(tmp_path):
    gens = [gen(1, 100), gen(2, -1, least=-5), load(2, 2), load(3, 4)]
    path = write_case(tmp_path, BUSES, gens, LINES, storage=[[3, 8, *[0] * 14, 1]])
    path.write_text(path.read_text() + "mpc.gentype = {'ST'; 'UN'; 'DL'; 'PS'};\n")
    assert build_grid(read_m(path), GridOptions()).dispatch.pumping() == approx([0, 1, 4 + 8])


def test_the_mismatch_passes_over_a_load_at_the_reference_bus(tmp_path):
    path = write_case(tmp_path, BUSES, [load(1, 20), gen(1, 50)], LINES)
    assert build_grid(read_m(path), GridOptions()).dispatch.output_mw == approx([-20, 110])


@pytest.mark.parametrize(
    ("named", "outputs"),
    [(None, [70, 10, 10]), ([0, 1, 0], [10, 70, 10]), ([0, 1, 1], [10, 40, 40])],
)
def test_the_mismatch_goes_to_the_machines_that_the_file_names(named, outputs, tmp_path):
    case = read_m(write_case(tmp_path, BUSES, [gen(1, 10)] * 3, LINES))
    generators = replace(case.generators, is_slack=named and np.array(named, dtype=bool))
    grid = build_grid(replace(case, generators=generators), GridOptions())
    assert grid.dispatch.output_mw == approx(outputs)


@pytest.mark.parametrize("dispatch", DISPATCHES)
@pytest.mark.parametrize("sent", [25, 20])
def test_islands_fed_through_a_chain_of_links(dispatch, sent, tmp_path):
    buses = [bus(1, 3), bus(2), bus(3), bus(4, load=15), bus(5), bus(6, load=10)]
    lines, links = [line(1, 2), line(3, 4), line(5, 6)], [link(4, 5, 10), link(2, 3, sent)]
    path = write_case(tmp_path, buses, [gen(1, 25)], lines, dcline=links, gencost=prices(1))
    result = cascadectl.flow(path, dispatch=dispatch)
    assert flows(result) == approx([25, 25, 10])
    told = any("dcline:2 takes in 25 MW, not 20" in note for note in result.notes)
    assert told == (sent == 20)


@pytest.mark.parametrize("dispatch", DISPATCHES)
def test_a_link_from_a_dead_island_carries_nothing(dispatch, tmp_path):
    buses = [*BUSES, bus(4)]
    path = write_case(tmp_path, buses, GENS, LINES, dcline=[link(4, 2, 30)], gencost=prices(1))
    result = cascadectl.flow(path, dispatch=dispatch)
    assert flows(result) == approx([50, 40, 10])
    assert any("dcline:1 carries nothing" in note for note in result.notes)


def test_an_island_with_only_a_negative_load_serves_what_that_gives(tmp_path):
    buses = [*BUSES, bus(4, load=-8), bus(5, load=10)]
    result = cascadectl.flow(write_case(tmp_path, buses, GENS, [*LINES, line(4, 5)]))
    assert (flows(result)[3], result.demand_mw) == approx((8, 98))
    assert "8 MW for 10 MW" in result.notes[0]


def test_a_load_written_as_a_generator_feeds_no_island(tmp_path):
    buses = [*BUSES, bus(4, 2), bus(5, load=10)]
    result = cascadectl.flow(write_case(tmp_path, buses, [*GENS, load(4, 5)], [*LINES, line(4, 5)]))
    assert (flows(result)[3], result.demand_mw) == approx((0, 90))
    assert "15 MW at bus 4, 5" in result.notes[0]


def surplus(reference):
    """The triangle's 90 MW of demand, with 100 MW from bus 2."""
    return BUSES, [reference, gen(2, 100)], LINES


def outputs(case, **options):
    return prepare(case, options, needs_limits=False).grid.dispatch.output_mw


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        (gen(1, 20), [15, 75]),
        (gen(1, 20, least=-50), [15, 75]),  # it could pump, but is generating
        (gen(1, 0), [0, 90]),
        (gen(1, 0, least=-9999), [0, 90]),
        (gen(1, -5), [0, 90]),
        (gen(1, 0, least=-50), [-10, 100]),  # a feeder that exports
        (gen(1, -5, least=-9999), [-10, 100]),
        (load(1, 5), [-5, 95]),
    ],
)
def test_the_reference_draws_only_what_the_file_lets_it(reference, expected, tmp_path):
    assert outputs(write_case(tmp_path, *surplus(reference))) == approx(expected)


def test_slack_keeps_the_negative_plant_and_warns(tmp_path):
    path = write_case(tmp_path, *surplus(gen(1, 20)))
    scaled, kept = cascadectl.flow(path), cascadectl.flow(path, dispatch="slack")
    assert (scaled.demand_mw, kept.demand_mw) == approx((90, 100))
    assert "scaled down to the demand instead, by 25%" in scaled.notes[0]
    assert "gen:1 at bus 1 to -10 MW" in kept.notes[0] and "no such load" in kept.notes[0]


def test_only_the_island_at_fault_is_scaled_and_its_result_replays(tmp_path):
    buses, gens, lines = surplus(gen(1, 20))
    buses, gens = [*buses, bus(4, 3), bus(5, load=40)], [*gens, gen(4, 32), gen(5, 10)]
    path = write_case(tmp_path, buses, gens, [*lines, line(4, 5)])
    assert outputs(path) == approx([15, 75, 30, 10])
    first = cascadectl.flow(path)
    cascadectl.save(first, tmp_path / "out")
    assert flows(cascadectl.flow(tmp_path / "out" / "result.json")) == flows(first)


def test_a_reference_that_draws_from_another_is_stopped_at_zero(tmp_path):
    buses = [bus(1, 3, angle=10), bus(2, 3, load=60), bus(3, load=30)]
    path = write_case(tmp_path, buses, [gen(1, 0), gen(2, 0)], LINES)
    assert outputs(path, dispatch="slack")[1] < 0
    assert outputs(path) == approx([90, 0])


@pytest.mark.parametrize(("most", "is_told"), [(80, True), (90, False)])
def test_a_reference_past_its_maximum_is_told(most, is_told, tmp_path):
    result = cascadectl.flow(write_case(tmp_path, BUSES, [gen(1, 85, most=most)], LINES))
    assert any("to 90 MW, past its PMAX of 80 MW" in note for note in result.notes) == is_told
    assert json.loads(cascadectl.render(result, "json"))["settings"]["dispatch"] == "slack"


@pytest.mark.parametrize(
    ("name", "demand"),
    [("case24_ieee_rts", 2850), ("case_RTS_GMLC", 8550), ("case_ACTIVSg2000", 67109.21)],
)
def test_solved_ac_cases_have_the_demand_of_their_loads(name, demand):
    assert cascadectl.flow(MATPOWER_DATA / f"{name}.m").demand_mw == approx(demand)


def test_an_external_grid_exports_unless_its_limits_make_it_a_plant():
    net = pytest.importorskip("pandapower.networks").example_simple()
    assert outputs(net)[0] == outputs(net, dispatch="slack")[0] < -6
    net.ext_grid["min_p_mw"] = 0.0
    assert outputs(net)[0] == 0
