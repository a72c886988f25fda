"""The grid at one moment, as the user's own net with its own indices."""

import copy

import numpy as np
import pandapower

from cascadectl._arrays import Bools, Floats, Ints, ratio
from cascadectl._errors import InputError, listing
from cascadectl._io.formats.element_power import dispatch_of_state
from cascadectl._io.formats.pandapower.internals import guarded
from cascadectl._io.formats.pandapower.labels import branch_rows, bus_rows
from cascadectl._io.formats.pandapower.offers import GENERATING
from cascadectl._io.formats.pandapower.power import (
    link_mw,
    load_groups,
    set_links,
    setpoint_mw,
    shunt_power,
)
from cascadectl._io.formats.pandapower.slacks import dc_angles, set_slacks
from cascadectl._io.formats.pandapower.tables import Net, Table, append, numbers
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState
from cascadectl._notes import announce

# What follows an element's active power. Capacitors and reactors stay as they are.
_SCALED = {
    "motor": "loading_percent",
    "load": "p_mw q_mvar",
    "storage": "p_mw q_mvar",
    "ward": "ps_mw qs_mvar pz_mw",
    "xward": "ps_mw qs_mvar pz_mw",
    "shunt": "p_mw",
}


def net_of_state(
    grid: Grid,
    state: GridState,
    event: Event,
    units_mw: Floats | None = None,
    flow: AcFlow | None = None,
) -> Net:
    """A new net, in which rundcpp gives this state's flows. Dead buses are out of service."""
    case = grid.case
    if not isinstance(case.original, pandapower.pandapowerNet):
        raise InputError(
            f"{case.source}: only a pandapower case can be written as a pandapower net. "
            "Write a MATPOWER .m file instead."
        )
    with guarded(case.source, "write its state as a net"):
        net, notes = _state_net(grid, state, event, units_mw)
        if flow:
            _set_voltages(net, bus_rows(case), flow)
    if net.pop("_had_controllers"):
        notes.append("The net is written without its controllers.")
    if net.pop("_trafo_model") == "pi" and len(net.trafo) + len(net.trafo3w):
        notes.append("The written net has these flows only with trafo_model pi.")
    if grid.options.taps == "ignore" and (case.branches.tap != 1).any():
        notes.append("The written net keeps its taps: it has these flows only with --taps ignore.")
    if grid.options.headroom is not None:
        notes.append("The written net keeps its own ratings, not the limits of --headroom.")
    announce(notes)
    return net


def json_of_state(
    grid: Grid,
    state: GridState,
    event: Event,
    units_mw: Floats | None = None,
    flow: AcFlow | None = None,
) -> str:
    net = net_of_state(grid, state, event, units_mw, flow)
    with guarded(grid.case.source, "write its state as JSON"):
        return pandapower.to_json(net) + "\n"


def _state_net(
    grid: Grid, state: GridState, event: Event, units_mw: Floats | None = None
) -> tuple[Net, list[str]]:
    case = grid.case
    notes: list[str] = []
    net, rows = copy.deepcopy(case.original), bus_rows(case)
    island = grid.network.islands(state.closed)
    served, before = (np.bincount(island, mw) for mw in (state.demand_mw, grid.dispatch.demand()))
    alive = (np.bincount(island, state.drawn_mw) > 0)[island] & case.buses.in_service
    # For elements with no active power to follow: as the demand at their bus, or in their island.
    share = ratio(state.demand_mw, grid.dispatch.demand(), ratio(served, before, 0.0)[island])
    dispatch = dispatch_of_state(grid, state, event, units_mw)
    _set_loads(net, rows, case.buses.in_service, dispatch.loads.power_mw, share)
    _set_generators(net, grid, event, dispatch.output_mw)
    _set_branches(net, grid, state)
    net.dcline.loc[net.dcline.index[list(event.links)], "in_service"] = False
    if not alive.any():  # pandapower solves no net without a slack
        alive[np.argmax(case.buses.is_reference)] = True
    net.bus["in_service"] &= (alive | ~case.buses.in_service)[rows]
    bare = set_slacks(net, rows, island, alive, dc_angles(grid, state))
    if len(bare):
        notes.append(
            f"The written net has a new ext_grid, which gives 0 MW, at bus "
            f"{listing([case.buses.labels[row] for row in bare])}: its island has no generator."
        )
    return net, notes


