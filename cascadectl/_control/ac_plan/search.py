"""The search for the most demand served in a state that is secure in AC."""

from dataclasses import dataclass, field, replace

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._control.ac_plan import fewest
from cascadectl._control.ac_plan.bound import most_worth
from cascadectl._control.ac_plan.columns import Region
from cascadectl._control.ac_plan.controls import Controls, Point
from cascadectl._control.ac_plan.descent import Descent, descend, rank
from cascadectl._control.ac_plan.limits import Kind
from cascadectl._control.ac_plan.problem import AcProblem, AcStep, play
from cascadectl._control.ac_plan.start import from_dc_plan, with_a_solution
from cascadectl._control.budget import Budget
from cascadectl._control.plan.rules import FoundPlan, PlanRules
from cascadectl._network.ac.flow import AcFlow, ac_flow
from cascadectl._network.ac.security import Security
from cascadectl._network.highs import Stop, Work

_CAUTIONS = (1.0, 5.0, 25.0)  # each is tried if a cold start does not confirm the last one's plan
_OVERTIME = 0.7  # seconds past the time limit or Ctrl-C, for a search that has no secure state yet
_NEAR_PU, _FAR_PU = 0.001, 0.005  # from a plant's set-point to its voltage
_SAG_PU = 0.1  # below the final voltages: a flow on the way there is then near collapse
_LIMITED_IN_BOUND = 0.7  # the bound keeps the limits of branches that are loaded this far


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
    work, unplanned = budget.watch(Work(power_flows=1)), play(problem, AcStep())
    worth, short = rules.worth(problem.state.demand_mw), rules.short_mw(problem.state.demand_mw)
    step, security = AcStep(), problem.security(unplanned)
    plan = AcPlan(
        (step.action,),
        worth,
        short,
        bound=worth,
        least_short_mw=sum(short.values()),
        step=step,
        flow=unplanned,
        security=security,
        unplanned=unplanned,
    )
    if security.is_secure:
        return plan
    plan = replace(plan, actions=(), worth=0.0, short_mw={}, keeps_rules=False, step=None)
    overtime = budget.overtime(_OVERTIME)
    with budget.only_clock():
        for caution in _CAUTIONS:
            controls = Controls(problem, rules, unplanned.circuit, work, caution)
            found = _search(controls, unplanned, budget.exhausted, overtime)
            if not found.point.is_secure:
                flow = found.point.flow if found.point.violation < np.inf else plan.flow
                return replace(plan, flow=flow, security=problem.security(flow))
            found = found._replace(point=_easy_to_solve(controls, found.point))
            if confirmed := _confirmed(problem, found.point.step, work):
                return _secure_plan(plan, controls, found, confirmed, budget.exhausted)
    return plan


def _search(controls: Controls, unplanned: AcFlow, stop: Stop, overtime: Stop) -> Descent:
    """An island other than the main one is blacked out if nothing else makes it secure."""
    problem, island = controls.problem, controls.problem.island
    idle = controls.point(0.0 * controls.cost, controls.plants.setpoint, AcStep(), unplanned)
    dark = np.zeros(len(island), dtype=bool)
    while True:
        start, dark = with_a_solution(controls, idle, dark, stop)
        if start.violation == np.inf:
            return Descent(start, {})
        found = descend(controls, start, Region.of(controls), stop)
        security, ends = problem.security(found.point.flow), unplanned.circuit.ends[0]
        failing = np.isin(island, island[np.r_[security.buses, ends[security.branches]]])
        if not (failing & ~controls.is_main & ~dark).any() or stop():
            break
        dark |= failing & ~controls.is_main
    if not found.point.is_secure and stop():
        # The DC plan is often secure, or a few moves from it.
        start = min(from_dc_plan(controls, dark), found.point, key=rank)
        found = descend(controls, start, Region.of(controls), overtime)
    if not found.point.is_secure:
        return found
    found, most = fewest.shortened(controls, found, stop), controls.rules.max_actions
    if most is not None and found.point.step.count > most:
        return fewest.within(controls, start, found, most, stop)
    return found


def _easy_to_solve(controls: Controls, point: Point) -> Point:
    """The same state, with set-points near the voltages of plants at a limit, if solvers need that.

    Most flow programs solve without reactive limits, and then apply at once all that are passed.
    Set-points that pull against each other can leave that second flow without a solution.
    """
    plants, flow, circuit = controls.plants, point.flow, point.flow.circuit
    side, voltage = flow.at_limit[plants.bus], flow.voltage_pu[plants.bus]
    is_far = side * (point.setpoint - voltage) > _FAR_PU
    if not is_far.any():
        return point
    controls.work.power_flows += 2
    unlimited = np.full(circuit.reactive_range.shape, [-np.inf, np.inf])
    first = ac_flow(replace(circuit, reactive_range=unlimited), flow)
    wanted = np.nan_to_num(first.reactive_mvar) / circuit.grid.case.base_mva
    given = wanted.clip(*circuit.reactive_range.T)
    fixed = np.where((given != wanted)[:, None], given[:, None], unlimited)
    at_limit = np.sign(wanted - given).astype(np.int64)
    second = ac_flow(replace(circuit, reactive_range=fixed), replace(first, at_limit=at_limit))
    if second.converged and np.nanmin(second.voltage_pu - flow.voltage_pu) > -_SAG_PU:
        return point
    setpoint = np.where(is_far, voltage + side * _NEAR_PU, point.setpoint)
    near, most = controls.played(point.use, setpoint, flow), controls.rules.max_actions
    return near if near.is_secure and (most is None or near.step.count <= most) else point


def _confirmed(problem: AcProblem, step: AcStep, work: Work) -> AcFlow | None:
    """The step's flow, if that is secure, and so is one from a start with no plant at a limit."""
    work.power_flows += 2
    flow = play(problem, step)
    is_secure = problem.security(flow).is_secure
    return flow if is_secure and problem.security(ac_flow(flow.circuit, None)).is_secure else None


def _secure_plan(
    plan: AcPlan, controls: Controls, found: Descent, flow: AcFlow, stop: Stop
) -> AcPlan:
    problem, rules, levers, step = (
        controls.problem,
        controls.rules,
        controls.levers,
        found.point.step,
    )
    demand = flow.circuit.state.demand_mw
    worth, short = rules.worth(demand), rules.short_mw(demand)
    bound, sheds = plan.bound, bool(levers.loss @ found.point.use > 0)
    if sheds:
        allowed = max(sum(short.values()) - plan.least_short_mw, 0.0)
        limited = problem.overload(flow).max(axis=0) > _LIMITED_IN_BOUND - 1.0
        circuit = plan.unplanned.circuit
        bound = most_worth(
            problem, replace(rules, allowed_short_mw=allowed), circuit, limited, stop
        )

    def binding(kind: Kind, size: Floats) -> list[tuple[int, float]]:
        prices: dict[int, float] = {}
        for limit, price in found.prices.items():
            if limit.kind == kind:
                gained = float(sheds * price * levers.worth_unit / size[limit.row])
                prices[limit.row] = prices.get(limit.row, 0.0) + gained
        return sorted(prices.items(), key=lambda pair: -pair[1])

    return replace(
        plan,
        actions=(step.action,),
        worth=worth,
        short_mw=short,
        binding=binding("branch", np.maximum(problem.ac.grid.limit_mw, problem.divisor_mw)),
        keeps_rules=rules.max_actions is None or step.count <= rules.max_actions,
        bound=bound,
        step=step,
        flow=flow,
        security=problem.security(flow),
        binding_voltages=binding("voltage", np.ones(len(demand))),
    )
