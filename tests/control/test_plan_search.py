"""The search for plans on case118: its figures, its tidiness, and how it stops."""

from dataclasses import replace
from functools import cache
from threading import Event

import numpy as np
import pytest
from plan_reference import Grid, Problem, plan_step
from pytest import approx

from cascadectl._control.budget import Budget
from cascadectl._control.plan.rounding import rounded_actions
from cascadectl._control.plan.rules import PlanRules
from cascadectl._control.plan.search import find_plan, plan_without_trips
from cascadectl._study.problem import prepare

HOLD, TRIPS = PlanRules(no_trips=True), PlanRules()


@cache
def case118(row, **options):
    return prepare("case118", {"outage": f"branch:{row}", "control": "bus", **options})


def search(problem, rules=TRIPS, **limits):
    budget = Budget(**limits)
    return find_plan(problem.model, problem.start, 1, problem.count, rules, budget), budget


def is_proved(problem, found):
    return found.is_proved(TRIPS.tolerance(problem.start))


def let_trip(found):
    return sorted((1 + each.stage, row) for row, each in found.switching.items() if each.sign)


def replayed(problem, actions):
    """The reference's yield and trips, which must be the same at both ends of the noise."""
    network, state, noise = problem.grid.network, problem.start, problem.model.noise
    ends, power = np.c_[network.from_bus, network.to_bus], (state.supply_mw, state.demand_mw)
    wires = ends, network.reactance, state.shift, problem.grid.limit_mw
    dense = Problem(Grid(*wires, *power, state.ramp_mw, state.closed), None, 0, noise.high)
    schedule = [
        plan_step(
            each.factor,
            each.shift,
            *({row + 1: mw for row, mw in by.items()} for by in (each.demand_mw, each.supply_mw)),
            [f"branch:{row + 1}" for row in each.opened],
        )
        for each in actions
    ]
    (served, trips), (_, others) = (
        dense.play(schedule, np.full((5, 186), end)) for end in (noise.low, noise.high)
    )
    assert trips == others
    return served.sum() / 4242, [(step, int(name[7:]) - 1) for step, name in trips]


@pytest.mark.parametrize(
    ("row", "held", "most"), [(3, 0.977767, 0.988392), (96, 0.915655, 0.962167)]
)
def test_hold_and_the_maximum_flow_are_exact(row, held, most):
    found, _ = search(case118(row), HOLD)
    assert is_proved(case118(row), found)
    assert replayed(case118(row), found.actions) == (approx(held, abs=5e-7), [])
    assert search(case118(row), max_flows=0)[0].bound / 4242 == approx(most, abs=5e-7)


@pytest.mark.parametrize(
    ("row", "rules", "greedy"), [(31, TRIPS, 0.955676), (3, PlanRules(True, 3), 0.983116)]
)
def test_the_search_passes_a_greedy_one_with_a_tidy_plan(row, rules, greedy):
    problem = case118(row)
    found, _ = search(problem, rules)
    served, trips = replayed(problem, found.actions)
    assert (served, trips) == (approx(found.worth / 4242, abs=1e-10), let_trip(found))
    assert greedy + 1e-3 < served <= found.bound / 4242 < served + 4e-3
    for kind in ("demand_mw", "supply_mw"):
        levels = getattr(problem.start, kind).copy()
        for action in found.actions:
            for bus, level in getattr(action, kind).items():
                assert level < levels[bus] - 0.01
                levels[bus] = level


@pytest.mark.parametrize(("row", "ramp", "flows"), [(21, 0, 0), (50, 0, 60), (38, 0.05, 60)])
def test_rounded_figures_are_short_and_safe(row, ramp, flows):
    problem = case118(row, ramp=ramp)
    found, _ = search(problem, max_flows=flows)
    short = rounded_actions(problem.model, problem.start, 1, found.actions)
    figures = [mw for each in short for mw in (*each.demand_mw.values(), *each.supply_mw.values())]
    assert figures == [round(mw, 4) for mw in figures] != []
    served, trips = replayed(problem, short)
    assert (f"{served:.2%}", trips) == (f"{found.worth / 4242:.2%}", let_trip(found))


def test_a_price_is_what_a_higher_rating_gains():
    problem = case118(3)
    found, _ = search(problem, HOLD)
    for row, price in found.binding:
        limit = problem.grid.limit_mw + 1e-3 * (np.arange(186) == row)
        model = replace(problem.model, grid=replace(problem.grid, limit_mw=limit, trip_mw=limit))
        assert plan_without_trips(
            model, problem.start, HOLD, Budget()
        ).worth - found.worth == approx(price / 1e3, 1e-3)
    assert len(found.binding) > 1


def test_hold_is_proved_under_measured_termination_with_two_point_noise():
    found, _ = search(case118(96, termination="measured"), HOLD)
    assert is_proved(case118(96), found) and found.certain


def test_a_count_of_flows_stops_at_the_same_plan_every_time():
    (one, budget), (other, _) = (search(case118(21), max_flows=60) for _ in range(2))
    assert one == other and let_trip(one) and not is_proved(case118(21), one)
    assert budget.stopped_by == "max_flows"


def test_a_gap_stops_the_search():
    found, budget = search(case118(96), gap=0.02)
    assert budget.stopped_by == "gap"
    assert 0.005 < (found.bound - found.worth) / 4242 <= 0.02


def test_ctrl_c_returns_the_best_plan_so_far():
    pressed, problem = Event(), case118(96)
    found, budget = search(
        problem, interrupt=pressed, on_progress=lambda best, _: best > 0.93 and pressed.set()
    )
    assert budget.stopped_by == "interrupt"
    assert 0.93 < replayed(problem, found.actions)[0] < 0.945


def test_hold_without_time_says_so_and_is_safe_all_the_same():
    problem = case118(3)
    held = plan_without_trips(problem.model, problem.start, HOLD, Budget(0))
    assert not is_proved(problem, held)
    idle = [type(held.actions[0])()] * 3
    assert replayed(problem, [*held.actions, *idle]) == (approx(held.worth / 4242), [])
