"""pandapower's Newton power flow on the islands of one state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._io.formats.pandapower.slacks import dc_angles
from cascadectl._io.formats.pandapower.tables import in_use, numbers
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState
from cascadectl._study.ac.model import AcModel

_MAX_ITERATIONS = 30
_TOLERANCE_MVA = 1e-6


@dataclass(frozen=True)
class AcFlow:
    """By the case's buses or branches, and NaN in islands that have no solution."""

    island: Ints
    alive: Bools
    has_source: Bools
    is_slack: Bools
    solved: Bools
    dc_angle_deg: Floats
    voltage_pu: Floats
    angle_deg: Floats
    injection_mw: Floats  # an island's sum is its losses
    extra_mw: Floats  # what the machines at a bus give beyond the DC state
    over_max_mw: Floats  # and beyond their limits; negative within them
    over_reactive_mvar: Floats
    carried: Floats  # by branch, in the measure of its limit


def ac_flow(grid: Grid, state: GridState, model: AcModel, before: AcFlow | None) -> AcFlow:
    island = grid.network.islands(state.closed)
    alive = (np.bincount(island, state.demand_mw) > 0)[island] & grid.case.buses.in_service
    held = _held_angles(model, len(island))
    flow = AcFlow(
        island,
        alive,
        alive & ~np.isin(island, island[model.without_source]),
        ~np.isnan(held),
        np.zeros(len(island), dtype=bool),
        dc_angles(grid, state),
        *(np.full(size, np.nan) for size in [len(island)] * 6 + [len(state.closed)]),
    )
    net, rows = model.net, model.rows.to_numpy()
    in_service = net.bus.in_service.to_numpy(copy=True)
    islands, sizes = np.unique(island[flow.has_source], return_counts=True)
    # All at once is quickest. If that fails, the largest island is the likeliest cause.
    batches = [islands[np.argsort(-sizes, kind="stable")]] if len(islands) else []
    while batches:
        batch = batches.pop()
        chosen = np.isin(island, batch) & alive
        net.bus["in_service"] = in_service & chosen[rows]
        if any(_converges(model, start) for start in _starts(model, flow, before, held)):
            _read_results(grid, model, flow, chosen)
        elif len(batch) > 1:
            batches += [batch[:1], batch[1:]]
    return flow


def _held_angles(model: AcModel, count: int) -> Floats:
    """By bus: the angle of a slack, and NaN elsewhere."""
    net, held = model.net, np.full(count, np.nan)
    held[model.rows.loc[net.gen.bus[in_use(net, "gen") & net.gen.slack]]] = 0.0
    grids = net.ext_grid[in_use(net, "ext_grid")]
    held[model.rows.loc[grids.bus]] = numbers(grids, "va_degree")
    return held


def _starts(
    model: AcModel, flow: AcFlow, before: AcFlow | None, held: Floats
) -> Iterator[dict[str, Any]]:
    """Newton's method needs a good start, and no one start suits every grid."""
    if model.stored is None:
        yield {}  # pandapower's own
    guesses = []
    if before is not None and before.solved.any():
        guesses.append((before.voltage_pu, before.angle_deg - before.dc_angle_deg))
    elif model.stored is not None:
        magnitude, angle = model.stored
        # Angles that are all equal are no solution, and the DC flow's are better.
        guesses.append((magnitude, (angle - flow.dc_angle_deg) * (np.ptp(angle) > 0)))
    if model.stored is not None:
        guesses.append((np.ones(len(held)), np.zeros(len(held))))
    slacks, rows = np.flatnonzero(flow.is_slack), model.rows.to_numpy()
    for magnitude, beyond_dc in guesses:
        angle = flow.dc_angle_deg + np.nan_to_num(beyond_dc)
        offset = np.zeros(flow.island.max() + 1)
        offset[flow.island[slacks]] = (held - angle)[slacks]
        angle = np.where(flow.is_slack, held, angle + offset[flow.island])
        magnitude = np.where((magnitude > 0.5) & (magnitude < 1.5), magnitude, 1.0)
        yield {"init_vm_pu": magnitude[rows], "init_va_degree": angle[rows]}


def _converges(model: AcModel, start: dict[str, Any]) -> bool:
    net = model.net
    machines = net.gen.copy()  # pandapower adds some for DC links, and a failure may leave them
    try:
        pandapower.runpp(
            net,
            max_iteration=_MAX_ITERATIONS,
            tolerance_mva=_TOLERANCE_MVA / net.sn_mva,  # it is compared in per unit
            numba=False,  # compiling takes longer than hundreds of flows
            lightsim2grid=False,
            **start,
            **model.options,
        )
    except (pandapower.LoadflowNotConverged, ArithmeticError, RuntimeError, ValueError):
        # The last three are how SciPy meets a singular or overflowing step.
        net.gen = machines
        return False
    return True


def _read_results(grid: Grid, model: AcModel, flow: AcFlow, chosen: Bools) -> None:
    net, rows, count = model.net, model.rows.to_numpy(), len(chosen)
    buses, here = net.res_bus.reindex(net.bus.index), chosen[rows]
    flow.voltage_pu[rows[here]] = numbers(buses, "vm_pu")[here]
    flow.angle_deg[rows[here]] = numbers(buses, "va_degree")[here]
    flow.solved[chosen] = True
    drawn = np.bincount(rows, numbers(buses, "p_mw", 0.0), count)
    for end in ("from", "to"):  # res_bus leaves out DC links
        at = model.rows.loc[net.dcline[f"{end}_bus"]].to_numpy()
        np.add.at(drawn, at, numbers(net.res_dcline.reindex(net.dcline.index), f"p_{end}_mw", 0.0))
    flow.injection_mw[chosen] = -drawn[chosen]

    def of_machines(column: str, default: float, prefix: str = "") -> Floats:
        total = np.zeros(count)
        for name in ("gen", "ext_grid"):
            used, table = in_use(net, name), net[prefix + name].reindex(net[name].index)
            at = model.rows.loc[net[name].bus[used]].to_numpy()
            np.add.at(total, at, numbers(table, column, default)[used])
        return total[chosen]

    active, reactive = of_machines("p_mw", 0.0, "res_"), of_machines("q_mvar", 0.0, "res_")
    flow.extra_mw[chosen] = active - model.scheduled_mw[chosen]
    flow.over_max_mw[chosen] = active - of_machines("max_p_mw", np.inf)
    flow.over_reactive_mvar[chosen] = np.maximum(
        reactive - of_machines("max_q_mvar", np.inf), of_machines("min_q_mvar", -np.inf) - reactive
    )
    inside = chosen[grid.network.from_bus]
    flow.carried[inside] = model.carried(net)[inside]
