"""A schedule beside the simpler things one could do, all on the same scenarios."""

from dataclasses import dataclass, field

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.noise import VALIDATION
from cascadectl._cascade.states import States
from cascadectl._control.bus_by_bus import bus_by_bus_yield
from cascadectl._control.search import safe_scale, search
from cascadectl._schedule import GridSchedule
from cascadectl._study.estimates import Estimate, estimate
from cascadectl._study.monitor import log, monitor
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
    validation: Estimate | None
    difference: Estimate | None  # its yield minus the schedule's, scenario by scenario
    proved: bool | None = None  # of the deterministic schedule
    _served: Floats = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)
    _yields: Floats = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)


@dataclass(frozen=True)
class Yardstick:
    schedule: GridSchedule
    proved: bool


def deterministic_yardstick(problem: Problem) -> Yardstick:
    flows = _YARDSTICK_WORK / problem.sample.flow_cost
    with problem.budget("Deterministic schedule", problem.time_limit / 10, flows) as budget:
        found = search(problem.noiseless, 1, budget)
    return Yardstick(to_factors(found.scales), found.proved)


def compare(
    problem: Problem,
    states: States,
    schedule: GridSchedule | None,
    played: Played,
    yardstick: Yardstick | None,
) -> tuple[Policy, ...]:
    """`schedule` is None for one by island, which cannot be played under noise."""
    settings, steps = problem.settings, problem.settings.T - 1
    fresh = problem.states(VALIDATION) if settings.validate and schedule is not None else None
    rows: list[Policy] = []

    def add(name: str, plan: GridSchedule | None, own: Played, new: Floats | None) -> None:
        validation = difference = None
        if new is not None:
            validation = estimate(new, settings.confidence)
            difference = estimate(new - rows[0]._yields, settings.confidence, -1) if rows else None
        proved = yardstick.proved if yardstick and name == "deterministic" else None
        yields = own.yields if new is None else new
        rows.append(
            Policy(name, plan, own.mean, validation, difference, proved, own.served, yields)
        )

    at_once = to_factors(np.full(steps, safe_scale(states)))
    plans = {"schedule": schedule, "no_control": (1.0,) * steps, "shed_at_once": at_once}
    for name, plan in (
        plans | ({"deterministic": yardstick.schedule} if yardstick else {})
    ).items():
        own = played if name == "schedule" else play(states, plan or (), problem.count)
        task = f"Validating ({name.replace('_', ' ')})"
        add(
            name,
            plan,
            own,
            play(fresh, plan or (), settings.validate, task).yields if fresh else None,
        )

    if not monitor().interrupt.is_set():
        monitor().counting("Bus-by-bus shedding", 0, 1)
        seconds = min(_PROGRAM_SECONDS, max(problem.time_limit / 2, 0.5))
        if (value := bus_by_bus_yield(states, seconds)) is None:
            log.warning("Bus-by-bus shedding is left out: HiGHS did not finish in %g s.", seconds)
        else:
            own = Played(
                np.full(1, value), np.zeros(0), np.r_[played.served[0], [value] * (steps + 1)]
            )
            # Sized for no noise, it is not safe under noise, and this row cannot replay a cascade.
            holds = fresh and not settings.deterministic
            add("bus_by_bus", None, own, np.full(settings.validate, value) if holds else None)
    return tuple(rows)
