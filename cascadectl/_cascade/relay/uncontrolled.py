"""The cascades of many outages of one grid, with no control and no noise.

An outage of branches is played in one compiled call, from a copy of the intact grid's factor. What
that call cannot do is played from the start as `simulate` would: other kinds of outage, pivoting,
and rebalancing with reserve, DC links or priorities.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade import stepwise
from cascadectl._cascade.model import Model
from cascadectl._cascade.noise import NO_NOISE
from cascadectl._cascade.relay import heat
from cascadectl._cascade.relay.cascade import Cascade, RelayRule
from cascadectl._cascade.relay.factor import Wiring, downdate
from cascadectl._cascade.relay.flow import FlowState, restart, solve_flows
from cascadectl._jit import compiled, inner
from cascadectl._network.contingency import Priorities, contingency
from cascadectl._network.grid import HOLDS
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState, no_control

_GAVE_UP = -1


class Losses(NamedTuple):
    event_mw: float  # lost by the outage itself
    cascade_mw: float  # lost by the trips that follow, without the last step's uniform cut
    trips: int
    first_trips: list[int]  # the rows of the branches that trip first, together


class Uncontrolled:
    """`model` is of the intact grid. Without a `rule` for relays, the step rule holds."""

    def __init__(
        self,
        model: Model,
        rule: RelayRule | None,
        reserve: float = 0.0,
        priorities: Priorities | None = None,
    ) -> None:
        self._model = model = replace(model, noise=NO_NOISE)
        self._rule, self._reserve, self._priorities = rule, reserve, priorities
        self._wiring = wiring = Wiring.of(model)
        self._can_rebalance = not (reserve or priorities or model.has_links)
        self._lost_before_mw = model.demand_mw - model.start.served_mw
        self._intact, self._scratch = FlowState.empty(wiring), FlowState.empty(wiring)
        self._intact.load(model.start, model.circuit.pattern.place)
        self._is_factored = _solve_afresh(wiring, self._intact)
        # Without control or noise, nothing happens between two steps, so one long step will do.
        timing = rule or RelayRule()
        self._seconds = (model.steps - 1) * float(timing.step_seconds)
        self._cascade = Cascade(model, wiring, replace(timing, step_seconds=self._seconds))
        sensed = 1.0 / model.grid.trip_mw
        trips = np.zeros(len(sensed), heat.TRIP)
        self._relays = heat.Relays(np.zeros(len(sensed)), sensed, trips, float(timing.heat))
        self._rows = trips["row"]

    def play(self, event: Event) -> Losses:
        if self._is_factored and event.is_of_branches:
            count, first, event_mw, cascade_mw = _play(
                self._wiring,
                self._intact,
                self._scratch,
                self._relays,
                np.array(event.branches, dtype=np.int64),
                self._seconds if self._rule else float(self._model.steps - 1),
                self._rule is not None,
                self._can_rebalance,
            )
            if count != _GAVE_UP:
                event_mw += self._lost_before_mw
                return Losses(event_mw, cascade_mw, count, self._rows[:first].tolist())
        start = contingency(self._model.grid, event, 0.0, self._reserve, self._priorities).state
        end, first_trips = self._under_relays(start) if self._rule else self._by_steps(start)
        return Losses(
            self._model.demand_mw - start.served_mw,
            start.served_mw - end.served_mw,
            int(np.count_nonzero(start.closed & ~end.closed)),
            first_trips,
        )

    def _under_relays(self, start: GridState) -> tuple[GridState, list[int]]:
        self._cascade.start(0, no_control, start)
        self._cascade.begin_step()
        while self._cascade.advance():
            pass
        step = self._cascade.end_step()
        return step.left, [trip.row for trip in step.trips if trip.second == step.trips[0].second]

    def _by_steps(self, start: GridState) -> tuple[GridState, list[int]]:
        for visit in stepwise.unfold(self._model, no_control, start, np.zeros(1, dtype=np.int64)):
            if visit.trips and not len(visit.trips[-1]):
                break
        return visit.found, visit.trips[0].tolist() if visit.trips else []


@compiled
def _solve_afresh(wiring: Wiring, state: FlowState) -> bool:
    return restart(wiring, state) and solve_flows(wiring, state)


@compiled
def _play(
    wiring: Wiring,
    intact: FlowState,
    state: FlowState,
    relays: heat.Relays,
    opened: Ints,
    until: float,
    is_timed: bool,
    can_rebalance: bool,
) -> tuple[int, int, float, float]:
    """`until` counts seconds under relays, or else steps.

    Returns the number of trips, how many of them came first, and the event's and the trips' losses.
    """
    _copy(intact.closed, state.closed)
    _copy(intact.shift, state.shift)
    _copy(intact.flow, state.flow)
    _copy(intact.supply, state.supply)
    _copy(intact.demand, state.demand)
    _copy(intact.factor.share, state.factor.share)
    _copy(intact.factor.inverse_pivot, state.factor.inverse_pivot)
    for branch in opened:
        state.closed[branch] = False
    is_solved = _take_out(wiring, state, opened) and solve_flows(wiring, state)
    if not (is_solved or (can_rebalance and _solve_afresh(wiring, state))):
        return _GAVE_UP, 0, 0.0, 0.0
    event_mw = _lost_mw(intact, state)
    if is_timed:
        _clear(relays.heat)
        most_solves = 2 + len(state.closed)  # more than any cascade takes
        stopped, _, count, _ = heat.run_relays(
            wiring, state, relays, heat.FACTORED, 0, 0.0, until, most_solves, can_rebalance
        )
        count = count if stopped == heat.STEP_OVER else _GAVE_UP
    else:
        count = _run_steps(wiring, state, relays, int(until), can_rebalance)
    first = 0
    while first < count and relays.trips[first].second == relays.trips[0].second:
        first += 1
    return count, first, event_mw, _lost_mw(intact, state) - event_mw


@inner
def _take_out(wiring: Wiring, state: FlowState, opened: Ints) -> bool:
    """As `flow.update`, for several branches with one solve."""
    for branch in opened:
        _clear(state.angle)
        if not downdate(wiring, branch, state.factor, state.angle):
            return False
    _clear(state.angle)
    for branch in opened:
        state.angle[wiring.from_bus[branch]] += state.flow[branch]
        state.angle[wiring.to_bus[branch]] -= state.flow[branch]
        state.flow[branch] = 0.0
    return True


@inner
def _run_steps(
    wiring: Wiring, state: FlowState, relays: heat.Relays, steps: int, can_rebalance: bool
) -> int:
    """The step rule, in which a trip's step stands in for its second. Returns the trips."""
    count = 0
    for step in range(steps):
        before = count
        for branch in range(len(state.flow)):
            if abs(state.flow[branch]) * relays.sensed[branch] > HOLDS:
                state.closed[branch] = False
                relays.trips[count].row, relays.trips[count].second = branch, step
                count += 1
        if count == before:
            break
        if not (can_rebalance and _solve_afresh(wiring, state)):
            return _GAVE_UP
    return count


@inner
def _lost_mw(intact: FlowState, state: FlowState) -> float:
    lost = 0.0
    for bus in range(len(state.demand)):
        lost += intact.demand[bus] - state.demand[bus]
    return lost


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inner
def _clear(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = 0.0
