"""One warm AC flow after a branch outage, against pandapower. Both apply reactive limits."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandapower
from instances import MATPOWER_DATA
from measure import in_turns, show
from pandapower.converter.pypower import from_ppc

from cascadectl._network.ac.model import ac_model
from cascadectl._study.problem import prepare

OUTAGES = 10


def ours(model, rows):
    for row in rows:
        closed = model.state.closed.copy()
        closed[row] = False
        flow = model.solve(replace(model.state, closed=closed))
        assert flow.converged and np.nanmax(flow.loading) > 0


def theirs(net, lines, **options):
    for line in lines:
        net.line.loc[line, "in_service"] = False
        pandapower.runpp(net, lightsim2grid=False, **options)
        net.line.loc[line, "in_service"] = True


def meshed_lines(grid, net):
    """Evenly spaced lines whose loss splits nothing, as our rows and as pandapower's."""
    elements, network = net._from_ppc_lookups["branch"], grid.network
    lines = np.flatnonzero(elements.element_type == "line")
    rows = [
        row
        for row in lines[:: len(lines) // OUTAGES]
        if not network.islands(np.arange(len(elements)) != row).any()
    ]
    return rows, elements.element.iloc[rows].astype(int).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = []
    for name in ("case_ACTIVSg500", "case_ACTIVSg2000"):
        grid = prepare(MATPOWER_DATA / f"{name}.m", {}).grid
        model, net = ac_model(grid), from_ppc(dict(grid.case.original))
        rows, lines = meshed_lines(grid, net)
        pandapower.runpp(net, enforce_q_lims=True, lightsim2grid=False)
        start = {
            "init_vm_pu": net.res_bus.vm_pu.copy(),
            "init_va_degree": net.res_bus.va_degree.copy(),
        }
        own, *peers = in_turns(
            3,
            partial(ours, model, rows),
            partial(theirs, net, lines, enforce_q_lims=True, **start),
            partial(theirs, net, lines, **start),
        )
        each = 1e3 / len(rows)
        table.append(
            [name, f"{own * each:.1f}", *(f"{x * each:.0f} ({x / own:.1f}×)" for x in peers)]
        )
    show(["Case", "ms", "pandapower", "pandapower without reactive limits"], table)
