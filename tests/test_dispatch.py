"""Who supplies what before the event, with values worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import TRIANGLE, bus, gen, line, write_case
from pytest import approx

import cascadectl
from cascadectl._grid.grid import GridOptions, build_grid
from cascadectl._io.matpower import read_m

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
def test_the_ends_of_a_link_are_not_netted(dispatch, tmp_path):
    links = [link(1, 2, 40), link(2, 3, 10)]
    path = write_case(tmp_path, *TRIANGLE, dcline=links, gencost=prices(1))
    assert cascadectl.flow(path, dispatch=dispatch).demand_mw == approx(140)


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
    assert flows(result) == approx([sent, 25, 10])
    told = any("25 MW, not 20, at bus 3" in note for note in result.notes)
    assert told == (sent == 20 and dispatch != "scale")


@pytest.mark.parametrize("dispatch", DISPATCHES)
def test_a_link_from_a_dead_island_carries_nothing(dispatch, tmp_path):
    buses = [*BUSES, bus(4)]
    path = write_case(tmp_path, buses, GENS, LINES, dcline=[link(4, 2, 30)], gencost=prices(1))
    result = cascadectl.flow(path, dispatch=dispatch)
    assert flows(result) == approx([50, 40, 10])
    assert any("link at bus 2 carries nothing" in note for note in result.notes)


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
