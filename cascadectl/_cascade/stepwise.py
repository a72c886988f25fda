"""The step rule under any control. One λ for the grid has a faster way, in `replay`."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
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
from cascadectl._network.state import Act, GridState, scaled, without

# Scenarios times branches at risk whose draws are held at once.
_DRAWS_AT_ONCE = 2**22

# Each thread keeps the scratch space of its last grid: making it costs several power flows.
_solver = threading.local()


class Group(NamedTuple):
    """Scenarios that have reached the same state by the same trips."""

    state: GridState
    scenarios: Ints
    trips: tuple[tuple[int, ...], ...] = ()  # by step


class Outcomes(NamedTuple):
    yields: Floats  # by scenario
    shed: Floats  # by step, as a mean share of demand
    served: Floats  # likewise: at the start, after each step, and after termination
    trips: Ints  # by branch: the number of scenarios in which it trips
    worth: Floats  # by scenario: the weighted MW served
    certain: bool  # no draw within the bounds of the noise could have changed anything


def flows(model: Model, state: GridState) -> Floats:
    """MW on every branch of a balanced state."""
    pattern = model.circuit.pattern
    order = np.argsort(pattern.place)
    circuit = model.circuit._replace(
        closed=np.where(state.closed[pattern.row], EVERY_LANE, 0).astype(np.uint8),
        shift=state.shift[pattern.row],
        supply=state.supply_mw[order],
        demand=state.demand_mw[order],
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
    return np.array_split(scenarios, 1 + len(scenarios) * width // _DRAWS_AT_ONCE)


def branch_out(model: Model, group: Group, step: int, flow: Floats) -> list[tuple[Ints, Ints]]:
    """Each set of branches that trips at a step, with the scenarios in which it does."""
    noise, loading = model.noise, np.abs(flow) / model.grid.limit_mw
    sure = loading * (1.0 + noise.low) > HOLDS
    rows = np.flatnonzero((loading * (1.0 + noise.high) > HOLDS) & ~sure)
    if not len(rows):
        return [(np.flatnonzero(sure), group.scenarios)]
    packed = np.concatenate(
        [
            np.packbits(loading[rows] * (1.0 + draws(noise, part, step, rows)) > HOLDS, axis=1)
            for part in _parts(group.scenarios, len(rows))
        ]
    )
    sets, which, sizes = np.unique(packed, axis=0, return_inverse=True, return_counts=True)
    members = np.split(group.scenarios[np.argsort(which.ravel(), kind="stable")], sizes.cumsum())
    return [
        (np.union1d(np.flatnonzero(sure), rows[np.unpackbits(bits)[: len(rows)] > 0]), scenarios)
        for bits, scenarios in zip(sets, members, strict=False)
    ]


def _after(model: Model, state: GridState, rows: Ints) -> GridState:
    tripped = np.zeros(len(state.closed), dtype=bool)
    tripped[rows] = True
    return without(model.grid, state, tripped)


def ceilings(model: Model, flow: Floats, scenarios: Ints) -> Floats:
    """1/ψ for each scenario."""
    noise, loading = model.noise, np.abs(flow) / model.grid.limit_mw
    if not model.measured:
        worst = np.full(len(scenarios), loading.max(initial=0.0) * (1.0 + noise.high))
        return 1.0 / np.maximum(1.0, worst)
    rows = np.flatnonzero(loading > model.rules.hot_loading)
    seen = [
        (loading[rows] * (1.0 + draws(noise, part, model.steps, rows))).max(axis=1, initial=0.0)
        for part in _parts(scenarios, len(rows))
    ]
    return 1.0 / np.maximum(1.0, np.concatenate(seen) / model.rules.margin)


def terminated(model: Model, state: GridState, scenario: int, by_island: bool = False) -> GridState:
    """Step T: everything is divided by ψ, which is the grid's or each island's own."""
    flow, network = flows(model, state), model.grid.network
    if not by_island:
        return scaled(model.grid, state, float(ceilings(model, flow, np.array([scenario]))[0]))
    island = network.islands(state.closed)
    factor = np.ones(island.max() + 1)
    for each in np.unique(island[network.from_bus[flow != 0]]):
        inside = flow * (island[network.from_bus] == each)
        factor[each] = ceilings(model, inside, np.array([scenario]))[0]
    return scaled(model.grid, state, factor[island])


def follow(
    model: Model, scenario: int, act: Act, start: GridState, by_island: bool = False
) -> History:
    """One scenario's cascade."""
    steps, found, one = [], start, np.array([scenario])
    for step in range(1, model.steps):
        controlled = act(step, found)
        flow = flows(model, controlled)
        ((rows, _),) = branch_out(model, Group(controlled, one), step, flow)
        noise = draws(model.noise, one, step, rows)[0]
        trips = list(map(Trip, rows.tolist(), flow[rows].tolist(), noise.tolist()))
        steps.append(Step(found, controlled, trips, _after(model, controlled, rows)))
        found = steps[-1].left
    return History(start, steps, terminated(model, found, scenario, by_island))


