"""The search for the most demand served in a state that is secure in AC."""

from dataclasses import dataclass, field

import numpy as np

from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._control.ac_plan.descent import FIRST_REACH_PU, descend
from cascadectl._control.ac_plan.linear import PowerSlopes
from cascadectl._control.ac_plan.problem import AcProblem, AcStep, play
from cascadectl._control.ac_plan.programme import Region
from cascadectl._control.budget import Budget
from cascadectl._control.plan.rules import FoundPlan, PlanRules
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.security import Security
from cascadectl._network.highs import Work


@dataclass(frozen=True, kw_only=True)
class AcPlan(FoundPlan):
    """A local optimum. If no secure state was found it has no step, and its worth is 0."""

    step: AcStep | None
    flow: AcFlow  # what `play` gives for the step; without one, the nearest to secure found
    security: Security  # of that flow
    unplanned: AcFlow  # after the event, if nobody acts
    # Bus row, and the worth gained for each p.u. that its band is widened; highest first.
    binding_voltages: list[tuple[int, float]] = field(default_factory=list)

    @property
    def count(self) -> int:
        return self.step.count if self.step else 0


def find_ac_plan(problem: AcProblem, rules: PlanRules, budget: Budget) -> AcPlan:
    """Only the time limit and Ctrl-C cut it short. It does not keep units at PMIN."""
    budget.start()
    work = budget.watch(Work(power_flows=1))
    unplanned = play(problem, AcStep())
    step, flow, branches, voltages = AcStep(), unplanned, {}, {}
    if not problem.security(unplanned).is_secure:
        controls = Controls(problem, rules, unplanned.circuit, work)
        plants, most = controls.plants, controls.levers.most
        point = _with_a_solution(controls, controls.point(0 * most, plants.setpoint, step, flow))
        if point.flow.converged:
            ends = np.array(
                [np.minimum(plants.low, plants.setpoint), np.maximum(plants.high, plants.setpoint)]
            )
            region = Region(most.copy(), np.full(len(plants.bus), FIRST_REACH_PU), most, ends)
            with budget.only_clock():
                slopes = PowerSlopes(controls, unplanned.circuit)
                point, prices = descend(controls, slopes, point, region, budget.exhausted)
            for (kind, row, _), price in prices.items():
                price *= controls.levers.worth_unit
                if kind == "branch":
                    branches[row] = price / problem.ac.grid.limit_mw[row]
                elif kind == "voltage":
                    voltages[row] = price
            step, flow = point.step, play(problem, point.step)
    security, demand = problem.security(flow), flow.circuit.state.demand_mw
    is_secure = security.is_secure
    return AcPlan(
        (step.action,) if is_secure else (),
        rules.worth(demand) if is_secure else 0.0,
        rules.short_mw(demand) if is_secure else {},
        binding=sorted(branches.items(), key=lambda pair: -pair[1]) if is_secure else [],
        keeps_rules=is_secure and (rules.max_actions is None or step.count <= rules.max_actions),
        bound=rules.worth(problem.state.demand_mw),
        least_short_mw=sum(rules.short_mw(problem.state.demand_mw).values()),
        step=step if is_secure else None,
        flow=flow,
        security=security,
        unplanned=unplanned,
        binding_voltages=sorted(voltages.items(), key=lambda pair: -pair[1]) if is_secure else [],
    )


def _with_a_solution(controls: Controls, point: Point) -> Point:
    levers = controls.levers
    for cut in (0.1, 0.25, 0.5, 0.75):
        if point.flow.converged:
            break
        point = controls.played(cut * levers.most * (levers.sign < 0), point.setpoint)
    return point
