"""The relay rule, against hand calculations and a plain implementation on dense matrices."""

import threading
from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import bus, dispatchable_grid, gen, line, random_grid, write_case

from cascadectl._cascade.relay import RelayRule, follow_relays, relay_yields, scenarios
from cascadectl._cascade.relay import cascade as cascades
from cascadectl._errors import InputError
from cascadectl._network.contingency import after_outage
from cascadectl._network.state import Action, acted, no_control
from cascadectl._study.problem import prepare

RULE = RelayRule()


def plain(grid, plan, noise, rule, psi):
    """MW served at the end, and (row, second, flow) of each trip."""
    heat, trips = np.zeros(len(grid.x)), []
    for step, action in enumerate(plan):
        demand, rows = grid.demand * action.factor, np.arange(len(heat))
        for row, cap in action.demand_mw.items():
            demand[row] = min(demand[row], cap)
        shift, supply = grid.shift * action.factor * action.shift, grid.supply * action.factor
        grid = replace(grid, demand=demand, supply=supply, shift=shift)
        if isinstance(grid, reference.Dispatchable):
            grid = replace(grid, sent=grid.sent * action.factor)
        grid = grid.without(np.isin(rows, action.opened))
        now, end = step * rule.step_seconds, (step + 1) * rule.step_seconds
        while True:
            flow = grid.flows()
            rate = np.abs(flow) * (1 + noise[step]) / grid.limit - 1
            due = {j: now + (rule.heat - heat[j]) / rate[j] for j in rows[rate > 1e-9]}
            then = min([*due.values(), end])
            heat, now = np.maximum(heat + rate * (then - now), 0), then
            tripped = [j for j in due if due[j] < then + 1e-8]
            if not tripped:
                break
            trips += [(j, now, flow[j]) for j in tripped]
            grid = grid.without(np.isin(rows, tripped))
    return reference.terminated(grid, 1.0, noise[len(plan)], psi), trips


def act_of(grid, plan):
    return lambda step, state: acted(grid, state, plan[step - 1])


def trips_of(history):
    return [(t.row, t.second, t.flow_mw) for step in history.steps for t in step.trips]


def assert_same_trips(found, wanted):
    assert [trip[0] for trip in found] == [trip[0] for trip in wanted]
    assert np.allclose(found, wanted, rtol=1e-6, atol=1e-6)


def followed(folder, tables, rule=RULE, plan=None, **options):
    problem = prepare(write_case(folder, *tables), {"deterministic": True, "T": 3} | options)
    act = act_of(problem.grid, plan) if plan else no_control
    return follow_relays(problem.model, 0, act, rule, after_outage(problem.grid, problem.event))


def feeder(load, *lines):
    return [bus(1, 3), bus(2, load=load)], [gen(1, load)], lines or [line(1, 2)]


@pytest.mark.parametrize("seed", range(60))
def test_random_grids_agree_with_the_plain_rule(seed, tmp_path):
    path, options, dense, demand = random_grid(seed, tmp_path)
    random, count, measured = np.random.default_rng(seed), 4, seed % 4 == 0
    noise = random.uniform(-0.05, 0.05, (count, 5, len(dense.x)))
    problem = prepare(path, options | {"T": 5, "noise": "uniform"})
    model = replace(problem.model, noise=problem.model.noise.replaced_by(noise), measured=measured)
    plan = [
        Action(),
        Action(random.uniform(0.7, 1), random.random()),
        Action(demand_mw={len(dense.demand) - 1: 15.0}, opened=(int(random.integers(3)),)),
        Action(),
    ]
    rule = RelayRule(random.choice([3.0, 10.0, 60.0]), random.choice([1.0, 7.5]))
    psi = reference.measured(0.05) if measured else reference.safe(0.05)
    act, start = act_of(model.grid, plan), after_outage(model.grid, problem.event)
    yields = relay_yields(model, lambda: act, rule, start, count)
    for scenario in range(count):
        served, trips = plain(dense, plan, noise[scenario], rule, psi)
        history = follow_relays(model, scenario, act, rule, start)
        assert_same_trips(trips_of(history), trips)
        assert history.end.served_mw == pytest.approx(served, abs=1e-6)
        assert yields[scenario] == pytest.approx(served / demand)
        for draws, step in zip(noise[scenario], history.steps, strict=False):
            assert [trip.noise for trip in step.trips] == [draws[trip.row] for trip in step.trips]


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("has", ["reserve", "trip_at", "links", "reserve trip_at links"])
def test_reserve_thresholds_and_links_agree_with_the_plain_rule(has, seed, tmp_path, monkeypatch):
    if seed % 4 == 3:  # as if every factorisation broke down
        monkeypatch.setattr(cascades.heat, "run_relays", pivoting_always(cascades.heat.run_relays))
    path, options, dense, _ = dispatchable_grid(seed, tmp_path, has)
    noise = np.random.default_rng(seed).uniform(-0.05, 0.05, (1, 4, len(dense.x)))
    problem = prepare(path, options | {"scenarios": noise, "noise": "uniform"})
    plan, rule = [Action(), Action(0.95), Action()], RelayRule(20.0, 2.0)
    served, trips = plain(dense, plan, noise[0], rule, reference.safe(0.05))
    history = follow_relays(problem.model, 0, act_of(problem.grid, plan), rule, problem.start)
    assert_same_trips(trips_of(history), trips)
    assert history.end.served_mw == pytest.approx(served, abs=1e-6)