def left_alone(model: Model, start: GridState, scenarios: Ints, steps: int) -> Iterator[Group]:
    """The distinct states after some steps without control."""
    waiting = [Group(start, scenarios)]
    while waiting:
        group = waiting.pop()
        if len(group.trips) == steps:
            yield group
            continue
        ways = branch_out(model, group, len(group.trips) + 1, flows(model, group.state))
        waiting += [
            Group(_after(model, group.state, rows), members, (*group.trips, tuple(rows.tolist())))
            for rows, members in ways
        ]


def play(
    model: Model,
    act: Act,
    start: GridState,
    scenarios: Ints,
    first_step: int = 1,
    progress: Callable[[int], None] = lambda done: None,
    weight: Floats | float = 1.0,
) -> Outcomes:
    """Rising `scenarios` from a step on. Those that trip alike are solved once, together."""
    count, done = len(scenarios), 0
    yields, trips = np.empty(count), np.zeros(len(start.closed), dtype=np.int64)
    shed, served = np.zeros(model.steps - 1), np.zeros(model.steps + 1)
    # Depth first, and rebalanced only when reached, so that few states are held at once.
    waiting: list[tuple[int, GridState, Ints, Ints]]
    waiting = [(first_step, start, np.zeros(0, dtype=np.int64), scenarios)]
    solved, flow, worth, certain = None, np.zeros(0), np.empty(count), True
    while waiting:
        step, before, rows, members = waiting.pop()
        found = _after(model, before, rows)
        trips[rows] += len(members)
        served[step - 1] += len(members) * found.served_mw
        state = act(step, found) if step < model.steps else found
        if state is not solved:
            solved, flow = state, flows(model, state)
        certain = certain and not _hangs_on_noise(model, flow, step)
        if step < model.steps:
            shed[step - 1] += len(members) * max(0.0, found.served_mw - state.served_mw)
            ways = branch_out(model, Group(state, members), step, flow)
            waiting += [(step + 1, state, *way) for way in ways]
        else:
            left, places = ceilings(model, flow, members), np.searchsorted(scenarios, members)
            yields[places] = left * state.served_mw / model.demand_mw
            worth[places] = left * (weight * state.demand_mw).sum()
            served[-1] += left.sum() * state.served_mw
            done += len(members)
            progress(done)
    total = count * model.demand_mw
    return Outcomes(yields, shed / total, served / total, trips, worth, certain)


def _hangs_on_noise(model: Model, flow: Floats, step: int) -> bool:
    noise, loading = model.noise, np.abs(flow) / model.grid.limit_mw
    if step == model.steps:
        at_risk = loading > model.rules.hot_loading * HOLDS
        return model.measured and noise.low < noise.high and bool(at_risk.any())
    possibly, surely = (loading * (1.0 + end) > HOLDS for end in (noise.high, noise.low))
    return bool((possibly & ~surely).any())
