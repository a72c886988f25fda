"""One cascade as the map tells it: a frame for the outage, each step and termination."""

from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.history import History
from cascadectl._errors import counted
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState
from cascadectl._report.map.drawing import Drawing
from cascadectl._report.map.moves import Move, moves_of

# In place of an island's number: the largest part of what was one grid, and one without power.
MAIN, DARK = -1, -2


@dataclass(frozen=True)
class Frame:
    """All that has happened so far. Arrays are for the buses shown, totals for the whole grid."""

    island: Ints
    cut_mw: Floats  # on purpose
    lost_mw: Floats  # to islanding and termination
    link_mw: Floats
    shares: tuple[float, float, float]  # of demand: served, cut and lost
    summary: str


@dataclass(frozen=True)
class Panel:
    title: str
    tripped_at: Ints  # by branch shown: the step, or 0
    opened_at: Ints
    seconds: Floats  # of each trip under relays, else NaN
    moves: list[Move]  # their rows count the buses and links shown
    frames: list[Frame]
    beyond: str  # what lies outside the part shown, if anything


def build_panel(grid: Grid, title: str, history: History, drawing: Drawing) -> Panel:
    buses, branches, links = drawing.buses, drawing.branches, drawing.links
    tripped_at, opened_at = np.zeros((2, len(grid.flow_mw)), dtype=np.int64)
    seconds, cut = np.full(len(tripped_at), np.nan), np.zeros(grid.network.bus_count)
    demand, intact = grid.dispatch.demand(), grid.network.islands(grid.network.in_service)

    def frame(state: GridState, final_mw: float = 0.0) -> Frame:
        island, lost = _islands(grid, state, intact), (demand - state.demand_mw - cut).clip(0.0)
        totals = state.served_mw, float(cut.sum()), float(lost.sum())
        served, *others = (total / grid.demand_mw for total in totals)
        counts = int((tripped_at > 0).sum()), int((opened_at > 0).sum()), int(island.max()) + 1
        summary = _summary(totals[1], totals[2] - final_mw, final_mw, *counts)
        shares = served, others[0], others[1]
        return Frame(island[buses], cut[buses], lost[buses], state.link_mw[links], shares, summary)

    frames = [frame(history.start)]
    for number, step in enumerate(history.steps, 1):
        cut += (step.found.demand_mw - step.controlled.demand_mw).clip(0.0)
        opened_at[step.opened] = number
        for trip in step.trips:
            tripped_at[trip.row] = number
            seconds[trip.row] = np.nan if trip.second is None else trip.second
        is_idle = step.left is step.found and not step.voltage_pu
        frames.append(frames[-1] if is_idle else frame(step.left))
    frames.append(frame(history.end, history.final_mw))
    last = frames[-1]
    unseen = grid.demand_mw - history.end.served_mw - last.cut_mw.sum() - last.lost_mw.sum()
    moves = moves_of(grid, history)
    shown = _shown(moves, drawing)
    actions = len(moves) - len(shown) + int(np.count_nonzero(np.delete(opened_at, branches)))
    beyond = _beyond(actions, int(np.count_nonzero(np.delete(tripped_at, branches))), unseen)
    return Panel(
        title, tripped_at[branches], opened_at[branches], seconds[branches], shown, frames, beyond
    )


def _shown(moves: list[Move], drawing: Drawing) -> list[Move]:
    found = []
    for move in moves:
        rows = drawing.links if move.quantity == "link_mw" else drawing.buses
        found += [move._replace(row=place) for place in np.flatnonzero(rows == move.row).tolist()]
    return found


def megawatts(power: float) -> str:
    return f"{power:,.0f} MW" if power >= 9.95 else f"{power:.2g} MW"


def _islands(grid: Grid, state: GridState, intact: Ints) -> Ints:
    """By bus: MAIN, DARK, or its number among the live islands that broke away, largest first."""
    island = grid.network.islands(state.closed)
    first = np.unique(island, return_index=True)[1]
    live = np.bincount(island, state.demand_mw) > 0
    order = np.argsort(-np.bincount(island) * live, kind="stable")
    largest = order[np.unique(intact[first[order]], return_index=True)[1]]
    kind = np.where(live, 0, DARK)
    kind[largest[live[largest]]] = MAIN
    kind[np.bincount(intact, grid.dispatch.demand())[intact[first]] == 0] = MAIN  # never had power
    apart = order[kind[order] == 0]
    kind[apart] = np.arange(len(apart))
    return kind[island]


def _summary(
    cut_mw: float, lost_mw: float, final_mw: float, trips: int, opened: int, islands: int
) -> str:
    parts = [
        f"{megawatts(cut_mw)} cut" * (cut_mw > 1e-3),
        f"{megawatts(lost_mw)} lost" * (lost_mw > 1e-3),
        f"{megawatts(final_mw)} in the last step's uniform cut" * (final_mw > 1e-3),
        counted(trips, "trip") if trips else "no trips",
        f"{opened:,} opened" * (opened > 0),
        f"split into {islands + 1:,} live islands" * (islands > 0),
    ]
    return " · ".join(filter(None, parts))


def _beyond(actions: int, trips: int, unserved_mw: float) -> str:
    parts = [counted(actions, "action")] * (actions > 0)
    parts += [counted(trips, "trip")] * (trips > 0)
    parts += [f"{megawatts(unserved_mw)} not served"] * bool(unserved_mw > 0.05)
    return f"Beyond the map: {' and '.join(parts)}" if parts else ""
