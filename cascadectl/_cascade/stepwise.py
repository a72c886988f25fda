"""The step rule under any control. One λ without DC links has a faster way, in `replay`."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.history import History, Step, Trip
from cascadectl._cascade.lanes import EVERY_LANE
from cascadectl._cascade.model import Model
from cascadectl._cascade.noise import Noise, draw
from cascadectl._cascade.states import States
from cascadectl._cascade.step import ROOT
from cascadectl._jit import compiled
from cascadectl._network.grid import HOLDS
from cascadectl._network.state import Act, GridState, live_branches, no_control, scaled, without

# Scenarios times branches at risk whose draws are held at once.
_DRAWS_AT_ONCE = 2**22
_NO_ROWS = np.zeros(0, dtype=np.int64)

# Each thread keeps the scratch space of its last grid: making it costs several power flows.
_solver = threading.local()


class Visit(NamedTuple):
    """One step, for the scenarios that have reached it by the same trips."""

    step: int
    scenarios: Ints
    trips: tuple[Ints, ...]  # the branch rows of each earlier step
    found: GridState
    controlled: GridState  # after the operator has acted; at step T nobody does
    flow_mw: Floats  # of the controlled state
    is_calm: bool  # no draw matters to these flows


class Outcomes(NamedTuple):
    yields: Floats  # by scenario
    shed: Floats  # by step, as a mean share of demand
    served: Floats  # likewise: at the start, after each step, and after termination
    trips: Ints  # by branch: the number of scenarios in which it trips
    worth: Floats  # by scenario: the weighted MW served
    certain: bool  # no draw within the bounds of the noise could have changed anything


def flows(model: Model, state: GridState) -> Floats:
    """MW on every branch of a balanced state."""
    factors = model.factors
    if factors and getattr(_solver, "state", None) is state:  # search, replay and report all ask
        return _solver.flow
    if factors and np.array_equal(factors.closed, live_branches(model.grid.network, state)):
        _solver.state, _solver.flow = state, factors.flows(state.injection_mw, state.shift)
        return _solver.flow
    pattern = model.circuit.pattern
    circuit = model.circuit._replace(
        closed=np.where(state.closed[pattern.row], EVERY_LANE, 0).astype(np.uint8),
        shift=state.shift[pattern.row],
        supply=pattern.placed(state.fed_mw),
        demand=pattern.placed(state.drawn_mw),
    )
    model, states = replace(model, circuit=circuit), getattr(_solver, "states", None)
    if states is None or states.model.circuit.pattern is not pattern:
        states = _solver.states = States(model)
    states.model = model  # a snapshot solves its state anew, from the model's circuit
    return states.snapshot(ROOT).flow_mw


@compiled
def _fill(noise: Noise, scenarios: Ints, step: int, rows: Ints, out: Floats) -> None:
    for one in range(len(scenarios)):
        for other in range(len(rows)):
            out[one, other] = draw(noise, scenarios[one], step, rows[other])


def draws(noise: Noise, scenarios: Ints, step: int, rows: Ints) -> Floats:
    """ε by scenario and branch at a step, counted from 1."""
    out = np.empty((len(scenarios), len(rows)))
    _fill(noise, scenarios.astype(np.int64), step - 1, rows.astype(np.int64), out)
    return out


def _parts(scenarios: Ints, width: int) -> list[Ints]:
    count = 1 + len(scenarios) * width // _DRAWS_AT_ONCE
    return np.array_split(scenarios, count) if count > 1 else [scenarios]


def trip_sets(model: Model, scenarios: Ints, step: int, flow: Floats) -> list[tuple[Ints, Ints]]:
    """Each set of branches that trips at a step, with the scenarios in which it does."""
    noise, loading = model.noise, np.abs(flow) / model.grid.trip_mw
    sure = loading * (1.0 + noise.low) > HOLDS
    rows = np.flatnonzero((loading * (1.0 + noise.high) > HOLDS) & ~sure)
    if not len(rows):
        return [(np.flatnonzero(sure), scenarios)]
    alike: dict[bytes, list[int]] = {}
    for part in _parts(scenarios, len(rows)):
        tripped = loading[rows] * (1.0 + draws(noise, part, step, rows)) > HOLDS
        for scenario, bits in zip(part.tolist(), tripped, strict=True):
            alike.setdefault(bits.tobytes(), []).append(scenario)
    ways: list[tuple[Ints, Ints]] = []
    for key in sorted(alike):
        sure[rows] = np.frombuffer(key, dtype=bool)
        ways.append((sure.nonzero()[0], np.array(alike[key])))
    return ways


def after_trips(model: Model, state: GridState, rows: Ints) -> GridState:
    tripped = np.zeros(len(state.closed), dtype=bool)
    tripped[rows] = True
    return without(model.grid, state, tripped)


def ceilings(model: Model, flow: Floats, scenarios: Ints) -> Floats:
    """1/ψ for each scenario: the share of everything that termination leaves."""
    noise, loading = model.noise, np.abs(flow) / model.grid.trip_mw
    least = max(1.0, float((np.abs(flow) / model.grid.limit_mw).max(initial=0.0)))
    if not model.measured:
        worst = np.full(len(scenarios), loading.max(initial=0.0) * (1.0 + noise.high))
        return 1.0 / np.maximum(least, worst)
    rows = np.flatnonzero(loading > model.rules.safe_loading)
    seen = [
        (loading[rows] * (1.0 + draws(noise, part, model.steps, rows))).max(axis=1, initial=0.0)
        for part in _parts(scenarios, len(rows))
    ]
    return 1.0 / np.maximum(least, np.concatenate(seen) / model.rules.margin)


def terminated(model: Model, state: GridState, scenario: int, by_island: bool = False) -> GridState:
    """Step T: everything is divided by ψ, which is the grid's or each island's own."""
    flow, network = flows(model, state), model.grid.network
    if not by_island:
        left = float(ceilings(model, flow, np.array([scenario]))[0])
        return state if left == 1.0 else scaled(model.grid, state, left)
    island, works = network.islands(state.closed), state.link_mw > 0
    for ends in zip(state.links.sender[works], state.links.receiver[works], strict=True):
        island = np.where(island == island[ends[0]], island[ends[1]], island)  # so they share ψ
    factor = np.ones(island.max() + 1)
    for each in np.unique(island[network.from_bus[flow != 0]]):
        inside = flow * (island[network.from_bus] == each)
        factor[each] = ceilings(model, inside, np.array([scenario]))[0]
    return scaled(model.grid, state, factor[island])


def unfold(
    model: Model, act: Act, start: GridState, scenarios: Ints, first_step: int = 1
) -> Iterator[Visit]:
    """Every step from `first_step` to T. Scenarios that trip alike are solved once, together.

    It goes depth first, and rebalances a state only on reaching it, so few are held at once.
    """
    waiting: list[tuple[GridState, Ints, tuple[Ints, ...]]] = [(start, scenarios, ())]
    solved, flow, is_calm = None, np.zeros(0), False
    while waiting:
        before, alike, trips = waiting.pop()
        step = first_step + len(trips)
        found = after_trips(model, before, trips[-1]) if trips and len(trips[-1]) else before
        state = act(step, found) if step < model.steps else found
        if state is not solved:
            solved, flow = state, flows(model, state)
            is_calm = bool((np.abs(flow) <= model.rules.safe_loading * model.grid.trip_mw).all())
        yield Visit(step, alike, trips, found, state, flow, is_calm)
        if step < model.steps:
            ways = [(_NO_ROWS, alike)] if is_calm else trip_sets(model, alike, step, flow)
            waiting += [(state, members, (*trips, rows)) for rows, members in ways]


def follow(
    model: Model, scenario: int, act: Act, start: GridState, by_island: bool = False
) -> History:
    """One scenario's cascade."""
    steps, visits = [], list(unfold(model, act, start, np.array([scenario])))
    for visit, following in pairwise(visits):
        rows = following.trips[-1]
        noise = draws(model.noise, visit.scenarios, visit.step, rows)[0] if len(rows) else rows
        trips = list(map(Trip, rows.tolist(), visit.flow_mw[rows].tolist(), noise.tolist()))
        steps.append(Step(visit.found, visit.controlled, trips, following.found))
    return History(start, steps, terminated(model, visits[-1].found, scenario, by_island))


