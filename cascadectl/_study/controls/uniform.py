"""The paper's control: one λ a step for the whole grid."""

import numpy as np

from cascadectl._cascade.replay import replay
from cascadectl._control.budget import Budget
from cascadectl._control.uniform.search import search
from cascadectl._network.state import Act, scaled
from cascadectl._schedule import GridSchedule
from cascadectl._study.controls.factors import rounded_down
from cascadectl._study.controls.interface import Found, Kind, Record
from cascadectl._study.playing import Played, play, to_factors, to_scales
from cascadectl._study.problem import Problem


class WholeGrid(Kind[GridSchedule]):
    name = "grid"

    def find(self, problem: Problem, budget: Budget) -> Found[GridSchedule]:
        found = search(problem.model, problem.count, budget)
        return Found(to_factors(found.scales), found.bound, found.proved)

    def rounded(self, problem: Problem, schedule: GridSchedule) -> GridSchedule:
        states = problem.states()

        def behaviour(factors: GridSchedule) -> tuple[object, float]:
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
