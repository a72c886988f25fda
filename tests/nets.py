"""Small pandapower nets for the tests."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn

from cascadectl._network.contingency import after_outage
from cascadectl._network.outage import Elements
from cascadectl._network.state import Action, acted
from cascadectl._study.problem import prepare


@cache
def _triangle():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0)
    for ends in [(0, 1), (0, 2), (2, 1)]:
        pp.create_line_from_parameters(net, *ends, 10, 0.1, 0.4, 10, 1.0)
    pp.create_loads(net, [1, 2], [60, 30], [10, 5])
    return net


def triangle():
    """Bus 0 feeds 60 MW at bus 1 and 30 MW at bus 2: flows of 50, 40 and 10 MW."""
    return copy.deepcopy(_triangle())


def with_extras():
    return copy.deepcopy(_with_extras())


@cache
def _with_extras():
    net = case9()
    pp.create_dcline(net, 3, 6, 25, 2, 1, 1, 1)
    pp.create_dcline(net, 4, 8, -10, 1, 0, 1, 1)
    pp.create_sgen(net, 4, 30, scaling=0.5)
    pp.create_storage(net, 5, 4, 10)
    pp.create_motor(net, 7, 3, 0.9, efficiency_percent=80, loading_percent=50)
    pp.create_ward(net, 8, 2, 0, 1, 0)
    pp.create_shunt(net, 8, 0, 3)
    extra = pp.create_bus(net, 345, index=40)
    pp.create_switch(net, 6, extra, "b", z_ohm=2.0)
    pp.create_load(net, extra, 7)
    pp.create_ext_grid(net, 5, va_degree=1.0)
    return net


# pandapower takes a second or more to build each.
_case9, _multivoltage = cache(pn.case9), cache(pn.example_multivoltage)


def case9():
    return copy.deepcopy(_case9())


def multivoltage():
    return copy.deepcopy(_multivoltage())


def their_flow(net, label):
    table, index, *side = label.split(":")
    column = {"trafo": "p_hv_mw", "trafo3w": f"p_{''.join(side)}_mw"}.get(table, "p_from_mw")
    return net[f"res_{table}"].at[int(index), column] * (-1 if side in (["mv"], ["lv"]) else 1)


def grid_of(case, **options):
    return prepare(case, options, needs_limits=False).grid


def state_after(grid, outages, factor=1.0, cuts=0):
    """The state and its event. Then all is scaled, and the largest `cuts` loads are halved."""
    event = Elements(grid).event(outages)
    state = after_outage(grid, event)
    largest = np.argsort(-state.demand_mw)[:cuts]
    caps = {int(row): state.demand_mw[row] * factor / 2 for row in largest}
    return acted(grid, state, Action(factor, demand_mw=caps)), event
