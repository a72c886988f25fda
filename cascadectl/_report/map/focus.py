"""Which part of a large grid the map shows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse.csgraph import dijkstra

from cascadectl._arrays import Bools, Ints
from cascadectl._cascade.history import History
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._report.map.layout import adjacency, link_ends
from cascadectl._report.map.moves import LEAST_MW, moves_of

_ALWAYS_WHOLE = 300  # buses
_LEAST_SHOWN = 120
_SURROUNDINGS = 2  # branches away from anything that happens
_HOPS_A_STEP = 3  # a trip one step later counts as this much farther from the outage


def outage_buses(grid: Grid, event: Event) -> Ints:
    """The buses that the event takes, and those of the generators that it takes."""
    return np.r_[event.buses, grid.case.generators.bus[list(event.generators)]].astype(np.int64)


def affected_part(grid: Grid, event: Event, histories: Iterable[History], most: int) -> Bools:
    """At most `most` buses: what happens, the ways to it from the outage, and its surroundings."""
    origin = np.r_[outage_buses(grid, event), _ends(grid, event.branches)]
    origin = np.r_[origin, link_ends(grid)[list(event.links)].ravel()]
    if not len(origin):  # no outage: start from the most loaded branch
        origin = _ends(grid, [int(np.argmax(np.abs(grid.flow_mw) / grid.limit_mw))])
    return _part_around(grid, origin, partial(_by_interest, grid, list(histories)), most)


def part_with(grid: Grid, branches: Sequence[int], most: int) -> Bools:
    """At most `most` buses: these branches, the ways to them from the first, and surroundings."""
    ends = _ends(grid, branches)
    return _part_around(grid, ends[:2], lambda hops: [ends], most)


def _part_around(
    grid: Grid, origin: Ints, wanted: Callable[[Ints], Iterable[Ints]], most: int
) -> Bools:
    """`wanted` is told each bus's distance from the origin, and gives buses by their interest."""
    in_service = grid.case.buses.in_service
    if in_service.sum() <= _ALWAYS_WHOLE:
        return in_service
    links = adjacency(grid)
    hops, towards, _ = dijkstra(
        links, indices=origin, unweighted=True, min_only=True, return_predecessors=True
    )
    chosen: set[int] = set()
    for bus in np.concatenate([origin, *wanted(hops)]).tolist():
        way = []
        while bus >= 0 and bus not in chosen:
            way.append(bus)
            bus = int(towards[bus])
        if len(chosen) + len(way) > 0.85 * most:  # the rest is for the surroundings
            break
        chosen.update(way)
    away = dijkstra(links, indices=sorted(chosen), unweighted=True, min_only=True)
    count = min(max((away <= _SURROUNDINGS).sum(), _LEAST_SHOWN), most, np.isfinite(away).sum())
    if count > 0.6 * in_service.sum() and in_service.sum() <= most:
        return in_service
    shown = np.zeros(len(in_service), dtype=bool)
    shown[np.lexsort((hops, away))[:count]] = True
    return shown & in_service


def _ends(grid: Grid, branches: Iterable[int]) -> Ints:
    rows = list(branches)
    return np.column_stack([grid.network.from_bus[rows], grid.network.to_bus[rows]]).ravel()


def _by_interest(grid: Grid, histories: list[History], hops: Ints) -> Iterator[Ints]:
    """Buses: those of actions, of stopped DC links, then of trips, the early and near first."""
    for history in histories:
        yield _ends(grid, (row for step in history.steps for row in step.opened))
    linked, carried = link_ends(grid), grid.dispatch.links()[1]
    for history in histories:
        for move in moves_of(grid, history):
            yield linked[move.row] if move.quantity == "link_mw" else np.array([move.row])
    for history in histories:
        yield linked[(carried > LEAST_MW) & (history.end.link_mw <= LEAST_MW)].ravel()
    trips = [
        [_ends(grid, (trip.row for trip in step.trips)) for step in history.steps]
        for history in histories
    ]
    # A plan's few trips are part of the plan, so they go before those of a collapse.
    for steps in sorted(trips, key=lambda steps: sum(map(len, steps))):
        if steps:
            buses, step = np.concatenate(steps), np.repeat(range(len(steps)), list(map(len, steps)))
            yield buses[np.argsort(hops[buses] + _HOPS_A_STEP * step, kind="stable")]
    for history in histories:
        yield np.flatnonzero((history.states[-2].demand_mw == 0) & (grid.dispatch.demand() > 0))
