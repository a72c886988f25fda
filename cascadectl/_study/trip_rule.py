"""Playing a schedule under the trip rule that the settings name: by steps, or by relays."""

import numpy as np

from cascadectl._cascade.history import History
from cascadectl._schedule import Schedule
from cascadectl._study.controls import control_of
from cascadectl._study.monitor import monitor
from cascadectl._study.playing import Played, played_once
from cascadectl._study.problem import Problem

# Under relays, the MW shed and served at each step are means over at most this many scenarios.
_TOLD = 120


def follow(problem: Problem, schedule: Schedule, scenario: int = 0) -> History:
    control, settings = control_of(problem), problem.settings
    if settings.trips == "step":
        return control.follow(problem, schedule, scenario)
    from cascadectl._cascade.relay import RelayRule, follow_relays  # the paper's solve needs none

    rule = RelayRule(settings.step_seconds, settings.relay_heat)
    return follow_relays(
        problem.model, scenario, control.act(problem, schedule), rule, problem.start
    )


def play(
    problem: Problem, schedule: Schedule, task: str = "Replaying", by_step: bool = True
) -> Played:
    """Without `by_step`, only the yields need be given."""
    control, settings, count = control_of(problem), problem.settings, problem.count
    if settings.trips == "step":
        return control.play(problem, schedule, task)
    from cascadectl._cascade.relay import RelayRule, relay_yields

    yields = relay_yields(
        problem.model,
        lambda: control.act(problem, schedule),
        RelayRule(settings.step_seconds, settings.relay_heat),
        problem.start,
        count,
        problem.jobs,
        lambda done: monitor().counting(task, done, count),
    )
    shed, served, worth = np.zeros(settings.T - 1), np.zeros(settings.T + 1), 0.0
    told = min(count, _TOLD) if by_step else 0
    for scenario in range(told):
        history = follow(problem, schedule, scenario)
        one = played_once(history, problem.grid.demand_mw)
        shed, served = shed + one.shed / told, served + one.served / told
        worth += float((problem.weight * history.end.demand_mw).sum()) / problem.worth_mw / told
    return Played(
        yields, shed, served, worth=worth if problem.priorities and told == count else None
    )
