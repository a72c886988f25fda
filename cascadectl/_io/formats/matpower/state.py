"""The grid at one moment, as the tables of a MATPOWER case."""

from typing import Any

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints, ratio
from cascadectl._io.formats.element_power import dispatch_of_state
from cascadectl._io.formats.matpower.ac_export import fill_ac_data
from cascadectl._io.formats.matpower.table import (
    BRANCH,
    BUS,
    DCLINE,
    GEN,
    ISOLATED,
    PQ,
    PV,
    REFERENCE,
)
from cascadectl._io.formats.matpower.templates import cost_rows, template
from cascadectl._network.ac.data import AcBuses
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.grid import Grid
from cascadectl._network.network import TIE_REACTANCE
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState

# Other tools divide by reactance. This share of the median moves flows as little as rounding does.
_TIE_SHARE = 1e-7
_LEAST_LIMIT_MW = 1e-12  # since 0 would mean unlimited


def ppc_of_state(
    grid: Grid,
    state: GridState,
    event: Event,
    units_mw: Floats | None = None,
) -> dict[str, Any]:
    """A PYPOWER dict with this state's flows and demand, and the limits in use as RATE_A.

    Rows are the case's. Dead buses have type 4, and each live island has one reference. Generators
    after the case's own stand for fixed injections that the bus table would net, or cannot hold.
    """
    case, ppc = grid.case, template(grid.case)
    ac = fill_ac_data(ppc, case, state.closed)
    island = grid.network.islands(state.closed)
    alive = (np.bincount(island, state.drawn_mw) > 0)[island] & case.buses.in_service
    dispatch = dispatch_of_state(grid, state, event, units_mw)
    running = case.generators.in_service & alive[case.generators.bus]
    running[list(event.generators)] = False
    numbers = ppc["bus"][:, BUS["BUS_I"]]
    _set_generators(ppc["gen"], grid, dispatch.output_mw, running)
    served, before = (np.bincount(island, mw) for mw in (state.demand_mw, grid.dispatch.demand()))
    embedded = _set_loads(ppc["bus"], grid, dispatch, ratio(served, before, 1.0)[island] * alive)
    _set_branches(ppc["branch"], grid, state)
    if ac:
        _add_reactive_devices(ppc, ac.buses, alive)
    _add_links(ppc, dispatch, alive)
    rows = np.flatnonzero(embedded)
    _add_fixed(ppc, numbers[rows], embedded[rows], "negative load")
    _set_references(ppc, grid, state, island, alive)
    return ppc


def _set_generators(gen: Floats, grid: Grid, output: Floats, running: Bools) -> None:
    generators = grid.case.generators
    drawing = generators.is_load & (generators.output_mw < 0)
    gen[drawing, GEN["QG"]] *= output[drawing] / generators.output_mw[drawing]
    gen[:, GEN["PG"]], gen[:, GEN["GEN_STATUS"]] = output, running


def _set_loads(bus: Floats, grid: Grid, dispatch: Dispatch, island_share: Floats) -> Floats:
    """Returns the MW of negative loads at buses that also draw, which must stay apart."""
    loads = grid.case.loads
    fixed = ~loads.is_transfer

    def by_bus(power: Floats) -> Floats:
        return np.bincount(loads.bus[fixed], power[fixed].clip(0.0), len(bus))

    draws, now = by_bus(loads.power_mw) > 0, dispatch.loads.power_mw
    before, power = (np.where(draws, by_bus(mw), -by_bus(-mw)) for mw in (loads.power_mw, now))
    factor = ratio(power, before, island_share)
    bus[:, [BUS["QD"], BUS["GS"]]] *= factor[:, None]
    bus[:, BUS["GS"]] = np.nan_to_num(bus[:, BUS["GS"]])
    bus[:, BUS["PD"]] = power - bus[:, BUS["GS"]]
    return by_bus(-now) * draws


def _set_branches(branch: Floats, grid: Grid, state: GridState) -> None:
    network, live = grid.network, grid.network.in_service
    branch[:, BRANCH["BR_STATUS"]] = state.closed
    moved = live & (state.shift != network.shift)
    branch[moved, BRANCH["SHIFT"]] = np.degrees(state.shift[moved])
    limit = np.where(np.isfinite(grid.limit_mw), grid.limit_mw.clip(_LEAST_LIMIT_MW), 0.0)
    branch[live, BRANCH["RATE_A"]] = limit[live]
    if grid.options.taps == "ignore":
        branch[:, BRANCH["TAP"]] = 0.0
        branch[live, BRANCH["BR_X"]] = grid.case.branches.reactance[live]
    size = np.abs(network.reactance) * grid.case.base_mva
    tie = live & (size < 2 * TIE_REACTANCE)
    tap = branch[tie, BRANCH["TAP"]]
    usual = np.median(size[live & ~tie]) if (live & ~tie).any() else 1.0
    branch[tie, BRANCH["BR_X"]] = _TIE_SHARE * usual / np.where(tap == 0, 1.0, tap)