def left_alone(model: Model, start: GridState, scenarios: Ints, steps: int) -> Iterator[Visit]:
    """Each distinct way in which some steps without control can go."""
    visits = unfold(replace(model, steps=steps + 1), no_control, start, scenarios)
    return (visit for visit in visits if visit.step > steps)


def play(
    model: Model,
    act: Act,
    start: GridState,
    scenarios: Ints,
    first_step: int = 1,
    progress: Callable[[int], None] = lambda done: None,
    weight: Floats | float = 1.0,
) -> Outcomes:
    """The outcomes of these scenarios, which must be in rising order."""
    count, done, certain = len(scenarios), 0, True
    (yields, worth), trips = np.empty((2, count)), np.zeros(len(start.closed), dtype=np.int64)
    shed, served = np.zeros(model.steps - 1), np.zeros(model.steps + 1)
    for step, alike, earlier, found, state, flow, is_calm in unfold(
        model, act, start, scenarios, first_step
    ):
        if earlier and len(earlier[-1]):
            trips[earlier[-1]] += len(alike)
        served[step - 1] += len(alike) * found.served_mw
        certain = certain and (is_calm or not _hangs_on_noise(model, flow, step))
        if step < model.steps:
            shed[step - 1] += len(alike) * max(0.0, found.served_mw - state.served_mw)
            continue
        left, places = ceilings(model, flow, alike), np.searchsorted(scenarios, alike)
        yields[places] = left * state.served_mw / model.demand_mw
        worth[places] = left * (weight * state.demand_mw).sum()
        served[-1] += left.sum() * state.served_mw
        done += len(alike)
        progress(done)
    total = count * model.demand_mw
    return Outcomes(yields, shed / total, served / total, trips, worth, certain)


def _hangs_on_noise(model: Model, flow: Floats, step: int) -> bool:
    noise, loading = model.noise, np.abs(flow) / model.grid.trip_mw
    if step == model.steps:
        at_risk = loading > model.rules.safe_loading * HOLDS
        return model.measured and noise.low < noise.high and bool(at_risk.any())
    possibly, surely = (loading * (1.0 + end) > HOLDS for end in (noise.high, noise.low))
    return bool((possibly & ~surely).any())