def pivoting_always(run_relays):
    def run(wiring, state, relays, known, count, second, until, most_solves, can_rebalance):
        if known == cascades.heat.FLOWS_ONLY:
            given = wiring, state, relays, known, count, second, until, most_solves
            stopped, known, count, second = run_relays(*given, False)
            if stopped == cascades.heat.STEP_OVER:
                return stopped, known, count, second
        return cascades.heat.NEEDS_PIVOTING, known, count, second

    return run


def test_what_is_left_of_the_reserve_serves_a_later_trip(tmp_path):
    buses = [bus(1, 3), bus(2, load=200)]
    gens = [gen(1, 150, most=150), gen(2, 40, most=200), gen(2, 10, most=10)]
    path = write_case(tmp_path, buses, gens, [line(1, 2)])
    problem = prepare(path, {"outage": "gen:3", "reserve": 0.25, "deterministic": True, "T": 2})
    history = follow_relays(problem.model, 0, no_control, RULE, problem.start)
    assert [state.served_mw for state in history.states] == pytest.approx([200, 90, 90])


def dense_copy(grid, state):
    network = grid.network
    ends = np.column_stack([network.from_bus, network.to_bus])
    power = state.supply_mw, state.demand_mw
    return reference.Grid(ends, network.reactance, state.shift, grid.limit_mw, *power, state.closed)


def test_a_long_cascade_agrees_also_when_paused_after_every_trip(monkeypatch):
    problem = prepare("case118", {"outage": "branch:96", "deterministic": True})
    start, psi = after_outage(problem.grid, problem.event), reference.safe(0)
    dense = dense_copy(problem.grid, start)
    served, trips = plain(dense, [Action()] * 4, np.zeros((5, 186)), RULE, psi)
    assert len(trips) > 30
    for work in (10**7, 0):
        monkeypatch.setattr(cascades, "_WORK_A_CALL", work)
        history = follow_relays(problem.model, 0, no_control, RULE, start)
        assert_same_trips(trips_of(history), trips)
        assert history.end.served_mw == pytest.approx(served)


def test_a_branch_bears_150_percent_for_15_seconds(tmp_path):
    history = followed(tmp_path, feeder(150))
    assert trips_of(history) == [pytest.approx((0, 15, 150))]
    assert history.steps[0].islanded_mw == pytest.approx(150)


def test_a_trip_due_as_a_step_ends_comes_before_the_next_action(tmp_path):
    history = followed(tmp_path, feeder(150), RelayRule(15), [Action(), Action(0.5)])
    assert [len(step.trips) for step in history.steps] == [1, 0]


def test_a_branch_exactly_at_its_limit_holds(tmp_path):
    hasty = RelayRule(1e6, 1e-9)
    assert followed(tmp_path, feeder(100 + 1e-8), hasty).end.closed.all()
    assert not followed(tmp_path, feeder(100 + 1e-6), hasty).end.closed.any()


@pytest.mark.parametrize(("rating", "heat_left"), [(100, 4), (150, 0)])
def test_heat_carries_over_and_cools_but_not_below_zero(rating, heat_left, tmp_path):
    # Ten seconds at 150% or 110%, ten at 90% or 66%, and then the line is left alone.
    load = 300 if heat_left else 330
    lines = line(1, 2, rating=rating), line(1, 2, rating=1000)
    plan = [Action(), Action(0.6), Action(opened=(1,))] + [Action()] * 2
    history = followed(tmp_path, feeder(load, *lines), RelayRule(10), plan, T=6)
    second = 20 + (7.5 - heat_left) / (0.6 * load / rating - 1)
    assert trips_of(history) == [pytest.approx((0, second, 0.6 * load))]


def test_branches_due_together_trip_together(tmp_path):
    buses = [bus(1, 3), bus(2), bus(3, load=150)]
    history = followed(tmp_path, (buses, [gen(1, 150)], [line(1, 2, 0.13), line(2, 3, 0.7)]))
    assert trips_of(history) == [pytest.approx((row, 15, 150)) for row in (0, 1)]


