"""Branch and bound over boxes of schedules.

The search runs in passes. Each brings every box's bound down to a target, depth first so that
neighbours share cached states; the next pass lowers the target, until it meets the best yield.
"""

import numpy as np

from cascadectl._arrays import Floats, Ints, Records
from cascadectl._cascade.crew import share
from cascadectl._cascade.pool import Pool
from cascadectl._control.whole_grid import bounds
from cascadectl._control.whole_grid.forest import Forest
from cascadectl._control.whole_grid.incumbent import Incumbent
from cascadectl._control.whole_grid.walk import LEVEL, STALE, new_bench
from cascadectl._grid.grid import HOLDS

_PARKED_BYTES = 100 * 2**20
_FORKS_A_ROUND = 400_000
# Nominal microseconds.
_FORK_COST, _ROUND_COST = 0.2, 300.0


class BoxSearch:
    """Every box is on the bench, waiting for it, or parked until a later pass."""

    def __init__(self, forest: Forest, best: Incumbent, low: Floats, high: Floats) -> None:
        self._forest, self._best, self._states = forest, best, forest.states
        ranges = [(name, "f8", low.shape) for name in ("low", "high")]
        self._dtype = np.dtype([*ranges, ("bound", "f8"), ("guess", "f8")])
        self._bench = new_bench(forest.scenarios, len(low))
        self._seated = np.zeros(len(self._bench.bound), dtype=bool)
        self._waiting, self._parked = Pool(self._dtype), Pool(self._dtype)
        self._target = self._states.root_share * float(high[-1])
        self._waiting.extend(np.array([(low, high, self._target, 0.0)], dtype=self._dtype))
        self._parked_bound = -np.inf
        self._at_once = 2
        # Past this a box is split: judging more boxes pays where it saves dear flows.
        self._cells_a_box = 256 if self._states.model.flow_cost < 10 else 64
        # The share of the gap that a pass closes.
        self._stride = min(0.1, 0.5 / self._states.model.flow_cost)
        self._pass_began = 0.0
        self.work = 0.0  # in nominal microseconds

    @property
    def finished(self) -> bool:
        return self._pass_over and self._parked_bound <= self._best.cutoff

    @property
    def bound(self) -> float:
        waiting = self._waiting.array["bound"][: self._waiting.used]
        active = np.concatenate([waiting, self._bench.bound[self._seated]])
        return float(active.max(initial=max(self._best.value, self._parked_bound)))

    @property
    def _pass_over(self) -> bool:
        return not (self._waiting.used or self._seated.any())

    def round(self) -> None:
        """Judge the boxes on the bench and act on the verdicts, in some tens of milliseconds."""
        before = self._states.work
        self._forest.make_room()
        if self._pass_over:
            self._begin_pass()
        elif self.work - self._pass_began > 2 * self._allowance:
            self._aim(0.5)
        self._fill_bench()
        verdicts, wanted, entered = self._judge()
        action, seat = verdicts["action"], verdicts["box"]
        for box in seat[action == bounds.SOLVED]:
            self._best.offer(self._bench.high[box], float(self._bench.bound[box]))
        self._park(self._boxes(seat[action == bounds.BELOW_TARGET]))
        self._seated[seat[(action == bounds.SOLVED) | (action == bounds.BELOW_TARGET)]] = False
        self._split(verdicts[action == bounds.SPLIT])
        counts = np.where(action == bounds.GROW, verdicts["cells"], 0)
        cells = wanted[np.arange(wanted.shape[1]) < counts[:, None]]
        load = max(len(cells) / self._forest.appetite, entered / _FORKS_A_ROUND)
        self._at_once = max(1, int(len(seat) / max(load, 0.5)))
        self._forest.grow(cells)
        self.work += self._states.work - before + _FORK_COST * entered + _ROUND_COST

    def _fill_bench(self) -> None:
        bench, waiting = self._bench, self._waiting
        room = max(0, min(self._at_once - int(self._seated.sum()), waiting.used))
        seats = np.flatnonzero(~self._seated)[:room]
        waiting.used -= len(seats)
        boxes = waiting.array[waiting.used : waiting.used + len(seats)]
        # The yield is at most the last scale times the demand connected at the start.
        floor = max(self._forest.floor, self._best.cutoff / self._states.root_share / HOLDS)
        bench.low[seats] = np.minimum(np.maximum(boxes["low"], floor), boxes["high"])
        bench.high[seats], bench.bound[seats] = boxes["high"], boxes["bound"]
        bench.guess[seats], bench.status[seats] = boxes["guess"], STALE
        self._seated[seats] = True
        self._seated[self._seated] = bench.bound[self._seated] > self._best.cutoff

    def _boxes(self, seats: Ints) -> Records:
        boxes = np.empty(len(seats), dtype=self._dtype)
        for name in ("low", "high", "bound", "guess"):
            boxes[name] = getattr(self._bench, name)[seats]
        return boxes

    def _judge(self) -> tuple[Records, Ints, int]:
        seats, bench = np.flatnonzero(self._seated), self._bench
        cells, target = self._forest.trees.cells, max(self._target, self._best.cutoff)
        verdicts = np.zeros(len(seats), dtype=bounds.VERDICT)
        verdicts["box"] = seats
        wanted = np.empty((len(seats), self._cells_a_box), dtype=np.int64)

        entered = []

        def task(_: int, first: int, stop: int) -> None:
            levels, rows = np.zeros(bench.low.shape[1], dtype=LEVEL), slice(first, stop)
            entered.append(bounds.judge(cells, bench, target, levels, verdicts[rows], wanted[rows]))

        share(self._states.jobs, len(seats), _FORK_COST * self._forest.scenarios, task)
        return verdicts, wanted, sum(entered)

    def _split(self, verdicts: Records) -> None:
        """Keep the lower half of each box on the bench, and let the upper half wait."""
        seats, step, at = verdicts["box"].copy(), verdicts["step"][:, None], verdicts["at"][:, None]
        upper, steps = self._boxes(seats), np.arange(self._bench.low.shape[1])
        # Scales never rise, so a cut at one step also limits the later, or the earlier, ones.
        self._bench.high[seats] = np.minimum(upper["high"], np.where(steps >= step, at, 1.0))
        upper["low"] = np.maximum(upper["low"], np.where(steps <= step, at * HOLDS**2, 0.0))
        self._waiting.extend(upper[(upper["low"] <= upper["high"] * HOLDS).all(axis=1)])
        bounds.narrow(self._bench, seats)

    def _park(self, boxes: Records) -> None:
        boxes = boxes[boxes["bound"] > self._best.cutoff]
        self._parked.extend(boxes)
        self._parked_bound = float(boxes["bound"].max(initial=self._parked_bound))

    @property
    def _allowance(self) -> float:
        """Work for one pass. Short ones judge the same boxes too often; long ones lag the bound."""
        return (0.1 + 1.0 / self._states.model.flow_cost) * self._pass_began + 20_000

    def _aim(self, change: float) -> None:
        self._stride = min(1.0, self._stride * change)
        self._pass_began, bound = self.work, self.bound
        is_last = self._stride == 1.0 or self._parked.bytes_used > _PARKED_BYTES
        self._target = -np.inf if is_last else bound - self._stride * (bound - self._best.cutoff)

    def _begin_pass(self) -> None:
        self._aim(float(np.clip(self._allowance / (self.work - self._pass_began), 0.5, 2.0)))
        boxes = self._parked.array[: self._parked.used].copy()
        self._parked.used, self._parked_bound = 0, -np.inf
        self._park(boxes[boxes["bound"] < self._target])
        self._waiting.extend(boxes[boxes["bound"] >= self._target])
