"""A damaged grid in the form the kernel takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascadectl._cascade.kernel import Circuit
from cascadectl._cascade.lanes import EVERY_LANE
from cascadectl._cascade.noise import NO_NOISE, Noise
from cascadectl._cascade.pattern import Pattern, find_pattern
from cascadectl._cascade.step import TripRules
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState


@dataclass(frozen=True)
class Model:
    """Everything that decides a cascade except the schedule."""

    grid: Grid
    start: GridState  # after the outage
    circuit: Circuit
    demand_mw: float  # before the event
    steps: int  # T
    noise: Noise = NO_NOISE
    measured: bool = False  # termination sees that step's noise, instead of assuming the worst
    delay: int = 0  # nobody acts in this many steps
    # Of the live branches after the outage, where a sweep has them from the intact grid's.
    factors: DistributionFactors | None = None

    @property
    def rules(self) -> TripRules:
        noise = self.noise
        margin = 1.0 - max(noise.high, -noise.low) if self.measured else 1.0
        return TripRules(noise, self.measured, self.steps - 1, margin, margin / (1.0 + noise.high))

    @cached_property
    def flow_cost(self) -> float:
        """Nominal microseconds for one power flow: estimated, not timed, so that runs repeat."""
        pattern = self.circuit.pattern
        return 1.0 + 0.004 * len(pattern.link_bus) + 0.0003 * len(pattern.fill_link)

    @property
    def replay_cost(self) -> float:
        """Likewise for one state of a λ schedule, which with DC links `stepwise` must play."""
        return 700.0 + 5.0 * self.flow_cost if self.has_links else self.flow_cost

    @property
    def has_links(self) -> bool:
        """Whether a DC link carries power. The batch kernel is then right only at the start."""
        return bool(self.start.link_mw.any())


def build_model(grid: Grid, start: GridState, steps: int, pattern: Pattern | None = None) -> Model:
    """The noiseless model, from the state after the outage.

    A sweep passes the `pattern`, which no outage changes.
    """
    network = grid.network
    pattern = pattern or find_pattern(network)
    circuit = Circuit(
        pattern,
        np.where(start.closed[pattern.row], EVERY_LANE, 0).astype(np.uint8),
        1.0 / network.reactance[pattern.row],
        network.shift[pattern.row],
        1.0 / grid.trip_mw[pattern.row],
        1.0 / grid.limit_mw[pattern.row],
        pattern.placed(start.fed_mw),
        pattern.placed(start.drawn_mw),
        1e-12 * max(grid.demand_mw, float(np.abs(grid.flow_mw).max(initial=0.0))),
    )
    return Model(grid, start, circuit, grid.demand_mw, steps)
