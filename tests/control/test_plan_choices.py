"""Plans that keep PMIN or a count of actions, against enumeration and reference values."""

import itertools

import numpy as np
import pytest
from helpers import bus, gen, line, write_case
from plan_cases import random_problem, solved
from pytest import approx
from scipy.optimize import linprog

import cascadectl
from cascadectl._network.units import Units

QUICK = {"control": "bus", "no_trips": True, "T": 2, "N": 2, "validate": 0, "jobs": 1}


def count(result):
    named = ("demand_mw", "supply_mw", "open")
    return sum(len(step[key]) for step in result["schedule"] for key in named)


def most_worth(problem, low, high):
    """One LP with each demand, then each supply, in its range. None if there is no such plan."""
    grid, buses = problem.grid, len(problem.grid.demand)
    factors, islands = grid.factors()[grid.closed], 1.0 * grid.islands()
    flows = np.c_[-factors[:, :-1], factors] / grid.limit[grid.closed, None]
    most = np.full(2 * len(flows), problem.margin / (1 + problem.high))
    result = linprog(
        np.r_[-problem.weight * np.ones(buses), np.zeros(buses + 1)],
        np.r_[flows, -flows],
        most,
        np.c_[-islands, islands, np.zeros(len(islands))],
        np.zeros(len(islands)),
        np.c_[np.r_[low, 0], np.r_[high, 1]],
    )
    return -result.fun if result.success else None


def without_floors(seed, folder, **size):
    path, options, problem, whole = random_problem(seed, folder, **size)
    if "priorities" in options:
        return without_floors(seed + 1000, folder, **size)
    return path, options, problem, whole


@pytest.mark.parametrize("seed", range(12))
def test_a_count_of_actions_equals_enumeration(seed, tmp_path):
    path, options, problem, whole = without_floors(seed, tmp_path, buses=6, loops=4, steps=2)
    grid, allowed = problem.grid, 2 + seed % 2
    levels, reach = np.r_[grid.demand, grid.supply], np.r_[grid.demand, grid.supply + grid.reserve]

    def best(size):
        sets = itertools.combinations(np.flatnonzero(reach), size)
        masks = [np.isin(np.arange(len(levels)), named) for named in sets]
        found = (most_worth(problem, levels * ~m, np.where(m, reach, levels)) for m in masks)
        return max((each for each in found if each is not None), default=None)

    result, fewest = solved(path, no_trips=True, max_actions=allowed, **options), allowed
    while (worth := best(fewest)) is None:
        fewest += 1
    assert worth / whole - 1e-6 <= result["yield"] <= result["upper_bound"]
    assert count(result) <= fewest and (result["stopped_by"] == "rules") == (fewest > allowed)
    if not problem.measured:  # where a plan may also gain from the last draw, which no LP does
        assert result["yield"] == approx(worth / whole, abs=1e-6)
        assert result["stopped_by"] in (None, "rules")
    assert all(step["lambda"] == 1 for step in result["schedule"])
    freer = solved(path, max_actions=fewest, open=1, **options)
    assert count(freer) <= fewest and worth / whole - 1e-6 <= freer["yield"] <= freer["upper_bound"]


@pytest.mark.parametrize("seed", range(12))
def test_keeping_pmin_equals_enumeration(seed, tmp_path):
    path, options, problem, whole = without_floors(seed, tmp_path, buses=6, loops=4, steps=2)
    grid, case = problem.grid, cascadectl.load_case(path)
    generators = case.held[1].generators
    generators.min_mw[:] = 0.85 * generators.output_mw
    least = np.minimum(np.bincount(generators.bus, generators.min_mw, 6), grid.supply)
    worths = [
        most_worth(
            problem,
            np.r_[0 * least, on * least],
            np.r_[grid.demand, on * (grid.supply + grid.reserve)],
        )
        for on in itertools.product(*[(1, 0)[: 1 + (each > 0)] for each in least])
    ]
    best = max(each for each in worths if each is not None) / whole
    for no_trips in (True, False):
        result = solved(case, no_trips=no_trips, keep_pmin=True, **options)
        end = grid
        for step in result["schedule"]:
            end = end.acted(step)
        assert ((end.supply < 1e-6) | (end.supply > least - 1e-6)).all()
        assert best - 1e-6 <= result["yield"] <= result["upper_bound"]
        if no_trips and not problem.measured:
            assert (result["yield"], result["status"]) == (approx(best, abs=1e-6), "optimal")


