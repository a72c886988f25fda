"""What workers do for a screen: search a block of outages, or play a block of cascades."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from cascadectl._cascade.relay import RelayRule
from cascadectl._cascade.relay.uncontrolled import Uncontrolled
from cascadectl._errors import CascadectlError
from cascadectl._network.grid import HOLDS
from cascadectl._network.screening.screen import ALONE, Screen
from cascadectl._study.screen.outages import Outage, Outages
from cascadectl._study.screen.result import DECIMALS
from cascadectl._study.tasks.job import Job, Record, Task, stop_if_interrupted


@dataclass(frozen=True)
class SearchJob(Job):
    """Its record has `found`: each outage that overloads, with its loading."""

    title: ClassVar[str] = "Blocks of outages"
    outages: Outages
    screen: Screen

    def solve(self, task: Task) -> Record:
        if not task.outages:
            return self._pairs(task.number - 1)
        tested = ((list(outage), self.loading(outage)) for outage in task.outages)
        found = [each for each in tested if each[1] is None or each[1] > HOLDS]
        return {"status": "done", "found": found}

    def loading(self, outage: Outage) -> float | None:
        """None if there are no flows. The outage is kept, and playing it will say why."""
        stop_if_interrupted()
        try:
            return self.screen.loading(self.outages.event(outage))
        except CascadectlError:
            return None

    def _pairs(self, number: int) -> Record:
        block, rows = self.screen.block(number), self.problem.grid.network.in_service
        pairs = np.searchsorted(np.flatnonzero(rows), np.column_stack([block.first, block.second]))
        sizes = np.where(block.second == ALONE, 1, 2).tolist()
        outages = (pair[:size] for pair, size in zip(pairs.tolist(), sizes, strict=True))
        found = list(zip(outages, block.loading.tolist(), strict=True))
        return {"status": "done", "found": found, "splitting_pairs": block.splitting_pairs}


@dataclass(frozen=True)
class CascadeJob(Job):
    """Its record has `found`: for each outage its `Losses`, or the text of an error."""

    title: ClassVar[str] = "Blocks of cascades"
    outages: Outages

    @cached_property
    def _cascades(self) -> Uncontrolled:
        problem, settings = self.problem, self.problem.settings
        relays = RelayRule(settings.step_seconds, settings.relay_heat)
        rule = relays if settings.trips == "relay" else None
        return Uncontrolled(problem.model, rule, settings.reserve, problem.priorities)

    def solve(self, task: Task) -> Record:
        return {"status": "done", "found": [self.losses(outage) for outage, _ in task.outages]}

    def losses(self, outage: Outage) -> tuple[float, float, int, list[int]] | str:
        stop_if_interrupted()
        try:
            event_mw, cascade_mw, trips, first = self._cascades.play(self.outages.event(outage))
        except CascadectlError as error:
            return str(error)
        return round(event_mw, DECIMALS) + 0.0, round(cascade_mw, DECIMALS) + 0.0, trips, first
