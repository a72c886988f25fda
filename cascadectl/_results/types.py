"""The result of each command. Its fields are those of the study's data."""

from dataclasses import dataclass

from cascadectl._results.base import Result
from cascadectl._study.curve import CurveData
from cascadectl._study.evaluate import EvaluationData
from cascadectl._study.flow import FlowsData
from cascadectl._study.screen.result import ScreenData
from cascadectl._study.simulate import SimulationData
from cascadectl._study.solve import SolutionData
from cascadectl._study.sweep.result import SweepData
from cascadectl._study.table import TableData


@dataclass(frozen=True, repr=False)
class Solution(Result, SolutionData):
    """What `solve` found. Yields are fractions of the demand before the event.

    Attributes:
        schedule: For each of steps 1 to T - 1: a λ, an `IslandShed` for each island, or a
            `PlanStep`.
        yield_: The mean yield from replaying the schedule on the N scenarios.
        upper_bound: No schedule exceeds it. It bounds `worth` where there is one, else the yield.
        status: `"optimal"` where that is proved, else `"stopped"`.
        validation: The yield on fresh scenarios, with its `mean`, `ci_low`, `ci_high`,
            `quantile_05` and `worst`. None with `validate=0`, and under island control.
        comparison: The schedule and then simpler policies, each with its `name`, `yield_` and
            `validation` on the same scenarios.
        optimality_gap: With `replications`, a confidence bound `upper` on the gap to the optimum
            over all scenarios.
        notes: Every repair, assumption and warning of the run.
        served_mw: The demand served at the end. With the three losses, it adds up to the demand.
        shed_mw: Shed by the schedule.
        islanded_mw: Lost to islanding, or with the failed generation.
        final_mw: Shed at termination, to bring every branch within its limit.
        worth: Under `priorities`, the share of the weighted demand that is served.
        limits: Of a plan, the ratings that force shedding: `branch`, `limit_mw`, `served_per_mw`.
        shortfalls: The buses that end below their `min_share`: `bus`, `floor_mw`, `short_mw`.
        checks: The second opinions `relay` and `ac`, each None unless `check` asked for it.
        security: Under `flows="ac"`, whether the state is `secure`, and its `violations`. If it is
            not, the yield is 0.
    """

    _brief = ("yield_", "worth", "upper_bound", "status")


@dataclass(frozen=True, repr=False)
class Evaluation(Result, EvaluationData):
    """What `evaluate` found.

    Attributes:
        schedule: The schedule as it was read.
        yield_: The mean yield over the N scenarios that `solve` would use.
        ci_low: The lower end of Student's t interval for that mean.
        ci_high: Its upper end.
        validation: The yield on fresh scenarios, with its `mean`, `ci_low`, `ci_high`,
            `quantile_05` and `worst`. None with `validate=0`, and under island control.
        notes: Every repair, assumption and warning of the run.
        betting_ci_low: The lower end of an interval that holds for any distribution.
        betting_ci_high: Its upper end.
        worth: Under `priorities`, the share of the weighted demand that is served.
        checks: The second opinions `relay` and `ac`, each None unless `check` asked for it.
        security: Under `flows="ac"`, whether the state is `secure`, and its `violations`. If it is
            not, the yield is 0.
    """

    _brief = ("yield_", "ci_low", "ci_high")


@dataclass(frozen=True, repr=False)
class Simulation(Result, SimulationData):
    """What `simulate` saw. `frames()` has its steps, trips and islands.

    Attributes:
        schedule: The schedule that was played.
        scenario: The number of the scenario, from 0.
        yield_: The share of the demand that is served at the end.
        served_mw: The demand served at the end. With the three losses, it adds up to the demand.
        shed_mw: Shed by the schedule.
        islanded_mw: Lost to islanding, or with the failed generation.
        final_mw: Shed at termination, to bring every branch within its limit.
        notes: Every repair, assumption and warning of the run.
        security: Under `flows="ac"`, whether the state is `secure`, and its `violations`. If it is
            not, the yield is 0.
    """

    _brief = ("scenario", "yield_", "served_mw")


@dataclass(frozen=True, repr=False)
class Curve(Result, CurveData):
    """What `curve` found.

    Attributes:
        step: The step whose λ varies.
        points: By rising λ, each with its `factor` (the λ), `yield_`, `upper_bound`, `status` and
            whole `schedule`.
        optimum: The highest of the points.
        notes: Every repair, assumption and warning of the run.
    """

    _brief = ("step", "points")


@dataclass(frozen=True, repr=False)
class Table(Result, TableData):
    """What `table` found.

    Attributes:
        rows: One for each policy, T and N, with its `name`, `T`, `N`, `estimate`, `upper_bound`,
            `status` and `schedule`.
        notes: Every repair, assumption and warning of the run.
    """

    _brief = ("rows",)


@dataclass(frozen=True, repr=False)
class Flows(Result, FlowsData):
    """What `flow` found.

    Attributes:
        branches: Every branch that was in service before the event, with its name `branch`,
            `from_bus`, `to_bus`, `flow_mw`, `limit_mw`, `loading` and whether it is `outaged`.
        demand_mw: The demand before the event.
        served_mw: The demand served just after it.
        notes: Every repair, assumption and warning of the run.
    """

    _brief = ("branches", "demand_mw", "served_mw")


@dataclass(frozen=True, repr=False)
class Sweep(Result, SweepData):
    """What `sweep` found.

    Attributes:
        rows: For each T, the failed outages and then the worst first. Each has the `outage`, `T`,
            `status`, `yield_`, `upper_bound`, `no_control`, `saved_mw` and `schedule`, or an
            `error`.
        trips: In how many outages each branch trips, without control and with it.
        notes: Every repair, assumption and warning of the run.
        cuts: Of plans, how often and by how much each bus is cut.
        limits: Of plans, how often each rating forces shedding.
    """

    _brief = ("rows", "failed")


@dataclass(frozen=True, repr=False)
class Screening(Result, ScreenData):
    """What `screen` found.

    Attributes:
        rows: The outages that overload: any that failed, and then the worst first. Each has the
            `outage`, `loading`, `event_mw`, `cascade_mw` and the other columns of screen.csv.
        funnel: The numbers of `outages`, and of those `overloading`, `cascading` and `severe`.
        branches: Each branch's part in the cascading outages, with the columns of branches.csv.
        plans: For the worst outages, as the rows of a `Sweep`. Their `no_control` and `saved_mw`
            are those of the screen's cascade.
        unwatched: The branches that are overloaded before any event.
        notes: Every repair, assumption and warning of the run.
    """

    _brief = ("rows", "plans")
