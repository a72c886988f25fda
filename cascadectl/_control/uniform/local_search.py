"""Finding good schedules quickly: racing random trials, then exact line searches on the best."""

from collections.abc import Iterator

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.replay import mean_yield, replay
from cascadectl._cascade.states import States
from cascadectl._control.budget import Budget
from cascadectl._control.uniform.incumbent import TIE, Incumbent
from cascadectl._control.uniform.line_search import blocks, scan_line

_ELITE = 8  # good schedules kept, to be varied and polished
_LINE_INTERVALS = 300_000  # in each direction: sorting more would take seconds


class LocalSearch:
    def __init__(self, states: States, count: int, best: Incumbent, budget: Budget) -> None:
        self._states, self._count, self._best, self._budget = states, count, best, budget
        self._random = np.random.default_rng(0)
        self._steps = len(best.scales)
        self._elite: dict[float, Floats] = {}
        self._polished: set[float] = set()

    def iterations(self) -> Iterator[None]:
        """Improve the incumbent for ever, pausing after each small piece of work."""
        size = 64
        while True:
            self._remember(self._best.scales, self._best.value)
            self._race(self._trials(size))
            size = min(2 * size, 256)
            yield
            unpolished = [value for value in self._elite if value not in self._polished]
            if unpolished:
                yield from self._polish(max(unpolished))

    def _remember(self, scales: Floats, value: float) -> None:
        self._best.offer(scales, value)
        # One schedule for each small range of yields keeps the elite from being all alike.
        near = [known for known in self._elite if abs(known - value) < 2e-3]
        if all(known < value - TIE for known in near):
            self._elite = {v: s for v, s in self._elite.items() if v not in near} | {value: scales}
            self._elite = dict(sorted(self._elite.items(), key=lambda pair: -pair[0])[:_ELITE])

    def _trials(self, size: int) -> Floats:
        """Half are new, most of them low, where cascades are short; half vary the elite."""
        random, shape = self._random, (size // 2, self._steps)
        floor = self._best.value * self._states.model.demand_mw / self._states.root_served
        floor = min(max(floor, 1e-6), 1.0)
        spread = (1.0 - floor) * np.minimum(1.0, 1.2 * random.random((shape[0], 1))) ** 2
        fresh = floor + spread * np.sort(random.random(shape) ** 0.7, axis=1)[:, ::-1]
        fresh[random.random(shape) < 0.3] = 1.0
        elite = np.array(list(self._elite.values()))
        varied = elite[(len(elite) * random.random(shape[0]) ** 2).astype(int)]
        stride = (1.0 - floor) * 10.0 ** random.uniform(-2.5, -0.3, (shape[0], 1))
        moved = random.random(shape) < 0.5
        varied += moved * stride * random.standard_normal(shape)
        varied[random.random(shape) < 0.1] = 1.0
        trials = np.clip(np.concatenate([fresh, varied]), floor, 1.0)
        trials[:, : self._states.model.delay] = 1.0
        return np.minimum.accumulate(trials, axis=1)

    def _race(self, trials: Floats) -> None:
        """Successive elimination: play ever more scenarios on ever fewer trials."""
        total, played = np.zeros(len(trials)), 0
        room = np.ones_like(trials)
        while played < self._count:
            more = np.arange(played, min(self._count, max(1, 4 * played)))
            rows = np.repeat(trials, len(more), axis=0)
            outcome = replay(self._states, rows, np.tile(more, len(trials)), self._budget.check)
            total += outcome.yields.reshape(len(trials), -1).sum(axis=1)
            room = np.minimum(room, outcome.above.reshape(len(trials), len(more), -1).min(axis=1))
            played += len(more)
            # Trials with one total are most likely one cascade.
            distinct = np.unique(total.round(9), return_index=True)[1][::-1]
            kept = distinct[: max(2, len(trials) // 5)]
            trials, total, room = trials[kept], total[kept], room[kept]
        for scales in np.minimum.accumulate(np.maximum(room, trials)[:2], axis=1):
            value = mean_yield(self._states, scales, self._count, self._budget.check)
            self._remember(scales, value)

    def _polish(self, value: float) -> Iterator[None]:
        """Search along each step's scale until none gains."""
        scales, before = self._elite[value], -1.0
        reach = int(np.clip(200 / self._states.model.flow_cost, 2, 6))
        reach = min(reach, _LINE_INTERVALS // self._count)
        while value > before + 1e-6:
            before = value
            for block in blocks(scales, self._states.model.delay)[::-1]:
                if np.ptp(scales[block]) > 0:
                    continue
                line = scan_line(
                    self._states, self._count, scales, block, reach, self._budget.check
                )
                if line.yields.max() > value + TIE:
                    scales, value = scales.copy(), float(line.yields.max())
                    scales[block] = line.scales[np.argmax(line.yields)]
                    scales = np.minimum.accumulate(scales)
                    self._remember(scales, value)
                yield
        self._polished.add(value)
