"""Where one cascade leaves each generating unit."""

from dataclasses import dataclass

import numpy as np

from cascadectl._cascade.history import History
from cascadectl._study.controls import control_of
from cascadectl._study.problem import Problem

# A unit that moves less only follows the rounding of the set-points.
_MOVED_MW = 1e-3


@dataclass(frozen=True)
class UnitMove:
    unit: str  # as --outage takes it
    name: str
    bus: str
    before_mw: float  # when the operator can first act
    after_mw: float
    pmin_mw: float
    is_stopped: bool
    is_below_pmin: bool


def unit_moves(problem: Problem, history: History) -> list[UnitMove]:
    """The largest first. A plan chooses among a bus's units, whereas λ scales them all alike."""
    case, supply = problem.grid.case, history.end.supply_mw
    units = problem.contingency.units.falling_to(history.states[problem.delay].supply_mw)
    if control_of(problem).is_beyond_paper:
        after = units.outputs(supply)
    else:
        after = units.falling_to(supply).output_mw
    stopped, below = units.are_stopped(after), units.are_below_minimum(after)
    moved, generators = np.abs(after - units.output_mw), case.generators
    rows = np.flatnonzero((moved > _MOVED_MW) | stopped | below)
    return [
        UnitMove(
            generators.labels[row],
            generators.names[row] if generators.names else "",
            case.buses.labels[units.bus[row]],
            float(units.output_mw[row]),
            float(after[row]),
            float(np.nan_to_num(generators.min_mw[row].clip(0.0))),
            bool(stopped[row]),
            bool(below[row]),
        )
        for row in sorted(rows, key=lambda row: -moved[row])
    ]
