"""Checking by replay that a plan's flows keep clear of the range in which noise decides a trip."""

from collections.abc import Sequence

import numpy as np

from cascadectl._cascade.stepwise import Visit, unfold
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._errors import InputError
from cascadectl._network.state import Action, GridState, acted


def clear_of_noise(problem: PlanProblem, actions: Sequence[Action]) -> list[Visit] | None:
    """The plan's steps up to T, which are the same in every scenario. None if they might not be."""
    model, limits, first = problem.model, problem.limits, problem.first_step

    def act(step: int, state: GridState) -> GridState:
        return acted(model.grid, state, actions[step - first])

    try:
        visits = list(unfold(model, act, problem.state, np.arange(1), first))
    except InputError:  # what is left has no unique flow
        return None
    for visit in visits[:-1]:
        size, half = np.abs(visit.flow_mw), limits.margin / 2
        if ((size > limits.safe - half) & (size < limits.trip + half)).any():
            return None
    return visits


def trips_of(visits: list[Visit]) -> list[tuple[int, int]]:
    """The stage and the branch row of each."""
    return [(stage, row) for stage, rows in enumerate(visits[-1].trips) for row in rows.tolist()]