def test_ties_share_their_flow_and_trip(tmp_path):
    lines = line(1, 2, 0), line(1, 2, 0, 120), line(1, 2, 0.1, 200)
    history = followed(tmp_path, feeder(300, *lines))
    second = 15 + (7.5 - 15 * 0.25) / 1.5
    assert_same_trips(trips_of(history), [(0, 15, 150), (1, second, 300), (2, second + 15, 300)])


def test_a_shifter_in_a_dead_island_drives_no_flow(tmp_path):
    buses = [bus(1, 3), bus(2), bus(3, load=200)]
    lines = [line(1, 2), line(2, 3, rating=150, shift=-10), line(2, 3, rating=50)]
    history = followed(tmp_path, (buses, [gen(1, 200)], lines))
    # Were it alive, 87 MW would circle through the 50 MW line.
    assert trips_of(history) == [pytest.approx((0, 7.5, 200))]


@pytest.mark.parametrize("order", [(1, 2, 3, 4), (2, 1, 4, 3), (3, 4, 2, 1), (4, 3, 1, 2)])
def test_reactances_that_cancel_at_a_bus(order, tmp_path):
    a, b, c, d = order
    buses = sorted([bus(a, 3), bus(b), bus(c, load=150), bus(d)])
    lines = [line(a, b, 0.1, 140), line(b, c, -0.1), line(a, d, 0.2), line(d, c, 0.1, 120)]
    path = write_case(tmp_path, buses, [gen(a, 150)], lines)
    problem = prepare(path, {"deterministic": True, "T": 2})
    start = after_outage(problem.grid, problem.event)
    history = follow_relays(problem.model, 0, no_control, RULE, start)
    assert_same_trips(trips_of(history), [(1, 15, 150), (2, 30, 150)])


def test_a_trip_that_leaves_no_unique_flow_is_an_error(tmp_path):
    lines = line(1, 2, 0.1, 900), line(1, 2, -0.1, 900), line(1, 2)
    with pytest.raises(InputError, match="no unique solution"):
        followed(tmp_path, feeder(150, *lines))


def test_termination_takes_what_relays_had_no_time_for(tmp_path):
    buses = [bus(1, 3), bus(2, load=125), bus(3, 3), bus(4, load=50)]
    path = write_case(tmp_path, buses, [gen(1, 125), gen(3, 50)], [line(1, 2), line(3, 4)])
    problem = prepare(path, {"deterministic": True})
    start, rule = after_outage(problem.grid, problem.event), RelayRule(1)
    for steps in (1, 3):
        model = replace(problem.model, steps=steps)
        for by_island, served in ((False, 140), (True, 150)):
            history = follow_relays(model, 0, no_control, rule, start, by_island)
            assert (len(history.steps), history.end.served_mw) == (steps - 1, pytest.approx(served))
            yields = relay_yields(model, lambda: no_control, rule, start, 2, by_island=by_island)
            assert yields == pytest.approx([served / 175] * 2)


@pytest.mark.parametrize(("load", "cascades_run"), [(94, 1), (99, 20)])
def test_scenarios_are_spared_only_when_no_draw_can_heat_a_branch(load, cascades_run, tmp_path):
    problem = prepare(write_case(tmp_path, *feeder(load)), {"termination": "measured"})
    model, start, made = problem.model, after_outage(problem.grid, problem.event), []
    yields = relay_yields(model, lambda: made.append(1) or no_control, RULE, start, 20)
    ends = [follow_relays(model, k, no_control, RULE, start).end for k in range(20)]
    assert yields == pytest.approx([end.served_mw / load for end in ends])
    assert len(set(yields.round(9))) > 1 and len(made) == cascades_run


def test_threads_change_nothing_and_leave_the_control_to_the_caller(monkeypatch):
    monkeypatch.setattr(scenarios, "_BRANCHES_FOR_THREADS", 0)
    problem = prepare("case118", {})
    start, calls = after_outage(problem.grid, problem.event), []

    def control():
        calls.append(seen := [])
        return lambda step, state: seen.append((step, threading.current_thread())) or state

    alone, shared = (relay_yields(problem.model, control, RULE, start, 19, jobs) for jobs in (1, 2))
    assert alone.tolist() == shared.tolist() and len(set(alone)) > 5
    assert calls == [[(step, threading.current_thread()) for step in range(1, 5)]] * 38


def test_progress_can_stop_a_cascade_half_way(monkeypatch):
    monkeypatch.setattr(cascades, "_WORK_A_CALL", 0)
    problem, seen = prepare("case118", {"outage": "branch:96", "T": 2}), []

    def progress(done):
        seen.append(done)
        if len(seen) == 5:
            raise KeyboardInterrupt

    start = after_outage(problem.grid, problem.event)
    with pytest.raises(KeyboardInterrupt):
        relay_yields(problem.model, lambda: no_control, RULE, start, 9, 1, progress)
    assert seen == [0] * 5
