"""The paper's rule s.i: one λ for each island at each step, when trips are predictable."""

from collections.abc import Callable, Iterator

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.budget import Budget
from cascadectl._control.by_island.search import search_by_island
from cascadectl._errors import InputError, listing
from cascadectl._network.grid import Grid
from cascadectl._network.state import Act, GridState, live_islands, scaled
from cascadectl._schedule import IslandSchedule, IslandShed
from cascadectl._study.controls.factors import rounded_down
from cascadectl._study.controls.interface import Found, Kind, Record
from cascadectl._study.playing import Played, played_once
from cascadectl._study.problem import Problem


class ByIsland(Kind[IslandSchedule]):
    name = "island"
    is_by_island = True

    def __init__(self, common: Floats | None = None) -> None:
        """`common` are the best scales for the whole grid, where they are known already."""
        self._common = common

    def find(self, problem: Problem, budget: Budget) -> Found[IslandSchedule]:
        if problem.model.has_links:
            raise InputError(
                f"{problem.grid.case.source}: --control island chooses each island's λ by itself, "
                "but a DC link in service ties the islands at its ends together. Use --control "
                "grid or --control bus, or take the links out with --outage."
            )
        found = search_by_island(problem.model, problem.start, budget, self._common)
        schedule = IslandSchedule(
            tuple(
                IslandShed(_labels(problem.grid, rows), 1.0 if value > 1 - 1e-12 else value)
                for rows, value in step
            )
            for step in found.best.steps
        )
        return Found(schedule, found.bound, found.proved)

    def rounded(self, problem: Problem, schedule: IslandSchedule) -> IslandSchedule:
        def with_each(down: Callable[[float], float]) -> IslandSchedule:
            return IslandSchedule(
                tuple(IslandShed(one.buses, down(one.factor)) for one in step) for step in schedule
            )

        def behaviour(tried: IslandSchedule) -> tuple[object, float]:
            history = self.follow(problem, tried)
            trips = [[trip.row for trip in step.trips] for step in history.steps]
            return trips, history.end.served_mw / problem.grid.demand_mw

        return rounded_down(schedule, with_each, behaviour)

    def act(self, problem: Problem, schedule: IslandSchedule) -> Act:
        def act(step: int, state: GridState) -> GridState:
            by_bus = np.ones(len(state.demand_mw))
            for rows, _, value in _matched(problem.grid, schedule, step, state):
                by_bus[rows] = value
            return scaled(problem.grid, state, by_bus)

        return act

    def play(
        self, problem: Problem, schedule: IslandSchedule, task: str = "", tally: bool = False
    ) -> Played:
        return played_once(self.follow(problem, schedule), problem.grid.demand_mw)

    def records(self, problem: Problem, schedule: IslandSchedule, played: Played) -> list[Record]:
        grid, records = problem.grid, []
        scale = np.ones(grid.network.bus_count)
        for number, step in enumerate(self.follow(problem, schedule).steps, 1):
            for rows, served, value in _matched(grid, schedule, number, step.found):
                scale[rows] *= value
                records.append(
                    {
                        "step": number,
                        "lambda": value,
                        "scale": float(scale[rows[0]]),
                        "shed_mw": served * (1 - value),
                        "served_mw": served * value,
                        "buses": list(_labels(grid, rows)),
                    }
                )
        return records


def _labels(grid: Grid, rows: Ints | None) -> tuple[str, ...]:
    return tuple(grid.case.buses.labels[row] for row in ([] if rows is None else rows))


def _matched(
    grid: Grid, schedule: IslandSchedule, step: int, state: GridState
) -> Iterator[tuple[Ints, float, float]]:
    """Each island of the state: its rows, the MW it serves and its λ."""
    unused = {frozenset(one.buses): one.factor for one in schedule[step - 1]}
    if len(unused) < len(schedule[step - 1]):
        raise InputError(f"The schedule names an island twice at step {step}.")
    for rows, served in live_islands(grid, state):
        buses = _labels(grid, rows)
        if frozenset(buses) not in unused:
            raise InputError(
                f"The schedule has no λ at step {step} for the island of buses "
                f"{listing(buses)}. Was it made for another case, outage or limits?"
            )
        yield rows, served, unused.pop(frozenset(buses))
    for left in unused:
        raise InputError(
            f"The schedule names an island at step {step} that does not form: buses "
            f"{listing(sorted(left))}."
        )