def test_a_bus_stops_the_fewest_units_that_fit_its_level():
    output, least = np.array([100.0, 60, 40]), np.array([80.0, 50, 40])
    units = Units(np.zeros(3, int), output, least, np.zeros(3), np.array([200.0]))
    assert units.outputs(np.array([185.0])) == approx([90, 55, 40])
    assert units.outputs(np.array([125.0])) == approx([85, 0, 40])
    assert units.are_below_minimum(units.outputs(np.array([20.0]))).all()


def test_floors_come_first_within_the_count(tmp_path):
    (path := tmp_path / "floors.csv").write_text("bus,min_share\n11,1\n")
    found = solved("case118", no_trips=True, priorities=path, max_actions=7, T=2)
    free = solved("case118", no_trips=True, priorities=path, T=2)
    assert count(found) <= 7 < count(free) and found["status"] == "optimal"
    assert not found["shortfalls"] and found["yield"] < free["yield"]


@pytest.mark.parametrize("more", [{}, {"keep_pmin": True}, {"max_actions": 3}, {"no_trips": False}])
def test_a_pump_goes_before_customers(more, tmp_path):
    buses, units = (
        [bus(1, 3), bus(2, load=100), bus(3)],
        [gen(1, 150), gen(3, -50, most=60, least=-60)],
    )
    case = write_case(tmp_path, buses, units, [line(1, 2, 0.1, 90), line(1, 2), line(2, 3)])
    found = cascadectl.solve(case, outage="1-2:2", deterministic=True, **QUICK | more)
    assert found.schedule[0].demand_mw == {"2": approx(90), "3": 0}


@pytest.mark.parametrize(
    ("case", "rows", "option", "served"),
    [
        ("matpower:case39", [46], {"reserve": 0.03}, 0.894425),
        ("matpower:case39", [46], {"reserve": 0.1}, 0.932879),
        ("matpower:case39", [20, 28], {"reserve": 0.03}, 0.893630),
        ("case118", [3], {"trip_at": 1.25}, 0.980202),
        ("case118", [96], {"trip_at": 1.25}, 0.923485),
        ("case118", [38], {"max_actions": 12}, 0.933948),
    ],
)
def test_values_from_scipys_milp(case, rows, option, served):
    outage = [f"branch:{row}" for row in rows]
    found = cascadectl.solve(case, outage=outage, dispatch="scale", **QUICK | option)
    assert (found.yield_, found.status) == (approx(served, abs=1e-6), "optimal")


def two_lines(folder, least=0):
    units = [gen(1, 100, least=least)]
    return write_case(folder, [bus(1, 3), bus(2, load=100)], units, [line(1, 2, 0.1, 90)] * 2)


@pytest.mark.parametrize("option", [{"keep_pmin": True}, {"max_actions": 5}])
def test_an_option_that_does_not_bind_keeps_the_bound_of_a_noisy_end(option, tmp_path):
    case = two_lines(tmp_path, least=10)
    options = {"outage": "1-2:1", "termination": "measured", "noise": "uniform", "trip_at": 1.05}
    free, ruled = (solved(case, no_trips=True, T=2, **options | more) for more in ({}, option))
    assert ruled["yield"] == approx(free["yield"]) and ruled["upper_bound"] >= free["yield"]


def test_a_unit_that_termination_takes_below_pmin_is_reported(tmp_path):
    options = {"outage": "1-2:1", "trip_at": 1.25, "keep_pmin": True, "delay": 1, "T": 2}
    result = solved(two_lines(tmp_path, least=95), **options)
    assert (result["stopped_by"], result["below_pmin"]) == ("rules", ["gen:1"])


def test_a_sweep_says_which_plans_break_the_count(tmp_path):
    found = cascadectl.sweep(two_lines(tmp_path), tmp_path / "out", max_actions=1, **QUICK)
    assert "For 2 outages no plan was found" in cascadectl.render(found)
    assert list(found.frames()["sweep"]["stopped_by"]) == ["rules"] * 2
