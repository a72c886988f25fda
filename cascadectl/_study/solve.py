"""The main job: the best schedule, how good it is, and what it is better than."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from cascadectl._errors import listing
from cascadectl._notes import collected, note
from cascadectl._plan import BindingLimit, Plan, Shortfall, StatePlan
from cascadectl._schedule import Schedule
from cascadectl._study.ac.security import AcSecurity
from cascadectl._study.checks import Checks, run_checks
from cascadectl._study.comparison import Policy, compare, own_policy
from cascadectl._study.controls import control_of
from cascadectl._study.controls.plan.rows import action_count
from cascadectl._study.curve import CurveData, curve_around
from cascadectl._study.detail import Detail
from cascadectl._study.estimates import Estimate
from cascadectl._study.gap import Gap, optimality_gap
from cascadectl._study.monitor import monitor
from cascadectl._study.optimum import Optimum, optimise, uncut_share
from cascadectl._study.problem import Problem
from cascadectl._study.proof import Status, verdict

_CURVE_SECONDS = 5.0


@dataclass(frozen=True, repr=False)
class SolutionData:
    """What `solve` found. Yields are fractions of the demand before the event."""

    schedule: Schedule
    yield_: float
    upper_bound: float
    status: Status
    validation: Estimate | None
    comparison: tuple[Policy, ...]
    optimality_gap: Gap | None
    notes: tuple[str, ...]
    served_mw: float
    shed_mw: float
    islanded_mw: float
    final_mw: float
    worth: float | None
    limits: tuple[BindingLimit, ...]
    shortfalls: tuple[Shortfall, ...]
    checks: Checks
    _problem: Problem = field(repr=False, compare=False)
    _optimum: Optimum = field(repr=False, compare=False)
    security: AcSecurity | None = None

    @property
    def plans(self) -> tuple[StatePlan, ...]:
        """Under bus control with a delay, the plan for each state."""
        return getattr(self.schedule, "plans", ())

    @cached_property
    def _detail(self) -> Detail:
        alone = next((row._served for row in self.comparison if row.name == "no_control"), None)
        return Detail(
            self._problem,
            self.schedule,
            self._optimum.played,
            served_alone=alone,
            is_interrupted=alone is None or self._optimum.stopped_by == "interrupt",
        )

    @cached_property
    def _broken_rule(self) -> str:
        return _broken_rule(self._problem, self._optimum)

    @cached_property
    def _curve(self) -> CurveData | None:
        """For the plot: the yield against the first λ that can be chosen, if there is one."""
        problem = self._problem
        if len(control_of(problem).factors(self.schedule) or ()) <= problem.delay:
            return None
        return curve_around(problem, self._optimum, problem.delay + 1, 50, _CURVE_SECONDS)


def solve(problem: Problem) -> SolutionData:
    optimum = optimise(problem)
    if short := [f"{each.bus} by {each.short_mw:,.6g} MW" for each in optimum.shortfalls]:
        note(f"The min_share cannot be met everywhere. It is missed at bus {listing(short, 20)}.")
    if broken := _broken_rule(problem, optimum):
        note(broken)
    comparison: tuple[Policy, ...] = (own_policy(problem, optimum),)
    gap, checks = None, Checks()
    try:
        comparison = compare(problem, optimum)
        if better := _adopted(problem, optimum, comparison):
            optimum, comparison = better, (own_policy(problem, better),)
            comparison = compare(problem, optimum)
        gap = optimality_gap(problem, optimum.factors)
        if monitor().interrupt.is_set() and problem.settings.check:
            note("Interrupted: the checks are left out.")
        else:
            checks = run_checks(problem, optimum.schedule, optimum.played)
    except KeyboardInterrupt:  # the search may have taken long, so its result is kept
        monitor().interrupt.set()
        note("Interrupted: the validation, the comparison or a check is left out.")
    played, demand = optimum.played, problem.demand_mw
    shed, final = float(played.shed.sum()), max(0.0, float(played.served[-2]) - played.mean)
    shares = played.mean, shed, max(0.0, 1.0 - played.mean - shed - final), final
    served_mw, shed_mw, islanded_mw, final_mw = (demand * share for share in shares)
    return SolutionData(
        optimum.schedule,
        played.mean,
        optimum.upper_bound,
        optimum.status,
        comparison[0].validation,
        comparison,
        gap,
        collected(),
        served_mw,
        shed_mw,
        islanded_mw,
        final_mw,
        played.worth,
        optimum.limits,
        optimum.shortfalls,
        checks,
        problem,
        optimum,
        played.security,
    )


def _broken_rule(problem: Problem, optimum: Optimum) -> str:
    """Under a delay, the count is that of the state that needs most."""
    plan, most = optimum.schedule, problem.settings.max_actions
    if optimum.stopped_by != "rules" or not isinstance(plan, Plan):
        return ""
    plans = [each.schedule for each in plan.plans] or [plan]
    fewest = max(action_count(problem, each) for each in plans)
    if most is not None and fewest > most:
        return f"--max-actions {most} is too few: the fewest found is {fewest}."
    rules = ["--keep-pmin"] * problem.settings.keep_pmin + ["--max-actions"] * (most is not None)
    return f"No plan was found that keeps {' and '.join(rules)}, and this one does not."


def _adopted(problem: Problem, optimum: Optimum, comparison: tuple[Policy, ...]) -> Optimum | None:
    """The search for a plan takes no chances on the noise, so on a tiny grid one λ may beat it."""
    control = control_of(problem)
    best = max(comparison, key=lambda row: row.yield_ if row.schedule else 0.0)
    if best.schedule is None or best.yield_ <= optimum.played.mean + control.tolerance:
        return None
    if (schedule := control.from_factors(problem, best.schedule)) is None:
        return None
    note("One λ a step serves more than the best plan found by bus, so it is given as the plan.")
    played = control.play(problem, schedule)
    bound, stopped_by = verdict(
        played.mean,
        optimum.upper_bound,
        optimum.stopped_by == control.unproved,  # the search ended by itself
        control.tolerance,
        optimum.stopped_by or control.unproved,
        uncut_share(problem),
    )
    adopted = replace(optimum, schedule=schedule, played=played, limits=())
    return replace(adopted, upper_bound=bound, stopped_by=stopped_by)
