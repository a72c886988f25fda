"""Playing a schedule as users hold it: λ by λ, exactly as it will be reported."""

from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade import stepwise
from cascadectl._cascade.history import History
from cascadectl._cascade.model import Model
from cascadectl._cascade.replay import replay
from cascadectl._cascade.states import States
from cascadectl._network.state import GridState, scaled
from cascadectl._schedule import GridSchedule
from cascadectl._study.ac.security import AcSecurity
from cascadectl._study.monitor import monitor

_CHUNK = 4096


@dataclass(frozen=True)
class Played:
    yields: Floats  # by scenario
    shed: Floats  # by step, as a mean share of demand
    served: Floats  # after the outage, after each step, and after termination
    trips: Ints | None = None  # by branch: the number of scenarios in which it trips
    worth: float | None = None  # under priorities: the mean share of weighted demand served
    certain: bool = False  # known to be the same under every draw
    security: AcSecurity | None = None  # under --flows ac

    @property
    def mean(self) -> float:
        return float(self.yields.mean())

    @property
    def objective(self) -> float:
        return self.mean if self.worth is None else self.worth


def to_scales(schedule: GridSchedule) -> Floats:
    return np.cumprod(np.array(schedule, dtype=float))


def to_factors(scales: Floats) -> GridSchedule:
    ratios = scales / np.r_[1.0, scales[:-1]][: len(scales)]
    return tuple(np.where(ratios > 1 - 1e-12, 1.0, ratios).tolist())


def play(
    states: States, schedule: GridSchedule, count: int, task: str = "Replaying", tally: bool = False
) -> Played:
    """Scenarios stream through in chunks, so only their yields are kept."""
    if states.model.has_links:
        return _play_stepwise(states.model, schedule, count, task)
    scales, yields = to_scales(schedule), np.empty(count)
    connected = np.zeros(len(scales))
    trips = np.zeros(len(states.model.grid.limit_mw), dtype=np.int64) if tally else None
    chunk = min(_CHUNK, 4 * states.batch_size)
    for first in range(0, count, chunk):
        monitor().counting(task, first, count)
        outcome = replay(states, scales, np.arange(first, min(first + chunk, count)), tally=trips)
        yields[first : first + chunk] = outcome.yields
        connected += outcome.connected.sum(axis=0)
    connected = np.r_[states.root_share, connected / count]
    scales = np.r_[1.0, scales]
    shed = (scales[:-1] - scales[1:]) * connected[:-1]
    return Played(yields, shed, np.r_[scales * connected, yields.mean()], trips)


def _play_stepwise(model: Model, schedule: GridSchedule, count: int, task: str) -> Played:
    def progress(done: int) -> None:
        monitor().counting(task, done, count)

    def act(step: int, state: GridState) -> GridState:
        factor = schedule[step - 1]
        return state if factor == 1.0 else scaled(model.grid, state, factor)  # spares a flow

    found = stepwise.play(model, act, model.start, np.arange(count), progress=progress)
    return Played(found.yields, found.shed, found.served, found.trips, certain=found.certain)


def played_once(history: History, demand_mw: float) -> Played:
    shed = np.array([step.shed_mw for step in history.steps]) / demand_mw
    served = np.array([state.served_mw for state in history.states]) / demand_mw
    trips = np.zeros(len(history.start.closed), dtype=np.int64)
    trips[[trip.row for step in history.steps for trip in step.trips]] = 1
    return Played(served[-1:], shed, served, trips)
