"""The paper's control: one λ a step for the whole grid."""

import math

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.replay import replay
from cascadectl._control.budget import Budget
from cascadectl._control.uniform.linked import search_with_links
from cascadectl._control.uniform.search import UniformResult, search
from cascadectl._network.state import Act, scaled
from cascadectl._notes import note
from cascadectl._schedule import GridSchedule
from cascadectl._study.controls.factors import rounded_down
from cascadectl._study.controls.interface import Found, Kind, Record
from cascadectl._study.playing import Played, play, to_factors, to_scales
from cascadectl._study.problem import Problem

# Nominal microseconds for a proof with DC links, which is seldom near if it takes longer.
_LINKED_WORK = 5e6


def best_scales(
    problem: Problem, model: Model, count: int, budget: Budget, start: Floats | None = None
) -> UniformResult:
    """By the search that suits the model. A `start` is a schedule to beat, and none is centred."""
    if not model.has_links:
        return search(model, count, budget, start, centre=start is None)
    is_limited = problem.settings.time_limit is not None or problem.settings.max_flows is not None
    return search_with_links(model, count, budget, math.inf if is_limited else _LINKED_WORK, start)


class WholeGrid(Kind[GridSchedule]):
    name = "grid"

    def find(self, problem: Problem, budget: Budget) -> Found[GridSchedule]:
        found = best_scales(problem, problem.model, problem.count, budget)
        cause = None
        if problem.model.has_links and not found.proved:
            cause = "no_proof"
            note(
                "With DC links in service the λ search is far slower, and proves only small "
                "cases. Its yield and its bound hold. A --time-limit sets how long it tries."
            )
        return Found(to_factors(found.scales), found.bound, found.proved, unproved=cause)

    def rounded(self, problem: Problem, schedule: GridSchedule) -> GridSchedule:
        states = problem.states()

        def behaviour(factors: GridSchedule) -> tuple[object, float]:
            if problem.model.has_links:
                played = play(states, factors, problem.count)
                return np.asarray(played.trips).tobytes(), played.mean
            outcome = replay(states, to_scales(factors), np.arange(problem.count))
            # Steps that pass the same critical points trip the same branches.
            return outcome.below.astype(np.float32).tobytes(), float(outcome.yields.mean())

        return rounded_down(schedule, lambda down: tuple(map(down, schedule)), behaviour)

    def act(self, problem: Problem, schedule: GridSchedule) -> Act:
        return lambda step, state: scaled(problem.grid, state, schedule[step - 1])

    def play(
        self, problem: Problem, schedule: GridSchedule, task: str = "Replaying", tally: bool = False
    ) -> Played:
        return play(problem.states(), schedule, problem.count, task, tally)

    def records(self, problem: Problem, schedule: GridSchedule, played: Played) -> list[Record]:
        """MW are means over the scenarios."""
        demand, scales = problem.grid.demand_mw, to_scales(schedule)
        return [
            {
                "step": step + 1,
                "lambda": value,
                "scale": float(scales[step]),
                "shed_mw": float(demand * played.shed[step]),
                "served_mw": float(demand * played.served[step + 1]),
            }
            for step, value in enumerate(schedule)
        ]

    def factors(self, schedule: GridSchedule) -> GridSchedule:
        return schedule
