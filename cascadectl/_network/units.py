"""The generating units behind each bus's supply, and which of them a plan leaves running."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints, ratio
from cascadectl._network.highs import Solver, Status, never, row_entries

# A unit this near its minimum, or zero, is at it: set-points are rounded, and rebalanced on replay.
_AT_MW = 1e-4


class Units(NamedTuple):
    """By generator row, at one moment. A unit that is out, or draws power, has zeros."""

    bus: Ints
    output_mw: Floats
    min_mw: Floats  # PMIN, or the output if that is lower already
    ramp_mw: Floats  # how much a plan may raise it
    bus_supply_mw: Floats  # by bus, with any fixed injections beside the units

    def falling_to(self, supply_mw: Floats) -> "Units":
        """After a cascade has scaled each bus's supply down to this."""
        output = self.output_mw * ratio(supply_mw, self.bus_supply_mw)[self.bus]
        return Units(self.bus, output, np.minimum(self.min_mw, output), self.ramp_mw, supply_mw)

    def outputs(self, supply_mw: Floats) -> Floats:
        """Each unit's MW once a plan has set each bus's supply to this.

        A bus's units share the change by their room to move. Where they cannot all stay at PMIN,
        the fewest are stopped. If no choice fits, all fall in proportion, below PMIN.
        """
        output = self.output_mw.copy()
        for bus in np.flatnonzero(np.abs(supply_mw - self.bus_supply_mw) > 1e-9):
            if len(rows := np.flatnonzero(self.bus == bus)):
                output[rows] = self._shared(rows, self.bus_supply_mw[bus], supply_mw[bus])
        return output

    def are_stopped(self, output_mw: Floats) -> Bools:
        return (self.output_mw > _AT_MW) & (output_mw <= _AT_MW)

    def are_below_minimum(self, output_mw: Floats) -> Bools:
        return (output_mw > _AT_MW) & (output_mw < self.min_mw - _AT_MW)

    def _shared(self, rows: Ints, before: float, level: float) -> Floats:
        output, least, ramp = self.output_mw[rows], self.min_mw[rows], self.ramp_mw[rows]
        fixed = max(before - output.sum(), 0.0)  # which can be lowered to nothing
        running: Floats | None = np.ones(len(rows))
        if level < least.sum() - _AT_MW:
            running = _most_running(least, output + ramp, level - fixed, level)
        if running is None:
            return output * level / before
        start = running * output
        change = level - fixed - start.sum()
        room = running * (ramp if change > 0 else output - least)
        total = room.sum() + fixed * (change < 0)
        return start + change * room / total if total > 0 else start


def _most_running(least: Floats, most: Floats, low: float, high: float) -> Floats | None:
    """The largest set of units whose range of output meets the range from `low` to `high`."""
    if high <= _AT_MW:
        return 1.0 * (least == 0)
    solver, ones = Solver(), np.ones(len(least))
    ranges = np.array([-np.inf, low - _AT_MW]), np.array([high + _AT_MW, np.inf])
    solver.load(-ones, 0 * ones, ones, *ranges, row_entries(np.array([least, most])))
    status = solver.run_integer(np.arange(len(least)), never)
    return solver.values().round() if status == Status.OPTIMAL else None
