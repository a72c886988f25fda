"""A schedule beside the simpler things one could do, all on the same scenarios."""

from dataclasses import dataclass, field, replace

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.states import States
from cascadectl._control.budget import Budget
from cascadectl._control.plan.search import plan_without_trips
from cascadectl._control.uniform.search import shed_at_once
from cascadectl._network.ac.balance import with_losses
from cascadectl._network.state import acted
from cascadectl._notes import note
from cascadectl._schedule import GridSchedule
from cascadectl._study.ac.security import AcSecurity, security_of
from cascadectl._study.controls import control_of
from cascadectl._study.controls.ac_plan.playing import flow_after
from cascadectl._study.controls.plan.states import rules_of
from cascadectl._study.controls.uniform import best_scales
from cascadectl._study.estimates import Estimate, certain, estimate
from cascadectl._study.monitor import monitor
from cascadectl._study.optimum import Optimum, optimise
from cascadectl._study.playing import Played, play, to_factors
from cascadectl._study.problem import Problem
from cascadectl._study.validation import estimate_of, fresh_problem

# Nominal microseconds of flows for a schedule that is only a yardstick here.
_YARDSTICK_WORK = 3e6
_BRIEF_WORK = 1e5
_PROGRAM_SECONDS = 30.0


@dataclass(frozen=True)
class Policy:
    """One row of the comparison."""

    # "schedule", "no_control", "shed_at_once", "deterministic", "bus_by_bus" or "optimal_lambda"
    name: str
    schedule: GridSchedule | None
    yield_: float  # the mean over the problem's own scenarios
    _served: Floats = field(repr=False, compare=False)
    _yields: Floats = field(repr=False, compare=False)  # of the fresh scenarios, if any
    validation: Estimate | None = None
    difference: Estimate | None = None  # its yield minus the schedule's, scenario by scenario
    proved: bool | None = None  # of a yardstick that was searched for
    security: AcSecurity | None = None  # under --flows ac, of the state that it leaves


def in_sample(name: str, schedule: GridSchedule | None, played: Played) -> Policy:
    return Policy(
        name, schedule, played.mean, played.served, played.yields, security=played.security
    )


def own_policy(problem: Problem, optimum: Optimum) -> Policy:
    return in_sample("schedule", control_of(problem).factors(optimum.schedule), optimum.played)


def compare(problem: Problem, optimum: Optimum) -> tuple[Policy, ...]:
    """The optimum comes first."""
    settings, states, steps = problem.settings, problem.states(), problem.settings.T - 1
    seconds, flows = problem.time_limit / 10, _YARDSTICK_WORK / problem.model.replay_cost

    def played(name: str, scales: Floats) -> Policy:
        schedule = to_factors(scales)
        return in_sample(name, schedule, play(states, schedule, problem.count))

    _hurry(problem)
    rows = [
        own_policy(problem, optimum),
        played("no_control", np.ones(steps)),
    ]
    if problem.is_ac:
        alone = replace(rows[1], security=security_of(problem.ac, flow_after(problem)))
        return rows[0], alone, _dc_plan(problem)
    rows.append(played("shed_at_once", shed_at_once(states, problem.count)))
    if not settings.deterministic:
        with problem.budget("Deterministic schedule", seconds, flows) as budget:
            found = best_scales(problem, problem.noiseless, 1, budget)
        rows.append(replace(played("deterministic", found.scales), proved=found.proved))
    rows += _bus_by_bus(problem, states)
    if control_of(problem).is_beyond_paper:
        best = optimise(problem.changed(control="grid", gap=0.0), "Optimal λ", seconds, 2 * flows)
        row = in_sample("optimal_lambda", best.factors, best.played)
        rows.append(replace(row, proved=best.status == "optimal"))
    if not settings.validate or control_of(problem).is_by_island:
        return tuple(rows)
    _hurry(problem)
    return _validated(problem, optimum, rows)


def _dc_plan(problem: Problem) -> Policy:
    """The plan of --flows dc, with its yield in DC and its security in AC."""
    in_dc, model = problem.changed(flows="dc", gap=0.0), problem.ac.ac
    best = optimise(in_dc, "DC plan", max(problem.time_limit / 2, 0.5))
    end = control_of(in_dc).follow(in_dc, best.schedule).end
    end = with_losses(model, end, problem.event, problem.settings.reserve, problem.priorities)
    flow = model.solve(end, problem.event)
    row = in_sample("bus_by_bus", None, best.played)
    return replace(row, proved=best.status == "optimal", security=security_of(problem.ac, flow))


