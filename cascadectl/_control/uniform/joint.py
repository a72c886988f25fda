"""Branch and bound and local search on one sample, taking turns by counted work."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from cascadectl._cascade.states import States
from cascadectl._control.budget import Budget
from cascadectl._control.uniform.branch_and_bound import BranchAndBound
from cascadectl._control.uniform.incumbent import Incumbent
from cascadectl._control.uniform.local_search import LocalSearch
from cascadectl._control.uniform.trees import ScenarioTrees
from cascadectl._network.grid import HOLDS

# All in nominal microseconds, which are counted and not timed.
_COSTLY_FLOW = 8.0  # from about 1,000 buses; the two searches then run side by side
_QUICK_PROOF = 300_000  # but only once branch and bound has had this much work
_LONG_PROOF = 15_000_000  # on small grids, local search has its full share by then
_EPOCH = 400_000  # side by side, the work between two exchanges of incumbents


class JointSearch:
    """Branch and bound lowers the bound while local search raises the incumbent."""

    def __init__(
        self,
        states: States,
        count: int,
        best: Incumbent,
        budget: Budget,
        checkpoint: Callable[[], None],
    ) -> None:
        self._states, self._best, self._budget = states, best, budget
        own = budget.watch(States(states.model, budget.jobs))
        self._trees = ScenarioTrees(own, count, self._floor, checkpoint)
        low = (np.arange(len(best.scales)) < states.model.delay).astype(float)
        self.boxes = BranchAndBound(self._trees, best, low, np.ones_like(low))
        # Its own incumbent, so that neither search sees the other's progress between exchanges.
        self._local_best = replace(best)
        self._local = LocalSearch(states, count, self._local_best, budget).iterations()
        self._earlier_work = states.work
        self.boxes.round()

    def run(self, work: float, show: Callable[[float, float], None]) -> None:
        """Until the proof, or about this much `work` on bounds."""
        cost = self._states.model.flow_cost
        while not self.boxes.finished and self.boxes.work < work:
            self._budget.check()
            try:
                if cost >= _COSTLY_FLOW and self.boxes.work > _QUICK_PROOF:
                    self._side_by_side()
                elif self._states.work - self._earlier_work < self.boxes.work * self._local_share:
                    next(self._local)
                else:
                    self._bound_round()
            finally:
                self._best.offer(self._local_best.scales, self._local_best.value)
                self._local_best.offer(self._best.scales, self._best.value)
                show(self._best.value, self.boxes.bound)

    def close(self) -> None:
        self._budget.release(self._trees.states)

    @property
    def _local_share(self) -> float:
        """Local search's work relative to the bounds': small while a quick proof is likely."""
        cost = self._states.model.flow_cost
        ramp = 1.0 if cost >= _COSTLY_FLOW else min(1.0, 0.1 + self.boxes.work / _LONG_PROOF)
        return ramp * min(1.0, 0.1 + cost / 50)

    @property
    def _floor(self) -> float:
        """No schedule with a lower scale can match the incumbent."""
        return self._best.cutoff / self._states.root_share / HOLDS**2

    def _bound_round(self) -> None:
        self._trees.floor = max(self._trees.floor, self._floor)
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
            # Never past the work that local search will end at, so thread timing changes nothing.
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
