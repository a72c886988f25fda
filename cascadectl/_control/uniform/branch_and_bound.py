"""Branch and bound over boxes of schedules.

The search runs in passes. Each brings every box's bound down to a target, depth first so that
neighbours share cached states; the next pass lowers the target, until it meets the incumbent.
"""

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.pool import Pool
from cascadectl._cascade.threads import run_in_parts
from cascadectl._control.uniform import bounds
from cascadectl._control.uniform.incumbent import Incumbent
from cascadectl._control.uniform.trees import ScenarioTrees
from cascadectl._control.uniform.walk import LEVEL, STALE, new_active_boxes
from cascadectl._network.grid import HOLDS

_DEFERRED_BYTES = 100 * 2**20
_NODES_A_ROUND = 400_000
# Nominal microseconds.
_NODE_COST, _ROUND_COST = 0.2, 300.0


class BranchAndBound:
    """Every box is active, on the stack, or deferred to a later pass.

    Only an active box, in its slot, remembers each scenario's best interval.
    """

    def __init__(self, trees: ScenarioTrees, best: Incumbent, low: Floats, high: Floats) -> None:
        self._trees, self._best, self._states = trees, best, trees.states
        ranges = [(name, "f8", low.shape) for name in ("low", "high")]
        self._dtype = np.dtype([*ranges, ("bound", "f8"), ("estimate", "f8")])
        self._active = new_active_boxes(trees.scenarios, len(low))
        self._in_use = np.zeros(len(self._active.bound), dtype=bool)
        self._queue = np.zeros(0, dtype=np.int64)  # the slots in use; the last are worked on
        self._stack, self._deferred = Pool(self._dtype), Pool(self._dtype)
        self._target = self._states.root_share * float(high[-1])
        self._stack.extend(np.array([(low, high, self._target, 0.0)], dtype=self._dtype))
        self._deferred_bound = -np.inf
        # With many scenarios a box is costly, and each should profit from what the last one found.
        is_large = trees.scenarios > 1_000
        self._at_once, self._most_at_once = 2, min(8 if is_large else 64, len(self._in_use) // 4)
        # Past this a box is split: bounding more boxes pays where it saves costly flows.
        self._intervals_a_box = (
            64 if self._states.model.flow_cost >= 10 else 256 if is_large else 512
        )
        # The share of the gap that a pass closes.
        self._stride = min(0.1, 0.5 / self._states.model.flow_cost)
        self._pass_began = 0.0
        self.work = 0.0  # in nominal microseconds

    @property
    def finished(self) -> bool:
        return self._pass_over and self._deferred_bound <= self._best.cutoff

    @property
    def bound(self) -> float:
        stack = self._stack.array["bound"][: self._stack.used]
        unsettled = np.concatenate([stack, self._active.bound[self._in_use]])
        return float(unsettled.max(initial=max(self._best.value, self._deferred_bound)))

    @property
    def _pass_over(self) -> bool:
        return not (self._stack.used or self._in_use.any())

    def round(self) -> None:
        """Bound the active boxes and act on the decisions, in some tens of milliseconds."""
        before = self._states.work
        self._trees.make_room()
        if self._pass_over:
            self._begin_pass()
        elif self.work - self._pass_began > 2 * self._pass_work:
            self._set_target(0.5)
        slots = self._next_slots()
        decisions, wanted, entered = self._bound(slots)
        action = decisions["action"]
        for box in slots[action == bounds.SOLVED]:
            self._best.offer(self._active.high[box], float(self._active.bound[box]))
        self._defer(self._boxes(slots[action == bounds.BELOW_TARGET]))
        self._in_use[slots[(action == bounds.SOLVED) | (action == bounds.BELOW_TARGET)]] = False
        self._queue = self._queue[self._in_use[self._queue]]
        self._split(decisions[action == bounds.SPLIT])
        counts = np.where(action == bounds.GROW, decisions["intervals"], 0)
        intervals = wanted[np.arange(wanted.shape[1]) < counts[:, None]]
        load = max(len(intervals) / self._trees.growth_size, entered / _NODES_A_ROUND)
        self._at_once = max(1, min(self._most_at_once, int(len(slots) / max(load, 0.5))))
        self._trees.grow(intervals)
        self.work += self._states.work - before + _NODE_COST * entered + _ROUND_COST

    def _claim(self, count: int) -> Ints:
        slots = np.flatnonzero(~self._in_use)[:count]
        self._in_use[slots] = True
        return slots

    def _next_slots(self) -> Ints:
        active, stack = self._active, self._stack
        slots = self._claim(max(0, min(self._at_once - len(self._queue), stack.used)))
        if len(slots):
            stack.used -= len(slots)
            boxes = stack.array[stack.used : stack.used + len(slots)]
            for name in ("low", "high", "bound", "estimate"):
                getattr(active, name)[slots] = boxes[name]
            active.status[slots] = STALE
            active.value[slots] = self._states.root_share * boxes["high"][:, -1:]
            self._queue = np.concatenate([slots, self._queue])
        slots = self._queue[-self._at_once :]
        # The yield is at most the last scale times the demand connected at the start.
        floor = max(self._trees.floor, self._best.cutoff / self._states.root_share / HOLDS)
        active.low[slots] = np.minimum(np.maximum(active.low[slots], floor), active.high[slots])
        return slots

    def _boxes(self, slots: Ints) -> Records:
        boxes = np.empty(len(slots), dtype=self._dtype)
        for name in ("low", "high", "bound", "estimate"):
            boxes[name] = getattr(self._active, name)[slots]
        return boxes

    def _bound(self, slots: Ints) -> tuple[Records, Ints, int]:
        active, intervals, cutoff = self._active, self._trees.tables.intervals, self._best.cutoff
        target = max(self._target, cutoff)
        decisions = np.zeros(len(slots), dtype=bounds.DECISION)
        decisions["box"] = slots
        # No more than a round can grow, or a box might never fit in the cache.
        room = min(self._intervals_a_box, 2 * self._trees.growth_size)
        wanted = np.empty((len(slots), room), dtype=np.int64)

        entered = []

        def task(_: int, first: int, stop: int) -> None:
            levels, rows = np.zeros(active.low.shape[1], dtype=LEVEL), slice(first, stop)
            entered.append(
                bounds.bound_boxes(
                    intervals, active, target, cutoff, levels, decisions[rows], wanted[rows]
                )
            )

        run_in_parts(self._states.jobs, len(slots), _NODE_COST * self._trees.scenarios, task)
        return decisions, wanted, sum(entered)

    def _split(self, decisions: Records) -> None:
        """The lower half keeps its slot. The upper gets a free one, or goes on the stack."""
        if not len(decisions):
            return
        active, lower = self._active, decisions["box"].copy()
        step, at = decisions["step"][:, None], decisions["at"][:, None]
        upper, steps = self._boxes(lower), np.arange(active.low.shape[1])
        # Scales never rise, so a cut at one step also limits the later, or the earlier, ones.
        upper["low"] = np.maximum(upper["low"], np.where(steps <= step, at * HOLDS**2, 0.0))
        exists = (upper["low"] <= upper["high"] * HOLDS).all(axis=1)
        slots = self._claim(int(exists.sum()))
        for array in active:
            array[slots] = array[lower[exists][: len(slots)]]
        active.low[slots] = upper["low"][exists][: len(slots)]
        self._stack.extend(upper[exists][len(slots) :])
        active.high[lower] = np.minimum(upper["high"], np.where(steps >= step, at, 1.0))
        idle = max(0, len(self._queue) - self._at_once)
        self._queue = np.concatenate([self._queue[:idle], slots, self._queue[idle:]])

    def _defer(self, boxes: Records) -> None:
        boxes = boxes[boxes["bound"] > self._best.cutoff]
        self._deferred.extend(boxes)
        self._deferred_bound = float(boxes["bound"].max(initial=self._deferred_bound))

    @property
    def _pass_work(self) -> float:
        """Work for one pass. Short passes repeat work, and long ones lower the bound late."""
        cost = self._states.model.flow_cost
        return (0.1 + 1.0 / cost) * self._pass_began + max(20_000, 200_000 / cost)

    def _set_target(self, change: float) -> None:
        self._stride = min(1.0, self._stride * change)
        self._pass_began, bound = self.work, self.bound
        is_last = self._stride == 1.0 or self._deferred.bytes_used > _DEFERRED_BYTES
        self._target = -np.inf if is_last else bound - self._stride * (bound - self._best.cutoff)

    def _begin_pass(self) -> None:
        self._set_target(float(np.clip(self._pass_work / (self.work - self._pass_began), 0.5, 2.0)))
        boxes = self._deferred.array[: self._deferred.used].copy()
        self._deferred.used, self._deferred_bound = 0, -np.inf
        self._defer(boxes[boxes["bound"] < self._target])
        self._stack.extend(boxes[boxes["bound"] >= self._target])