def _add_reactive_devices(ppc: dict[str, Any], buses: AcBuses, alive: Bools) -> None:
    """Fixed reactive power joins QD, and a voltage regulator becomes a generator of 0 MW."""
    bus, rows = ppc["bus"], np.flatnonzero(alive & ~np.isnan(buses.regulator_pu))
    bus[alive, BUS["QD"]] += buses.fixed_mvar[alive]
    added = _add_fixed(ppc, bus[rows, BUS["BUS_I"]], np.zeros(len(rows)), "voltage regulator")
    added[:, GEN["VG"]] = bus[rows, BUS["VM"]]
    added[:, [GEN["QMIN"], GEN["QMAX"]]] = buses.regulator_mvar[rows]


def _add_links(ppc: dict[str, Any], dispatch: Dispatch, alive: Bools) -> None:
    """As generators, since a plain power flow ignores dcline."""
    loads, dcline = dispatch.loads, ppc.pop("dcline", None)
    at, power = loads.bus[loads.is_transfer], -loads.power_mw[loads.is_transfer]
    used = (power != 0) & alive[at]
    added = _add_fixed(ppc, ppc["bus"][at[used], BUS["BUS_I"]], power[used], "DC link")
    if dcline is not None:  # converters hold their voltage, as under MATPOWER's toggle_dcline
        for ours, theirs in {"QG": "Q", "VG": "V", "QMIN": "QMIN", "QMAX": "QMAX"}.items():
            ends = dcline[:, [DCLINE[f"{theirs}F"], DCLINE[f"{theirs}T"]]]
            added[:, GEN[ours]] = ends.ravel(order="F")[used]
        kind = ppc["bus"][:, BUS["BUS_TYPE"]]
        kind[at[used]] = np.maximum(kind[at[used]], PV)


def _add_fixed(ppc: dict[str, Any], numbers: Floats, power: Floats, name: str) -> Floats:
    """Append generators that cannot move, and return their rows to be filled further."""
    count, added = len(ppc["gen"]), np.zeros((len(numbers), ppc["gen"].shape[1]))
    if not len(added):
        return added
    added[:, GEN["GEN_BUS"]], added[:, GEN["MBASE"]] = numbers, ppc["baseMVA"]
    added[:, [GEN["PG"], GEN["PMIN"], GEN["PMAX"]]] = power[:, None]
    added[:, GEN["GEN_STATUS"]] = 1.0
    # The last generator at a bus sets its voltage, so they repeat what is set there.
    on = ppc["gen"][ppc["gen"][:, GEN["GEN_STATUS"]] > 0]
    voltage = dict(on[:, [GEN["GEN_BUS"], GEN["VG"]]].tolist())
    added[:, GEN["VG"]] = [voltage.get(number, 1.0) for number in numbers.tolist()]
    ppc["gen"] = np.vstack([ppc["gen"], added])
    if "gencost" in ppc:
        costs = ppc["gencost"]
        free = cost_rows([None] * len(added), costs.shape[1])
        reactive = [costs[count:], free] if len(costs) > count else []
        ppc["gencost"] = np.vstack([costs[:count], free, *reactive])
    ppc["gen_name"] = (*ppc.get("gen_name", [""] * count), *[name] * len(added))
    for field, unknown in (("gentype", "UN"), ("genfuel", "unknown")):
        if field in ppc:
            ppc[field] = (*ppc[field], *[unknown] * len(added))
    return ppc["gen"][count:]


def _set_references(
    ppc: dict[str, Any], grid: Grid, state: GridState, island: Ints, alive: Bools
) -> None:
    """The case's own if it still runs, else the voltage-holding bus with the most supply."""
    numbers, kind = ppc["bus"][:, BUS["BUS_I"]], ppc["bus"][:, BUS["BUS_TYPE"]]
    gen, generators = ppc["gen"], grid.case.generators
    on = gen[:, GEN["GEN_STATUS"]] > 0
    has_plant = np.zeros(len(kind), dtype=bool)
    has_plant[generators.bus[on[: len(generators.bus)] & ~generators.is_load]] = True
    has_machine = np.isin(numbers, gen[on, GEN["GEN_BUS"]])
    holds = has_machine & (kind != PQ)
    keys = state.supply_mw, has_machine, has_plant, holds, holds & has_plant
    order = np.lexsort((*keys, has_plant & (kind == REFERENCE)))[::-1]
    references = order[np.unique(island[order], return_index=True)[1]]
    references = references[alive[references]]
    bare = references[~has_machine[references]]
    _add_fixed(ppc, numbers[bare], np.zeros(len(bare)), "reference")
    kind[kind == REFERENCE] = PV
    kind[references], kind[~alive] = REFERENCE, ISOLATED
