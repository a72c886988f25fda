"""A schedule beside the simpler things one could do, all on the same scenarios."""

from dataclasses import dataclass, field, replace

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.states import States
from cascadectl._control.bus_by_bus import bus_by_bus_yield
from cascadectl._control.whole_grid.search import safe_scale, search
from cascadectl._notes import note
from cascadectl._schedule import GridSchedule
from cascadectl._study.controls import control_of
from cascadectl._study.estimates import Estimate, estimate
from cascadectl._study.monitor import monitor
from cascadectl._study.optimum import Optimum
from cascadectl._study.playing import Played, play, to_factors
from cascadectl._study.problem import Problem

# Nominal microseconds of flows for the deterministic schedule, which is only a yardstick here.
_YARDSTICK_WORK = 3e6
_PROGRAM_SECONDS = 30.0


@dataclass(frozen=True)
class Policy:
    """One row of the comparison."""

    name: str  # "schedule", "no_control", "shed_at_once", "deterministic" or "bus_by_bus"
    schedule: GridSchedule | None
    yield_: float  # the mean over the problem's own scenarios
    _served: Floats = field(repr=False, compare=False)
    _yields: Floats = field(repr=False, compare=False)  # of the fresh scenarios, if any
    validation: Estimate | None = None
    difference: Estimate | None = None  # its yield minus the schedule's, scenario by scenario
    proved: bool | None = None  # of the deterministic schedule


def in_sample(name: str, schedule: GridSchedule | None, played: Played) -> Policy:
    return Policy(name, schedule, played.mean, played.served, played.yields)


def compare(problem: Problem, optimum: Optimum) -> tuple[Policy, ...]:
    """The optimum comes first."""
    settings, control = problem.settings, control_of(problem)
    states, steps = problem.states(), settings.T - 1

    def played(name: str, scales: Floats) -> Policy:
        schedule = to_factors(scales)
        return in_sample(name, schedule, play(states, schedule, problem.count))

    own = in_sample("schedule", control.factors(optimum.schedule), optimum.played)
    rows = [
        own,
        played("no_control", np.ones(steps)),
        played("shed_at_once", np.full(steps, safe_scale(states))),
    ]
    if not settings.deterministic:
        flows = _YARDSTICK_WORK / problem.sample.flow_cost
        with problem.budget("Deterministic schedule", problem.time_limit / 10, flows) as budget:
            found = search(problem.noiseless, 1, budget)
        rows.append(replace(played("deterministic", found.scales), proved=found.proved))
    rows += _bus_by_bus(problem, states, own)
    if not settings.validate or control.is_by_island:
        return tuple(rows)

    fresh, tested = problem.validation(), list[Policy]()
    fresh_states = fresh.states()
    for row in rows:
        task = f"Validating ({row.name.replace('_', ' ')})"
        if row is own:
            yields = control.play(fresh, optimum.schedule, task).yields
        elif row.schedule is not None:
            yields = play(fresh_states, row.schedule, fresh.count, task).yields
        elif not settings.deterministic:  # its margin leaves no draw anything to trip
            yields = np.full(settings.validate, row.yield_)
        else:
            tested.append(row)
            continue
        paired = estimate(yields - tested[0]._yields, settings.confidence, -1) if tested else None
        validation = estimate(yields, settings.confidence)
        tested.append(replace(row, _yields=yields, validation=validation, difference=paired))
    return tuple(tested)


def _bus_by_bus(problem: Problem, states: States, own: Policy) -> list[Policy]:
    if monitor().interrupt.is_set():
        note("Bus-by-bus shedding is left out, because the run was interrupted.")
        return []
    monitor().counting("Bus-by-bus shedding", 0, 1)
    seconds = min(_PROGRAM_SECONDS, max(problem.time_limit / 2, 0.5))
    if (value := bus_by_bus_yield(states, seconds)) is None:
        note(f"Bus-by-bus shedding is left out: HiGHS found no optimum in {seconds:g} s.")
        return []
    served = np.r_[own._served[0], np.full(problem.settings.T, value)]
    return [Policy("bus_by_bus", None, value, served, np.full(1, value))]
