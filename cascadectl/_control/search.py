"""The best schedule with one λ a step, shared by all scenarios.

The deterministic problem is the same search with one scenario and no noise.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.replay import replay
from cascadectl._cascade.states import States
from cascadectl._control.branch import BoxSearch, Incumbent
from cascadectl._control.budget import Budget, OutOfBudget
from cascadectl._control.forest import Forest
from cascadectl._control.improve import LocalSearch
from cascadectl._control.lines import blocks, clear_of_edges, scan_line
from cascadectl._grid.grid import HOLDS

# Nominal microseconds that centring a schedule may add to a search that has used up its time.
_CENTRING_WORK = 300_000


@dataclass(frozen=True)
class Found:
    scales: Floats  # cumulative
    value: float
    bound: float
    proved: bool


def safe_scale(states: States) -> float:
    """The highest scale at which no draw trips anything after the outage."""
    worst = states.root_loading * (1.0 + states.rules.noise.high)
    return 1.0 / worst if worst > HOLDS else 1.0


def search(model: Model, count: int, budget: Budget, start: Floats | None = None, centre: bool = True) -> Found:
    """Maximise the mean yield over scenarios 0 to count - 1, trying `start` first."""
    steps = model.steps - 1
    states = budget.watch(States(model, budget.jobs))
    best = Incumbent(np.ones(steps), -1.0, latest=model.noise.low == model.noise.high)
    for scales in (np.full(steps, safe_scale(states)), start):
        if scales is not None:
            best.offer(scales, float(replay(states, scales, np.arange(count)).yields.mean()))
    connected = states.root_served / model.demand_mw
    if not steps or not connected:
        return Found(best.scales, best.value, best.value, True)

    forest = Forest(budget.watch(States(model, budget.jobs)), count)
    boxes = BoxSearch(forest, best, np.zeros(steps), np.ones(steps))
    local = LocalSearch(states, count, best, budget).moves()
    boxes.round()
    budget.start()
    with suppress(OutOfBudget):
        while not boxes.finished:
            budget.show(best.value, boxes.bound)
            budget.check()
            if states.work < _local_share(model, boxes.work):
                next(local)
            else:
                forest.floor = max(0.0, best.cutoff / connected / HOLDS**2)
                boxes.round()
    scales = best.scales
    if centre and not best.latest:
        scales = _centred(states, count, scales, _CENTRING_WORK + boxes.finished * boxes.work / 4)
    return Found(scales, best.value, boxes.bound, boxes.finished)


def _local_share(model: Model, box_work: float) -> float:
    """Work for local search: little where a proof is likely, more and early where it is not."""
    weight = min(1.0, 0.1 + model.flow_cost / 50)
    return weight * min(box_work, 3e6 + box_work / 6)


def _centred(states: States, count: int, scales: Floats, work: float) -> Floats:
    """An equally good schedule that keeps clear of the scenarios' critical points."""
    scales, limit = scales.copy(), states.work + work

    def checkpoint() -> None:
        if states.work > limit:
            raise OutOfBudget

    with suppress(OutOfBudget):
        for _ in range(2):  # moving one step changes the room its neighbours have
            before = scales.copy()
            for block in blocks(scales):
                if np.ptp(scales[block]) == 0:
                    line = scan_line(states, count, scales, block, 4, checkpoint)
                    scales[block] = clear_of_edges(line, scales[block.start])
            if np.array_equal(before, scales):
                break
    return scales
