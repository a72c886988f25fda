"""The grid before the event: balanced, with its flows and limits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._errors import InputError, counted, listing
from cascadectl._network.balance import given_dispatch, scale_dispatch, slack_dispatch
from cascadectl._network.case import Case
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.network import Network
from cascadectl._network.thresholds import thresholds

# A branch exactly at its limit holds; this much slack keeps rounding from tripping it.
HOLDS = 1.0 + 1e-9

# Without its optimal dispatch there is no result at all, so that gets longer than a search.
OPF_SECONDS = 300.0
_LEAST_OPF_SECONDS = 60.0

# Old MATPOWER cases write 9900 for "no rating".
_PLACEHOLDER_MW = 9900.0
_CELL_WIDTH = 52


@dataclass(frozen=True)
class GridOptions:
    dispatch: Literal["auto", "slack", "scale", "opf"] = "slack"
    taps: Literal["use", "ignore"] = "use"
    rating: Literal["a", "b", "c"] = "a"
    headroom: float | None = None
    min_limit: float = 0.1
    opf_margin: float = 0.0
    trip_at: str | None = None


@dataclass(frozen=True)
class Grid:
    case: Case
    options: GridOptions  # the dispatch is "auto" only if that differs from "slack" here
    network: Network
    dispatch: Dispatch
    flow_mw: Floats
    limit_mw: Floats  # that the end state must keep; infinite where unlimited
    trip_mw: Floats  # above which a branch trips: the limit, unless --trip-at sets another
    notes: tuple[str, ...]

    @cached_property
    def demand_mw(self) -> float:
        return float(self.dispatch.demand().sum())

    @property
    def has_links(self) -> bool:
        """Whether any DC link carries power."""
        loads = self.dispatch.loads
        return bool(loads.power_mw[loads.link_ends[:, 0]].any())

    def link_name(self, row: int) -> str:
        """'2-4 (dcline:1)', or '2-4 (dcline:1, Strait)' where the case has names. Sender first."""
        case = self.case
        label, name = case.links.labels[row], case.links.names[row] if case.links.names else ""
        ends = [case.buses.labels[bus] for bus in case.loads.bus[case.loads.link_ends[row]]]
        return f"{'-'.join(ends)} ({label if name in ('', label) else f'{label}, {name}'})"

    def branch_name(self, row: int, brief: bool = False) -> str:
        """'4-5 (branch:3)', or '4-5 (branch:3, Mill to Ford)' where the case has names.

        `brief` is for a table's cell, and leaves out the buses if their names make it too long.
        """
        branches, places = self.case.branches, self.case.buses.names
        name = branches.names[row] if branches.names else ""
        if places and not name:
            ends = places[branches.from_bus[row]], places[branches.to_bus[row]]
            name = " to ".join(ends) if all(ends) and ends != self.case.branch_ends(row) else ""
        label = branches.labels[row]
        inner = label if name in ("", label) else f"{label}, {name}"
        whole = f"{'-'.join(self.case.branch_ends(row))} ({inner})"
        return inner if brief and len(whole) > _CELL_WIDTH else whole

    def bus_name(self, row: int) -> str:
        """'4', or '4 (Mill)' where the case has names."""
        buses = self.case.buses
        label, name = buses.labels[row], buses.names[row] if buses.names else ""
        return label if name in ("", label) else f"{label} ({name})"


def build_grid(case: Case, options: GridOptions, time_limit: float | None = None) -> Grid:
    seconds = OPF_SECONDS if time_limit is None else max(time_limit, _LEAST_OPF_SECONDS)
    notes = list(case.notes)
    network = Network.of(case, options.taps == "use")
    uses_rating = options.headroom is None or options.dispatch == "opf"
    if uses_rating and options.rating in case.branches.rating_faults:
        raise InputError(case.branches.rating_faults[options.rating])
    rating = case.branches.ratings_mw[:, "abc".index(options.rating)]
    limit = np.where(network.in_service & (rating > 0), rating, np.inf)
    dispatch, options = _balance(case, network, limit, options, seconds, notes)
    drawn = dispatch.drawn()
    flow = network.flows(network.live(network.in_service, drawn), dispatch.fed() - drawn)
    if options.headroom is not None:
        limit = np.maximum(options.headroom * np.abs(flow), options.min_limit)
        limit[~network.in_service] = np.inf
    _note_wiring(case, notes)
    _note_overloads(case, options, flow, limit, notes)
    trip = thresholds(case, limit, options.trip_at, notes)
    return Grid(case, options, network, dispatch, flow, limit, trip, tuple(notes))


def require_solvable(grid: Grid) -> None:
    """Refuse a grid on which no yield means anything."""
    source = grid.case.source
    if not grid.demand_mw > 0:
        raise InputError(f"{source}: no demand is served before the event, so there is no yield.")
    limits = grid.limit_mw[np.isfinite(grid.limit_mw)]
    if grid.options.headroom is None and np.all(limits == _PLACEHOLDER_MW):
        found = "the placeholder 9900 or 0" if len(limits) else "0 (unlimited)"
        raise InputError(
            f"{source}: rating {grid.options.rating.upper()} is {found} on every branch, so "
            "nothing can trip. Give --headroom, for example --headroom 1.3, to set each limit "
            "from its flow before the event."
        )


def margin_notes(grid: Grid, largest_noise: float) -> list[str]:
    """Say so if the optimal dispatch leaves branches where noise alone trips them."""
    options, loading = grid.options, np.abs(grid.flow_mw) / grid.trip_mw
    rows = np.flatnonzero(loading * (1.0 + largest_noise) > HOLDS)
    if options.dispatch != "opf" or options.headroom is not None or not len(rows):
        return []
    rows = rows[np.argsort(-loading[rows], kind="stable")]
    enough = math.ceil(1000 * largest_noise / (1.0 + largest_noise) - 1e-9) / 1000
    return [
        f"--dispatch opf leaves {counted(len(rows), 'branch')} "
        f"({listing([grid.case.branches.labels[row] for row in rows], 3)}) loaded up to "
        f"{loading.max():.0%}, where noise of {largest_noise:.1%} causes trips with no outage. "
        f"That lowers the yield of every outage; --opf-margin {enough:g} avoids it."
    ]


def _balance(
    case: Case,
    network: Network,
    rating_mw: Floats,
    options: GridOptions,
    seconds: float,
    notes: list[str],
) -> tuple[Dispatch, GridOptions]:
    if options.dispatch == "opf":
        from cascadectl._network.opf import optimal_dispatch  # HiGHS is slow to import

        margin = options.opf_margin
        return optimal_dispatch(case, network, rating_mw, margin, seconds, notes), options
    given = given_dispatch(case, notes)
    if options.dispatch == "scale":
        return scale_dispatch(case, network, given, notes), options
    dispatch, is_scaled = slack_dispatch(case, network, given, options.dispatch == "auto", notes)
    return dispatch, options if is_scaled else replace(options, dispatch="slack")


def _note_wiring(case: Case, notes: list[str]) -> None:
    branches = case.branches

    def note(found: Bools, what: str) -> None:
        rows = np.flatnonzero(found & branches.in_service)
        if len(rows):
            names = listing([branches.labels[row] for row in rows], 3)
            notes.append(f"{counted(len(rows), 'branch')} ({names}) {what}.")

    note(branches.reactance == 0, "with zero reactance: kept as ties that carry flow and can trip")
    note(branches.from_bus == branches.to_bus, "from a bus to itself: no power moves over them")


def _note_overloads(
    case: Case, options: GridOptions, flow: Floats, limit: Floats, notes: list[str]
) -> None:
    loading = np.abs(flow) / limit
    count = int((loading > HOLDS).sum())
    if count:
        worst = int(np.argmax(loading))
        remedy = (
            "use --dispatch opf, another --rating, or --headroom"
            if options.headroom is None
            else "give a --headroom of at least 1"
        )
        notes.append(
            f"{counted(count, 'branch')} overloaded before the outage (worst: "
            f"{case.branches.labels[worst]} at {loading[worst]:.0%}). Unless the case is meant to "
            f"be damaged already, {remedy}."
        )
