"""One cascade under any control and either trip rule, state by state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._network.state import GridState


class Trip(NamedTuple):
    row: int
    flow_mw: float
    noise: float
    second: float | None = None  # after the outage, under relays


@dataclass(frozen=True)
class Step:
    found: GridState
    controlled: GridState  # after the operator has acted
    trips: list[Trip]
    left: GridState  # after the trips, rebalanced
    voltage_pu: Mapping[int, float] = field(default_factory=dict)  # set-points given, by bus row

    @property
    def opened(self) -> list[int]:
        return np.flatnonzero(self.found.closed & ~self.controlled.closed).tolist()

    @property
    def shed_mw(self) -> float:
        return max(0.0, self.found.served_mw - self.controlled.served_mw)

    @property
    def islanded_mw(self) -> float:
        return max(0.0, self.controlled.served_mw - self.left.served_mw)


@dataclass(frozen=True)
class History:
    start: GridState  # after the outage, rebalanced
    steps: list[Step]  # 1 to T - 1
    end: GridState  # after termination

    @property
    def states(self) -> list[GridState]:
        """After the outage, after each step, and after termination."""
        return [self.start, *(step.left for step in self.steps), self.end]

    @property
    def final_mw(self) -> float:
        """Lost to termination."""
        return max(0.0, self.states[-2].served_mw - self.end.served_mw)

    @property
    def shed_by_bus(self) -> Floats:
        """The MW that the operator cut on purpose."""
        cuts = (step.found.demand_mw - step.controlled.demand_mw for step in self.steps)
        return sum(cuts, np.zeros(len(self.start.demand_mw)))
