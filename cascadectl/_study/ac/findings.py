"""What an AC flow shows that the one before the event did not."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState
from cascadectl._study.ac.results import (
    AcBefore,
    AcIsland,
    AcOutcome,
    AcOverload,
    AcVoltage,
    Measure,
    Status,
)

if TYPE_CHECKING:
    from cascadectl._study.ac.flow import AcFlow

# Above the solver's error, so that a voltage held at its limit is within it.
_ROOM = 1e-6
_ROOM_MVA = 1e-3
# How much further an old violation must go to be mentioned.
WORSE_PU, WORSE_LOADING = 0.01, 0.05


@dataclass(frozen=True)
class Baseline:
    flow: "AcFlow"
    band_pu: Floats  # shape (2, buses)
    measures: tuple[Measure, ...]  # by branch


def summary(grid: Grid, baseline: Baseline) -> AcBefore:
    flow = baseline.flow
    return AcBefore(
        bool(flow.solved[flow.alive].all()),
        float(np.nansum(flow.injection_mw)),
        int((_outside(flow, baseline.band_pu) > _ROOM).any(axis=0).sum()),
        int((_loading(grid, flow, grid.network.in_service) > 1 + _ROOM).sum()),
    )


def outcome(grid: Grid, name: str, state: GridState, flow: "AcFlow", base: Baseline) -> AcOutcome:
    before, labels = base.flow, grid.case.buses.labels
    now, then = (_outside(each, base.band_pu).ravel() for each in (flow, before))
    voltages = [
        tuple(_voltage(grid, flow, base, place) for place in places)
        for places in _new_and_worse(now, then, WORSE_PU)
    ]
    now, then = _loading(grid, flow, state.closed), _loading(grid, before, grid.network.in_service)
    overloads = [
        tuple(_overload(grid, base, row, now[row], then[row]) for row in rows)
        for rows in _new_and_worse(now - 1, then - 1, WORSE_LOADING)
    ]
    strained = (flow.over_reactive_mvar > _ROOM_MVA) & ~(before.over_reactive_mvar > _ROOM_MVA)
    unsolved = flow.alive & ~flow.solved
    status: Status = "inconclusive" if unsolved.any() or not flow.alive.any() else "pass"
    if voltages[0] or overloads[0] or (unsolved & before.solved).any():
        status = "fail"
    return AcOutcome(
        name,
        status,
        float(np.nansum(flow.injection_mw)),
        _islands(grid, state, flow, before),
        voltages[0],
        overloads[0],
        voltages[1],
        overloads[1],
        tuple(labels[row] for row in np.flatnonzero(strained)),
    )


def _outside(flow: "AcFlow", band: Floats) -> Floats:
    """How far each voltage is below its range, and how far above."""
    return np.array([band[0] - flow.voltage_pu, flow.voltage_pu - band[1]])


def _loading(grid: Grid, flow: "AcFlow", closed: Bools) -> Floats:
    # A limit of zero, which --min-limit allows, must not turn rounding into an overload.
    return np.where(closed, flow.carried / np.maximum(grid.limit_mw, _ROOM_MVA), np.nan)


def _new_and_worse(excess: Floats, earlier: Floats, margin: float) -> tuple[Ints, Ints]:
    order = np.argsort(-excess, kind="stable")
    new = (excess > _ROOM) & ~(earlier > _ROOM)
    worse = (earlier > _ROOM) & (excess > earlier + margin)
    return order[new[order]], order[worse[order]]


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _voltage(grid: Grid, flow: "AcFlow", base: Baseline, place: int) -> AcVoltage:
    buses = grid.case.buses
    side, row = divmod(place, len(buses.labels))
    return AcVoltage(
        buses.labels[row],
        buses.names[row] if buses.names else "",
        float(flow.voltage_pu[row]),
        _known(base.flow.voltage_pu[row]),
        float(base.band_pu[side, row]),
    )


def _overload(grid: Grid, base: Baseline, row: int, now: float, then: float) -> AcOverload:
    branches = grid.case.branches
    return AcOverload(
        branches.labels[row],
        *grid.case.branch_ends(row),
        branches.names[row] if branches.names else "",
        float(now),
        _known(then),
        float(grid.limit_mw[row]),
        base.measures[row],
    )


def _islands(
    grid: Grid, state: GridState, flow: "AcFlow", before: "AcFlow"
) -> tuple[AcIsland, ...]:
    labels, found = grid.case.buses.labels, []
    for number in np.unique(flow.island[flow.alive]):
        rows = np.flatnonzero(flow.alive & (flow.island == number))
        slacks, demand = rows[flow.is_slack[rows]], float(state.demand_mw[rows].sum())
        island = AcIsland(labels[rows[0]], len(rows), demand, "no_voltage_source", None)
        if flow.has_source[rows[0]]:
            island = replace(island, status="not_converged", slack_bus=labels[slacks[0]])
        if flow.solved[rows].all():
            over = flow.over_max_mw[slacks]
            is_new = (over > _ROOM_MVA) & ~(before.over_max_mw[slacks] > _ROOM_MVA)
            island = replace(
                island,
                status="converged",
                losses_mw=float(flow.injection_mw[rows].sum()),
                slack_extra_mw=float(flow.extra_mw[slacks].sum()),
                slack_over_max_mw=float(over[is_new].sum()),
            )
        found.append(island)
    return tuple(sorted(found, key=lambda island: -island.demand_mw))
