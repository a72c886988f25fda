"""Bus control in AC behind the common interface."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cascadectl._cascade.history import History
from cascadectl._control.ac_plan.problem import AcStep
from cascadectl._control.budget import Budget
from cascadectl._errors import listing
from cascadectl._io.report_files import AC_SETTINGS
from cascadectl._network.ac.security import ROOM, normal_range
from cascadectl._network.state import LEVELS
from cascadectl._notes import note
from cascadectl._plan import Plan, PlanStep
from cascadectl._study.ac.security import BindingVoltage, nearest_end, security_of
from cascadectl._study.controls.ac_plan.playing import (
    flow_after,
    history_of,
    played_in_ac,
    remember_unplanned,
)
from cascadectl._study.controls.interface import Found, Record
from cascadectl._study.controls.plan.control import ByBus, combined, plan_settings
from cascadectl._study.controls.plan.rows import set_points, to_steps
from cascadectl._study.controls.plan.states import rules_of
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

# What rounding may cost: this share of the demand, and so many MW of the floors.
_ROUNDING_SHARE, _ROUNDING_MW = 2e-5, 1e-3


class ByBusInAc(ByBus):
    unproved = "local_optimum"

    def find(self, problem: Problem, budget: Budget) -> Found[Plan]:
        from cascadectl._control.ac_plan.search import find_ac_plan  # a DC study starts sooner

        found = find_ac_plan(problem.ac, rules_of(problem), budget)
        remember_unplanned(problem, found.unplanned)
        if found.step != AcStep():
            _note_earlier_violations(problem)
        labels, steps = problem.grid.case.buses.labels, [PlanStep()] * (problem.settings.T - 1)
        if found.step is None:
            if budget.stopped_by:
                note("The search was cut short, so a longer one may find a secure state.")
            return Found(
                Plan(steps, (), plan_settings(problem)),
                found.bound / problem.worth_mw,
                False,
                unproved="insecure",
                nearest=security_of(problem.ac, found.flow),
            )
        voltages = {labels[row]: float(pu) for row, pu in sorted(found.step.voltage_pu.items())}
        steps[0] = replace(to_steps(problem.grid, [found.step.action])[0], voltage_pu=voltages)
        limits = tuple(
            BindingVoltage(labels[row], nearest_end(problem.ac, found.flow, row), float(price))
            for row, price in found.binding_voltages
        )
        plan = Plan(steps, (), plan_settings(problem))
        return replace(combined(problem, plan, [found], [1.0]), voltage_limits=limits)

    def rounded(self, problem: Problem, schedule: Plan) -> Plan:
        """Each try is replayed, so that the figures are secure when typed back."""
        step, rules, exact = schedule[0], rules_of(problem), self.play(problem, schedule)

        def short_mw(plan: Plan) -> float:
            return sum(rules.short_mw(history_of(problem, plan).end.demand_mw).values())

        for decimals in range(1, 7):
            levels = {name: _rounded(getattr(step, name), decimals) for name in LEVELS}
            levels["voltage_pu"] = _rounded(step.voltage_pu, decimals + 2)
            steps = [replace(step, **levels), *schedule[1:]]  # type: ignore[arg-type]
            plan = Plan(steps, (), schedule._settings)
            played = self.play(problem, plan)
            is_secure = played.security is not None and played.security.secure
            serves_as_much = abs(played.objective - exact.objective) <= _ROUNDING_SHARE
            if is_secure and serves_as_much and short_mw(plan) <= short_mw(schedule) + _ROUNDING_MW:
                return plan
        return schedule

    def play(
        self, problem: Problem, schedule: Plan, task: str = "Replaying", tally: bool = False
    ) -> Played:
        return played_in_ac(problem, schedule)

    def follow(self, problem: Problem, schedule: Plan, scenario: int = 0) -> History:
        return history_of(problem, schedule)

    def inspect(self, problem: Problem, schedule: Plan) -> None:
        super().inspect(problem, schedule)
        held, name = flow_after(problem, schedule).circuit.setpoint, problem.grid.bus_name
        wanted, where = set_points(problem, schedule), f"{schedule._where}, step 1"
        low, high = normal_range(problem.ac.ac.data.buses).T
        if idle := [name(row) for row in wanted if np.isnan(held[row])]:
            note(
                f"{where}: nothing holds a voltage at bus {listing(idle)}, so it has no set-point."
            )
        if far := [name(r) for r, pu in wanted.items() if not low[r] - ROOM < pu < high[r] + ROOM]:
            note(f"{where}: the set-point at bus {listing(far)} is outside the normal range.")

    def changes(self, problem: Problem, plan: Plan, history: History) -> list[Record]:
        buses, before = problem.grid.case.buses, flow_after(problem).circuit.setpoint
        voltages = [
            {
                "step": 1,
                "action": "voltage_pu",
                "element": buses.labels[row],
                "value": pu,
                "name": buses.names[row] if buses.names else "",
                "before_pu": None if np.isnan(before[row]) else float(before[row]),
            }
            for row, pu in set_points(problem, plan).items()
        ]
        return super().changes(problem, plan, history) + voltages

    def records(
        self, problem: Problem, schedule: Plan, played: Played | None = None
    ) -> list[Record]:
        settings = {name: getattr(problem.settings, name) for name in AC_SETTINGS}
        return [row | settings for row in super().records(problem, schedule, played)]


def _note_earlier_violations(problem: Problem) -> None:
    before = security_of(problem.ac, problem.ac.ac.before)
    if not before.secure:
        note(f"The case is not secure in AC even before the outage: {before.finding}.")


def _rounded(values: Mapping[str, float], decimals: int) -> dict[str, float]:
    return {name: round(value, decimals) for name, value in values.items()}
