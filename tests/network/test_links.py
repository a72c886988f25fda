"""A DC link is one element: it never delivers more than it takes in."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import bus, dcline, gen, line, linked_case, write_case
from pytest import approx

import cascadectl
from cascadectl._io.formats.matpower.files import read_m
from cascadectl._network.grid import GridOptions, build_grid
from cascadectl._network.links import Links
from cascadectl._network.state import GridState, before_outage, rebalanced

PLAN = {"control": "bus", "no_trips": True, "deterministic": True, "T": 2}


def random_state(rng):
    """Links between any buses, so also rings, parallel links and links inside one island."""
    buses, count = rng.integers(2, 9), rng.integers(1, 8)
    island = np.unique(rng.integers(0, buses, buses), return_inverse=True)[1]

    def power(size, chance):
        return rng.uniform(1, 100, size) * (rng.random(size) < chance)

    ends = rng.integers(0, buses, (2, count))
    links = Links(*ends, rng.choice([1.0, 1.0, 0.97, 0.6, 0.0], count))
    none, levels = np.zeros(0), (power(buses, 0.5), power(buses, 0.5))
    state = GridState(none, *levels, none, np.zeros(buses), links, power(count, 0.9))
    grid = SimpleNamespace(network=SimpleNamespace(islands=lambda _: island))
    return grid, island, replace(state, reserve_mw=power(buses, 0.3))


@pytest.mark.parametrize("with_reserve", [False, True])
def test_rebalancing_random_islands_and_links(with_reserve):
    rng = np.random.default_rng(0)
    for _ in range(400):
        grid, island, before = random_state(rng)
        after = rebalanced(grid, before, with_reserve)
        assert np.bincount(island, after.injection_mw) == approx(0, abs=1e-7)
        raised = before.reserve_mw - after.reserve_mw
        assert (after.reserve_mw >= -1e-9).all() and (with_reserve or not raised.any())
        for name, rise in (("demand_mw", 0), ("link_mw", 0), ("supply_mw", raised)):
            level = getattr(after, name)
            assert (level >= 0).all() and (level <= getattr(before, name) + rise + 1e-9).all()
        # No island sheds load while it has supply or reserve to spare.
        is_short = np.bincount(island, before.demand_mw - after.demand_mw) > 1e-6
        spare = before.supply_mw + before.reserve_mw * with_reserve - after.supply_mw
        assert np.bincount(island, spare)[is_short] == approx(0, abs=1e-6)
        again = rebalanced(grid, after, with_reserve)
        assert again.injection_mw == approx(after.injection_mw, abs=1e-6)
        assert again.served_mw == approx(after.served_mw, abs=1e-6)


@pytest.mark.parametrize("dispatch", ["slack", "auto", "scale"])
def test_random_links_balance_before_the_event(dispatch, tmp_path):
    rng = np.random.default_rng(1)
    for _ in range(40):
        buses = [bus(k, 1 + 2 * (k == 1), rng.choice([0, 0, 30, 70, -20])) for k in range(1, 7)]
        gens = [gen(1, 80), gen(rng.integers(2, 7), 40)]
        links = [
            dcline(*rng.integers(1, 7, 2), rng.integers(-90, 90), rng.choice([0, 0.05]))
            for _ in range(4)
        ]
        path = write_case(tmp_path, buses, gens, [line(1, 2), line(3, 4)], dcline=links)
        grid = build_grid(read_m(path), GridOptions(dispatch))
        state = before_outage(grid)
        island = grid.network.islands(state.closed)
        assert np.bincount(island, state.injection_mw) == approx(0, abs=1e-7)
        assert (state.links.efficiency <= 1 + 1e-12).all() and (state.link_mw >= 0).all()
        assert dispatch == "slack" or (grid.dispatch.output_mw >= -1e-6).all()


@pytest.mark.parametrize(
    ("outage", "served"),
    [("bus:2", 40), ("gen:1", 40), ("dcline:2", 40), ("1-2:1", 40 + 0.95 * 50), ("bus:3", 76)],
)
def test_a_link_delivers_only_what_its_sending_end_can_give(outage, served, tmp_path):
    solution = cascadectl.solve(linked_case(tmp_path), outage=outage, **PLAN)
    assert solution.yield_ == approx(served / 116) and solution.status == "optimal"


def test_a_plan_turns_a_link_down_and_its_files_replay(tmp_path):
    case, out = linked_case(tmp_path), tmp_path / "out"
    solution = cascadectl.solve(case, outage="1-2:1", **PLAN)
    assert solution.schedule[0].link_mw == approx({"dcline:2": 50})
    for _ in range(2):  # an unedited schedule may be replaced
        cascadectl.save(solution, out)
    for name in ("schedule.csv", "result.json"):
        played = cascadectl.evaluate(case, out / name, outage="1-2:1", deterministic=True)
        assert played.yield_ == solution.yield_


def test_links_go_by_their_rows_and_names(tmp_path):
    case = linked_case(tmp_path)
    case.write_text(case.read_text() + "mpc.dcline_name = {'Old'; 'Strait'};\n")
    swept = cascadectl.sweep(case, tmp_path / "out", outage=["Strait", "dcline:2"], jobs=1, **PLAN)
    assert [row.elements for row in swept.rows] == ["2-4 (dcline:2, Strait)"]
    with pytest.raises(cascadectl.InputError, match="already out of service"):
        cascadectl.flow(case, outage="dcline:1")


def test_a_reversed_link_gains_nothing_from_its_losses(tmp_path):
    buses, gens = [bus(1, 3, load=100), bus(2, 3)], [gen(1, 0), gen(2, 0)]
    path = write_case(tmp_path, buses, gens, [line(1, 1)], dcline=[dcline(1, 2, -100, 0.05)])
    grid = build_grid(read_m(path), GridOptions())
    assert grid.dispatch.output_mw == approx([5, 95])
    assert any("would deliver 100 MW for the 95 MW" in note for note in grid.notes)
