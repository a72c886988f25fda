"""What the initiating outage loses by itself, before anything trips or anyone acts."""

from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.contingency import contingency
from cascadectl._study.problem import Problem

# Of the demand: any less is the rounding of the balance.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class EventLosses:
    generation_mw: float  # that failed, or is split off without load to serve
    reserve_mw: float  # that rose in its place
    short_mw: float  # load lost in the main grid, for want of supply
    cut_off_mw: float  # load lost at failed buses and in the parts split off
    more_reserve_mw: float  # of those two, what a reserve up to PMAX would serve


def event_losses(problem: Problem) -> EventLosses:
    grid, event, start = problem.grid, problem.event, problem.start
    left = event.apply(grid)[1].supply()
    is_main = _main_grid(problem)
    supply, demand = grid.dispatch.supply(), grid.dispatch.demand()
    if problem.is_ac:  # supply then includes the losses
        before, start = problem.ac.ac.state, problem.ac.state
        left = before.supply_mw * np.divide(left, supply, out=np.ones(len(left)), where=supply > 0)
        supply, demand = before.supply_mw, before.demand_mw
        with_reserve = problem.changed(reserve=1.0).ac.state
    else:
        with_reserve = contingency(grid, event, reserve=1.0).state
    lost = demand - start.demand_mw
    stranded = (left - start.supply_mw).clip(0.0)[~is_main].sum()
    figures = (
        (supply - left).sum() + stranded,
        (start.supply_mw - left).clip(0.0).sum(),
        lost[is_main].sum(),
        lost[~is_main].sum(),
        with_reserve.served_mw - start.served_mw,
    )
    return EventLosses(*(float(mw) if mw > _ROUNDING * grid.demand_mw else 0.0 for mw in figures))


def _main_grid(problem: Problem) -> Bools:
    """By bus: whether it is in the part of its grid that serves most, or else had most supply."""
    grid, start = problem.grid, problem.start
    island = grid.network.islands(start.closed)
    intact = grid.network.islands(grid.network.in_service)

    def total(mw: Floats) -> Floats:
        return np.bincount(island, mw)[island]

    order: Ints = np.lexsort((-total(grid.dispatch.supply()), -total(start.demand_mw)))
    leaders = order[np.unique(intact[order], return_index=True)[1]]
    is_main = np.isin(island, island[leaders])
    is_main[list(problem.event.buses)] = False
    return is_main
