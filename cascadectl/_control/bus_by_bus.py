"""The most that can be served by shedding each bus on its own at step 1, tripping nothing."""

from dataclasses import replace

import numpy as np

from cascadectl._cascade.states import States
from cascadectl._cascade.step import ROOT
from cascadectl._errors import CascadectlError


def bus_by_bus_yield(states: States, seconds: float) -> float | None:
    """The yield, the same in every scenario; None if HiGHS does not finish in time."""
    model, grid = states.model, states.model.grid
    # No draw trips, and termination takes nothing from, a branch loaded this much or less.
    limit = grid.limit_mw * states.rules.hot_loading
    if states.root_loading <= states.rules.hot_loading:
        return states.root_share

    from cascadectl._grid.program import Offers, cheapest_injections  # slow to import

    start = states.snapshot(ROOT)
    live = grid.network.live(start.closed, start.demand_mw)
    sources, sinks = np.flatnonzero(start.supply_mw), np.flatnonzero(start.demand_mw)
    offers = Offers(
        np.r_[sources, sinks],
        np.r_[np.zeros(len(sources)), -start.demand_mw[sinks]],
        np.r_[start.supply_mw[sources], np.zeros(len(sinks))],
        np.r_[np.zeros(len(sources)), np.ones(len(sinks))],
    )
    nothing = np.zeros(grid.network.bus_count)
    try:
        solution = cheapest_injections(grid.network, live, limit, nothing, offers, 0.0, seconds)
    except CascadectlError:
        return None
    if solution is None:
        return None
    taken, shift = solution
    # Report what a power flow confirms, not what the solver's tolerance allows.
    network = replace(grid.network, shift=grid.network.shift * shift)
    flow = network.flows(live, np.bincount(offers.bus, taken, network.bus_count))
    served = -float(taken[len(sources) :].sum())
    return served / max(1.0, float(np.max(np.abs(flow) / limit))) / model.demand_mw
