"""Playing a schedule as users hold it: λ by λ, exactly as it will be reported."""

import math
from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.replay import replay
from cascadectl._cascade.states import States
from cascadectl._cascade.trace import Part, Trace, trace
from cascadectl._errors import InputError, listing
from cascadectl._schedule import GridSchedule, IslandSchedule, IslandShed, Schedule, is_by_island
from cascadectl._study.monitor import monitor

_CHUNK = 4096


@dataclass(frozen=True)
class Played:
    yields: Floats  # by scenario
    shed: Floats  # by step, as a mean share of demand
    served: Floats  # after the outage, after each step, and after termination

    @property
    def mean(self) -> float:
        return float(self.yields.mean())


def to_scales(schedule: Schedule) -> Floats:
    return np.cumprod(np.array(schedule, dtype=float))


def to_factors(scales: Floats) -> GridSchedule:
    ratios = scales / np.r_[1.0, scales[:-1]][: len(scales)]
    return tuple(np.where(ratios > 1 - 1e-12, 1.0, ratios).tolist())


def play(states: States, schedule: Schedule, count: int, task: str = "Replaying") -> Played:
    """Scenarios stream through in chunks, so only their yields are kept."""
    scales, yields = to_scales(schedule), np.empty(count)
    connected = np.zeros(len(scales))
    chunk = min(_CHUNK, 4 * states.batch_size)
    for first in range(0, count, chunk):
        monitor().counting(task, first, count)
        outcome = replay(states, scales, np.arange(first, min(first + chunk, count)))
        yields[first : first + chunk] = outcome.yields
        connected += outcome.connected.sum(axis=0)
    connected = np.r_[states.root_share, connected / count]
    scales = np.r_[1.0, scales]
    shed = (scales[:-1] - scales[1:]) * connected[:-1]
    return Played(yields, shed, np.r_[scales * connected, yields.mean()])


def follow(model: Model, schedule: Schedule, scenario: int = 0) -> Trace:
    """Trace one cascade under a schedule of either kind."""
    if not is_by_island(schedule):
        factors = np.array(schedule, dtype=float)
        return trace(model, scenario, lambda step, _: float(factors[step]))
    unused = [{frozenset(one.buses): one.factor for one in step} for step in schedule]
    for step, islands in enumerate(schedule):
        if len(unused[step]) < len(islands):
            raise InputError(f"The schedule names an island twice at step {step + 1}.")

    def choose(step: int, part: Part) -> float:
        buses = bus_labels(model, part)
        if frozenset(buses) not in unused[step]:
            raise InputError(
                f"The schedule has no λ at step {step + 1} for the island of buses "
                f"{listing(buses)}. Was it made for another case, outage or limits?"
            )
        return unused[step].pop(frozenset(buses))

    traced = trace(model, scenario, choose, by_island=True)
    for step, left in enumerate(unused, 1):
        for buses in left:
            raise InputError(
                f"The schedule names an island at step {step} that does not form: buses "
                f"{listing(sorted(buses))}."
            )
    return traced


def bus_labels(model: Model, part: Part) -> tuple[str, ...]:
    labels = model.grid.case.buses.labels
    return tuple(labels[row] for row in ([] if part.buses is None else part.buses))


def island_schedule(model: Model, traced: Trace) -> IslandSchedule:
    return IslandSchedule(
        tuple(
            IslandShed(bus_labels(model, part), 1.0 if factor > 1 - 1e-12 else float(factor))
            for part, factor in step.controls
        )
        for step in traced.steps[1:]
    )


def played_by_island(model: Model, traced: Trace) -> Played:
    shed = np.array([step.shed_mw for step in traced.steps[1:]]) / model.demand_mw
    served = np.array([*(s.served_mw for s in traced.steps), traced.served_mw]) / model.demand_mw
    return Played(served[-1:], shed, served)


def rounded(states: States, schedule: Schedule, count: int) -> Schedule:
    """The schedule for people to read: rounded down, to as few digits as keep its trips."""
    wanted, value = _behaviour(states, schedule, count)
    for digits in range(6, 16, 2):

        def down(factor: float, digits: int = digits) -> float:
            unit = 10.0 ** (digits - math.floor(math.log10(factor)) - 1)
            return math.floor(factor * unit * (1 + 1e-14)) / unit

        short: Schedule
        if is_by_island(schedule):
            short = IslandSchedule(
                tuple(IslandShed(i.buses, down(i.factor)) for i in s) for s in schedule
            )
        else:
            short = tuple(map(down, np.array(schedule, dtype=float).tolist()))
        try:
            trips, result = _behaviour(states, short, count)
        except InputError:  # other islands formed
            continue
        if trips == wanted and f"{result:.2%}" == f"{value:.2%}":
            return short
    return schedule


def _behaviour(states: States, schedule: Schedule, count: int) -> tuple[object, float]:
    if is_by_island(schedule):
        traced = follow(states.model, schedule)
        trips = [[trip.row for trip in step.trips] for step in traced.steps]
        return trips, traced.served_mw / states.model.demand_mw
    outcome = replay(states, to_scales(schedule), np.arange(count))
    # Steps that pass the same critical points trip the same branches.
    return outcome.below.astype(np.float32).tobytes(), float(outcome.yields.mean())
