"""What an AC flow shows that the one before the event did not."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._network.ac.circuit import measure
from cascadectl._network.ac.flow import AcFlow, Island
from cascadectl._network.ac.security import ROOM, normal_range, outside
from cascadectl._network.state import GridState
from cascadectl._study.ac.results import (
    AcBefore,
    AcIsland,
    AcOutcome,
    AcOverload,
    AcVoltage,
    Status,
)

_ROOM_MW = 1e-3
# How much further an old violation must go to be mentioned.
WORSE_PU, WORSE_LOADING = 0.01, 0.05


def summary(before: AcFlow) -> AcBefore:
    normal = normal_range(before.circuit.data.buses)
    return AcBefore(
        before.converged,
        float(np.nansum(before.losses_mw)),
        int((outside(before, normal) > ROOM).any(axis=0).sum()),
        int((before.loading > 1 + ROOM).sum()),
    )


def outcome(name: str, state: GridState, flow: AcFlow, before: AcFlow, band: Floats) -> AcOutcome:
    """`state` is the DC model's, of which `flow` is the AC flow."""
    voltages, worse_voltages = _voltages(flow, before, band)
    unusual, _ = _voltages(flow, before, normal_range(flow.circuit.data.buses))
    failing = {each.bus for each in voltages}
    now, then = flow.loading, before.loading
    overloads, worse_overloads = (
        tuple(_overload(flow, row, now[row], then[row]) for row in rows)
        for rows in _new_and_worse(now - 1, then - 1, WORSE_LOADING)
    )
    is_lost = any(
        island.status in ("not_converged", "no_voltage_source")
        and before.solved[island.buses].any()
        for island in flow.islands
    )
    status: Status = "pass" if flow.islands and flow.converged else "inconclusive"
    labels = flow.circuit.grid.case.buses.labels
    islands = (_island(island, state, flow, before) for island in flow.islands)
    return AcOutcome(
        name,
        "fail" if voltages or overloads or is_lost else status,
        float(np.nansum(flow.losses_mw)),
        tuple(sorted(islands, key=lambda island: -island.demand_mw)),
        voltages,
        overloads,
        worse_voltages,
        worse_overloads,
        tuple(labels[row] for row in np.flatnonzero((flow.at_limit != 0) & (before.at_limit == 0))),
        tuple(each for each in unusual if each.bus not in failing),
    )


def _new_and_worse(excess: Floats, earlier: Floats, margin: float) -> tuple[Ints, Ints]:
    order = np.argsort(-excess, kind="stable")
    new = (excess > ROOM) & ~(earlier > ROOM)
    worse = (earlier > ROOM) & (excess > earlier + margin)
    return order[new[order]], order[worse[order]]


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _voltages(flow: AcFlow, before: AcFlow, band: Floats) -> list[tuple[AcVoltage, ...]]:
    """Those that are newly outside the band, and those that are further outside."""
    buses = flow.circuit.grid.case.buses

    def voltage(place: int) -> AcVoltage:
        side, row = divmod(place, len(buses.labels))
        return AcVoltage(
            buses.labels[row],
            buses.names[row] if buses.names else "",
            float(flow.voltage_pu[row]),
            _known(before.voltage_pu[row]),
            float(band[row, side]),
        )

    now, then = (outside(each, band).ravel() for each in (flow, before))
    return [tuple(map(voltage, places)) for places in _new_and_worse(now, then, WORSE_PU)]


def _overload(flow: AcFlow, row: int, now: float, then: float) -> AcOverload:
    grid = flow.circuit.grid
    branches = grid.case.branches
    return AcOverload(
        branches.labels[row],
        *grid.case.branch_ends(row),
        branches.names[row] if branches.names else "",
        float(now),
        _known(then),
        float(grid.limit_mw[row]),
        measure(flow.circuit, row),
    )


def _island(island: Island, state: GridState, flow: AcFlow, before: AcFlow) -> AcIsland:
    labels, rows = flow.circuit.grid.case.buses.labels, island.buses
    slack = None if island.anchor is None else labels[island.anchor]
    demand = float(state.demand_mw[rows].sum())
    found = AcIsland(labels[rows[0]], len(rows), demand, island.status, slack, error=island.error)
    if island.status != "converged":
        return found
    extra = flow.circuit.state.injection_mw + flow.extra_mw - state.injection_mw
    over, was_over = (_over_maximum(each, rows) for each in (flow, before))
    return replace(
        found,
        losses_mw=float(flow.losses_mw[rows].sum()),
        slack_extra_mw=float(extra[rows].sum()),
        slack_over_max_mw=over if over > _ROOM_MW and not was_over > _ROOM_MW else 0.0,
    )


def _over_maximum(flow: AcFlow, buses: Ints) -> float:
    """How far the supply of these buses is beyond all that their plants could give."""
    circuit = flow.circuit
    dispatch, generators = circuit.grid.dispatch, circuit.grid.case.generators
    here = np.isin(generators.bus, buses)
    fixed = dispatch.supply()[buses].sum() - dispatch.output_mw[here].clip(0.0).sum()
    most = generators.max_mw[here & circuit.running].clip(0.0).sum() + fixed
    return float((circuit.state.supply_mw + flow.extra_mw)[buses].sum() - most)
