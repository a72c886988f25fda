"""How far a schedule can be from the true optimum: the multiple replications procedure.

The method is that of Mak, Morton and Wood (1999). A fresh sample's optimum overstates the true
one on average, so its lead over the schedule on that same sample overstates the true gap.
"""

from dataclasses import dataclass

import numpy as np

from cascadectl._cascade.noise import REPLICATION
from cascadectl._notes import note
from cascadectl._schedule import GridSchedule
from cascadectl._study.controls.uniform import best_scales
from cascadectl._study.estimates import margin
from cascadectl._study.monitor import monitor
from cascadectl._study.playing import play, to_scales
from cascadectl._study.problem import Problem
from cascadectl._study.proof import verdict


@dataclass(frozen=True)
class Gap:
    replications: int
    stopped: int  # of them, whose upper bound stands in for their optimum
    mean: float
    upper: float  # the one-sided confidence bound


def optimality_gap(problem: Problem, schedule: GridSchedule) -> Gap | None:
    settings, gaps, stopped = problem.settings, [], 0
    for index in range(settings.replications):
        if monitor().interrupt.is_set():
            note(f"Interrupted after {index} of {settings.replications} replications.")
            break
        states = problem.states(REPLICATION + index)
        with problem.budget(f"Replication {index + 1} of {settings.replications}") as budget:
            found = best_scales(problem, states.model, settings.N, budget, to_scales(schedule))
        value = play(states, schedule, settings.N).mean
        judged = verdict(
            value,
            found.bound,
            False,
            1e-8,
            "stopped",
            problem.start.served_mw / problem.grid.demand_mw,
        )
        gaps.append(judged.upper_bound - value)
        stopped += not found.proved
    if len(gaps) < 2:
        return None
    mean, std = float(np.mean(gaps)), float(np.std(gaps, ddof=1))
    return Gap(len(gaps), stopped, mean, mean + margin(std, len(gaps), settings.confidence))
