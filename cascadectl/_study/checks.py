"""Second opinions on a schedule. They never change its yield."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cascadectl._network.state import GridState
from cascadectl._notes import announce
from cascadectl._plan import Plan
from cascadectl._schedule import Schedule
from cascadectl._study import trip_rule
from cascadectl._study.ac import AcCheck, ac_columns, ac_json, check_ac
from cascadectl._study.ac.check import check_ac_plan
from cascadectl._study.controls.ac_plan.playing import flow_after
from cascadectl._study.monitor import monitor
from cascadectl._study.playing import Played, play
from cascadectl._study.problem import Problem

_MOST_RELAY_SCENARIOS = 2000


@dataclass(frozen=True)
class RelayCheck:
    """Mean yields on the sample's first `n` scenarios, under relays and under the step rule."""

    n: int
    yield_: float
    no_control: float
    worst: float  # the schedule's lowest yield under relays
    step_yield: float
    step_no_control: float


@dataclass(frozen=True)
class Checks:
    """Each is None unless it was asked for."""

    relay: RelayCheck | None = None
    ac: AcCheck | None = None


def run_checks(problem: Problem, schedule: Schedule, played: Played) -> Checks:
    """`played` is the schedule on the problem's own scenarios."""
    wanted = problem.settings.check
    return Checks(
        _under_relays(problem, schedule, played) if "relay" in wanted else None,
        _in_ac(problem, schedule, played) if "ac" in wanted else None,
    )


def _in_ac(problem: Problem, schedule: Schedule, played: Played) -> AcCheck:
    """Outcomes are told apart by their yields. Of equally likely ones, the middle one is taken."""
    if problem.is_ac and isinstance(schedule, Plan):
        return check_ac_plan(problem.ac, flow_after(problem, schedule))
    monitor().counting("AC check", 0, 1)
    _, first, counts = np.unique(played.yields.round(9), return_index=True, return_counts=True)
    likeliest = first[counts == counts.max()]
    scenarios = {"likeliest": int(likeliest[len(likeliest) // 2]), "worst": int(first[0])}
    runs = {each: trip_rule.follow(problem, schedule, each) for each in set(scenarios.values())}
    outcomes = {name: runs[each].end for name, each in scenarios.items()}
    stopped = {name: _stopped_units(problem, runs[each].states) for name, each in scenarios.items()}
    band, reserve = problem.settings.voltage_band, problem.settings.reserve
    check = check_ac(
        problem.grid, outcomes, problem.event, band, stopped, reserve, problem.priorities
    )
    announce(check.notes)
    return check


def _stopped_units(problem: Problem, states: list[GridState]) -> list[int]:
    """Without --keep-pmin, a unit that is lowered to nothing still holds its voltage."""
    output = problem.unit_outputs(states, len(states) - 1)
    if output is None or not problem.settings.keep_pmin:
        return []
    return np.flatnonzero(problem.contingency.units.are_stopped(output)).tolist()


def _under_relays(problem: Problem, schedule: Schedule, played: Played) -> RelayCheck:
    count, idle = min(problem.count, _MOST_RELAY_SCENARIOS), (1.0,) * len(schedule)
    timed, stepped = (problem.changed(N=count, trips=rule) for rule in ("relay", "step"))
    if problem.settings.trips == "step":
        step_yields = played.yields[:count]
        yields = trip_rule.play(timed, schedule, "Under relays", by_step=False).yields
    else:
        step_yields, yields = trip_rule.play(stepped, schedule).yields, played.yields[:count]
    alone = trip_rule.play(timed.changed(control="grid"), idle, "Under relays", by_step=False)
    return RelayCheck(
        count,
        float(yields.mean()),
        alone.mean,
        float(yields.min()),
        float(step_yields.mean()),
        play(stepped.states(), idle, count).mean,
    )


def checks_json(checks: Checks) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if checks.relay:
        found["relay"] = {key.rstrip("_"): value for key, value in asdict(checks.relay).items()}
    if checks.ac:
        found["ac"] = ac_json(checks.ac)
    return found


def check_columns(checks: Checks) -> dict[str, Any]:
    """Flat, for a table's row."""
    columns: dict[str, Any] = {}
    if relay := checks.relay:
        columns |= {"relay_yield": relay.yield_, "relay_no_control": relay.no_control}
    return columns | (ac_columns(checks.ac) if checks.ac else {})