def _set_voltages(net: Net, rows: Table, flow: AcFlow) -> None:
    """A slack keeps no reactive limit in pandapower, so it gets the voltage that it has."""
    for name in ("gen", "ext_grid", "svc", "ssc"):
        table, column = net[name], "vm_pu" if name in ("gen", "ext_grid") else "set_vm_pu"
        at = rows.loc[table.bus].to_numpy(dtype=np.int64)
        is_slack = table.slack.to_numpy(dtype=bool) if name == "gen" else name == "ext_grid"
        voltage = np.where(
            is_slack & flow.solved[at], flow.voltage_pu[at], flow.circuit.setpoint[at]
        )
        table[column] = np.where(np.isnan(voltage), numbers(table, column), voltage)
        if name == "ext_grid":
            angle = np.degrees(flow.angle_rad[at])
            table["va_degree"] = np.where(flow.solved[at], angle, numbers(table, "va_degree"))


def _set_loads(net: Net, rows: Table, live: Bools, power: Floats, share: Floats) -> None:
    """`power` is by the rows of Case.loads."""
    groups = load_groups(net, rows.index[live[rows]].to_numpy())
    parts = np.split(power, np.cumsum([group.chosen.sum() for group in groups])[:-1])
    before = np.array(link_mw(net.dcline))
    ends = before.copy()
    for (name, column, chosen, drawn), now in zip(groups, parts, strict=True):
        if name == "dcline":
            ends[int(column == "to_bus"), chosen] = now
        elif chosen.any():
            factor = np.ones(len(chosen))
            factor[chosen] = ratio(now, drawn[chosen], share[rows.loc[net[name].bus[chosen]]])
            if name == "shunt":
                _fix_shunts(net, (factor != 1) & (drawn != 0))
            for scaled in _SCALED[name].split():
                net[name][scaled] = numbers(net[name], scaled) * factor
    for name in ("asymmetric_load", "asymmetric_sgen"):  # only an AC flow counts them
        net[name]["scaling"] *= share[rows.loc[net[name].bus]]
    # A link that is out has no power in the case, and stays as the file has it.
    moved = (ends != before).any(axis=0) & net.dcline.in_service.to_numpy(dtype=bool)
    set_links(net.dcline, moved, *ends)


def _fix_shunts(net: Net, changing: Bools) -> None:
    """A table may serve several shunts, so those that change take their values out of it."""
    table = net.shunt
    chosen = changing & table.step_dependency_table.to_numpy(dtype=bool)
    if chosen.any():
        for column in ("p_mw", "q_mvar"):
            table.loc[chosen, column] = shunt_power(net, column)[chosen]
        table.loc[chosen, ["step", "step_dependency_table"]] = 1, False


def _set_generators(net: Net, grid: Grid, event: Event, output: Floats) -> None:
    running = np.ones(len(output), dtype=bool)
    running[list(event.generators)] = False
    start = 0
    for name in GENERATING:
        table = net[name]
        span, start = slice(start, start + len(table)), start + len(table)
        table["in_service"] &= running[span]
        if name == "ext_grid":  # it has no setpoint
            continue
        before = setpoint_mw(table)
        moved = grid.case.generators.in_service[span] & (output[span] != before)
        if name == "sgen":
            table["q_mvar"] *= np.where(moved, ratio(output[span], before, 1.0), 1.0)
        table.loc[moved & (table.scaling == 0), "scaling"] = 1.0
        table.loc[moved, "p_mw"] = (output[span] / numbers(table, "scaling"))[moved]


def _set_branches(net: Net, grid: Grid, state: GridState) -> None:
    live = grid.network.in_service
    opened = live & ~state.closed
    turned = np.where(live, np.degrees(state.shift - grid.network.shift), 0.0)
    groups = branch_rows(grid.case)
    for (name, side), (rows, index) in groups.items():
        table, lost = net[name], opened[rows]
        if name == "trafo":
            table.loc[index, "shift_degree"] += turned[rows]
        if name != "trafo3w":
            table.loc[index[lost], "closed" if name == "switch" else "in_service"] = False
            continue
        # The hv winding has no angle of its own, but it acts through the other two.
        for other in ("mv", "lv") if side == "hv" else (side,):
            table.loc[index, f"shift_{other}_degree"] += turned[rows]
        whole = ~np.any([state.closed[groups[name, each][0]] for each in ("hv", "mv", "lv")], 0)
        table.loc[index[lost & whole], "in_service"] = False
        _open_windings(net, index[lost & ~whole], side)


def _open_windings(net: Net, index: Ints, side: str) -> None:
    """Open the switch at each of these windings, adding one where there is none."""
    for element, bus in net.trafo3w.loc[index, f"{side}_bus"].items():
        switch = net.switch
        there = (switch.et == "t3") & (switch.element == element) & (switch.bus == bus)
        if there.any():
            switch.loc[there, "closed"] = False
        else:
            append(net, "switch", 1, bus=bus, element=element, et="t3", closed=False, z_ohm=0.0)
