"""The best schedule with one λ a step, shared by all scenarios.

The deterministic problem is the same search with one scenario and no noise.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.replay import loading_left_alone, replay
from cascadectl._cascade.states import States
from cascadectl._control.budget import Budget, OutOfBudget
from cascadectl._control.whole_grid.branch import BoxSearch
from cascadectl._control.whole_grid.incumbent import Incumbent
from cascadectl._control.whole_grid.lines import centred
from cascadectl._control.whole_grid.local_search import LocalSearch
from cascadectl._control.whole_grid.trees import ScenarioTrees
from cascadectl._grid.grid import HOLDS

# All in nominal microseconds, which are counted and not timed.
_DEAR_FLOW = 8.0  # from about 1,000 buses
_QUICK_PROOF = 300_000
_LONG_PROOF = 15_000_000
_EPOCH = 400_000
_CENTRING = 300_000


@dataclass(frozen=True)
class Found:
    scales: Floats  # cumulative
    bound: float
    proved: bool


def safe_scale(states: States) -> float:
    """The highest scale at which no draw trips anything after the outage."""
    return _safe_below(states, states.root_loading)


def _safe_below(states: States, loading: float) -> float:
    worst = loading * (1.0 + states.rules.noise.high)
    return 1.0 / worst if worst > HOLDS else 1.0


def shed_at_once(
    states: States, count: int, checkpoint: Callable[[], None] = lambda: None
) -> Floats:
    """The scales that, at the first step allowed, stop the cascade in all `count` scenarios."""
    scales, delay = np.ones(states.rules.last_step), states.model.delay
    if delay < len(scales):
        scales[delay:] = _safe_below(states, loading_left_alone(states, count, delay, checkpoint))
    return scales


def search(
    model: Model, count: int, budget: Budget, start: Floats | None = None, centre: bool = True
) -> Found:
    """Maximise the mean yield over scenarios 0 to count - 1, trying `start` first."""
    steps = model.steps - 1
    states = budget.watch(States(model, budget.jobs))
    best = Incumbent(np.ones(steps), -1.0, latest=model.noise.low == model.noise.high)
    for scales in (shed_at_once(states, count), start):
        if scales is not None and (scales[: model.delay] == 1.0).all():
            best.offer(scales, float(replay(states, scales, np.arange(count)).yields.mean()))
    # With nothing at risk, shedding cannot beat serving all that is connected.
    if steps <= model.delay or best.value >= states.root_share:
        return Found(best.scales, best.value, True)

    joint = _JointSearch(states, count, best, budget)
    budget.start()
    with suppress(OutOfBudget):
        joint.run()
    boxes, scales = joint.boxes, best.scales
    if centre and not best.latest:
        scales = centred(states, count, scales, _CENTRING + boxes.finished * boxes.work / 4)
    return Found(scales, boxes.bound, boxes.finished)


class _JointSearch:
    """Branch and bound lowers the bound while local search raises the best yield."""

    def __init__(self, states: States, count: int, best: Incumbent, budget: Budget) -> None:
        self._states, self._best, self._budget = states, best, budget
        self._trees = ScenarioTrees(budget.watch(States(states.model, budget.jobs)), count)
        low = (np.arange(len(best.scales)) < states.model.delay).astype(float)
        self.boxes = BoxSearch(self._trees, best, low, np.ones_like(low))
        # Its own incumbent, so that neither search sees the other's progress between exchanges.
        self._local_best = replace(best)
        self._local = LocalSearch(states, count, self._local_best, budget).moves()
        self.boxes.round()

    def run(self) -> None:
        cost = self._states.model.flow_cost
        while not self.boxes.finished:
            self._budget.check()
            try:
                if cost >= _DEAR_FLOW and self.boxes.work > _QUICK_PROOF:
                    self._side_by_side()
                elif self._states.work < self.boxes.work * self._local_share:
                    next(self._local)
                else:
                    self._bound_round()
            finally:
                self._best.offer(self._local_best.scales, self._local_best.value)
                self._local_best.offer(self._best.scales, self._best.value)
                self._budget.show(self._best.value, self.boxes.bound)

    @property
    def _local_share(self) -> float:
        """Small while a quick proof is likely, which finds the best schedule by itself."""
        cost = self._states.model.flow_cost
        ramp = 1.0 if cost >= _DEAR_FLOW else min(1.0, 0.1 + self.boxes.work / _LONG_PROOF)
        return ramp * min(1.0, 0.1 + cost / 50)

    def _bound_round(self) -> None:
        connected = self._states.root_share
        self._trees.floor = max(self._trees.floor, self._best.cutoff / connected / HOLDS**2)
        self.boxes.round()

    def _side_by_side(self) -> None:
        """Give both the same work. With a core each they lose less than by sharing every batch."""
        budget, boxes, local = self._budget, self.boxes, self._states
        flows_left = budget.max_flows - budget.power_flows
        goal = local.work + min(_EPOCH, flows_left * local.model.flow_cost / 2)
        lead = boxes.work - local.work

        def improve() -> None:
            while local.work < goal:
                next(self._local)

        def keep_up() -> None:
            # Never past what local search will have done, so the end is the same however they race.
            while boxes.work < lead + max(goal, local.work) and not boxes.finished:
                budget.check()
                self._bound_round()

        with budget.only_clock():  # how the two searches interleave depends on timing
            if budget.jobs == 1:
                improve()
            else:
                self._trees.states.jobs, local.jobs = (budget.jobs + 1) // 2, budget.jobs // 2
                with ThreadPoolExecutor(1) as helper:
                    improving = helper.submit(improve)
                    improving.add_done_callback(self._share_cores)
                    while not improving.done():
                        keep_up()
                        wait([improving], timeout=0.002)
                    improving.result()
            keep_up()

    def _share_cores(self, _: object) -> None:
        self._trees.states.jobs = self._states.jobs = self._budget.jobs