def _hurry(problem: Problem) -> None:
    """After Ctrl-C, only a comparison that takes no time to speak of is finished."""
    settings = problem.settings
    work = problem.model.replay_cost * settings.T * (problem.count + settings.validate)
    if monitor().interrupt.is_set() and (work > _BRIEF_WORK or problem.delay):
        raise KeyboardInterrupt


def _bus_by_bus(problem: Problem, states: States) -> list[Policy]:
    """The plan that lets nothing trip."""
    seconds = min(_PROGRAM_SECONDS, max(problem.time_limit / 2, 0.5))
    cause = f"its linear programme found no optimum in {seconds:g} s"
    if problem.delay:
        holding = problem.changed(control="bus", no_trips=True, open=0, replications=0, gap=0.0)
        best = optimise(holding, "Bus-by-bus shedding", seconds)
        if best.stopped_by not in ("time_limit", "interrupt"):
            return [in_sample("bus_by_bus", None, best.played)]
    elif not monitor().interrupt.is_set():
        value = uncut = problem.start.served_mw / problem.grid.demand_mw
        if states.root_loading > states.rules.safe_loading or states.root_limit_loading > 1.0:
            monitor().counting("Bus-by-bus shedding", 0, 1)
            with problem.budget("Bus-by-bus shedding") as budget:
                value = _held_share(problem, Budget(seconds, interrupt=budget.interrupt))
        if value >= 0:
            served = np.r_[uncut, np.full(problem.settings.T, value)]
            return [Policy("bus_by_bus", None, value, served, np.full(1, value))]
    cause = "the run was interrupted" if monitor().interrupt.is_set() else cause
    note(f"Bus-by-bus shedding is left out, because {cause}.")
    return []


def _held_share(problem: Problem, budget: Budget) -> float:
    """-1 if the programme is not solved to its optimum."""
    rules, start = rules_of(problem), problem.start
    plan = plan_without_trips(problem.model, start, rules, budget)
    if not plan.is_proved(rules.tolerance(start)):
        return -1.0
    return acted(problem.grid, start, plan.actions[0]).served_mw / problem.grid.demand_mw


def _validated(problem: Problem, optimum: Optimum, rows: list[Policy]) -> tuple[Policy, ...]:
    settings = problem.settings

    def play_rows(fresh: Problem) -> dict[str, Played]:
        states = fresh.states()
        return {
            row.name: play(states, row.schedule, fresh.count, _task(row))
            for row in rows
            if row.schedule is not None
        }

    fresh = fresh_problem(problem, play_rows, len(rows))
    played = play_rows(fresh)
    if rows[0].schedule is None:
        played["schedule"] = control_of(problem).play(fresh, optimum.schedule, _task(rows[0]))
    tested: list[Policy] = []
    for row in rows:
        if row.name in played:
            schedule = optimum.schedule if row.schedule is None else row.schedule
            yields = played[row.name].yields
            validation = estimate_of(fresh, schedule, played[row.name])
        elif not (settings.deterministic or problem.delay):  # it leaves no draw anything to trip
            yields, validation = np.full(fresh.count, row.yield_), certain(row.yield_, fresh.count)
        else:
            tested.append(row)
            continue
        row = replace(row, _yields=yields, validation=validation)
        paired = _lead(row, tested[0], settings.confidence) if tested else None
        tested.append(replace(row, difference=paired))
    return tuple(tested)


def _lead(row: Policy, own: Policy, confidence: float) -> Estimate:
    """No draw changes the difference of two certain yields, nor that of a schedule from itself."""
    lead = row._yields - own._yields
    are_exact = all(each.validation and each.validation._is_exact for each in (row, own))
    if are_exact or (row.schedule is not None and row.schedule == own.schedule):
        return certain(float(lead.mean()), len(lead))
    return estimate(lead, confidence, -1)


def _task(row: Policy) -> str:
    return f"Validating ({row.name.replace('_', ' ')})"
