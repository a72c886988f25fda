"""The AC model of a pandapower case: the user's own net, in the state to be checked."""

import numpy as np
import pandas as pd

from cascadectl._arrays import Floats
from cascadectl._errors import listing
from cascadectl._io.formats.element_power import dispatch_of_state
from cascadectl._io.formats.pandapower.cleaning import empty_net
from cascadectl._io.formats.pandapower.fields import FIELDS, NAMED
from cascadectl._io.formats.pandapower.labels import branch_rows, bus_rows
from cascadectl._io.formats.pandapower.state import state_net
from cascadectl._io.formats.pandapower.tables import Net, in_use, named, numbers
from cascadectl._network.case import LARGEST, Case
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState
from cascadectl._study.ac import loading
from cascadectl._study.ac.model import TIE_IMPEDANCE, AcModel, NoAcData
from cascadectl._study.ac.results import Measure

# The user_pf_options that change the physics, and that a cascade's state can keep.
_KEPT_OPTIONS = ("enforce_q_lims", "voltage_depend_loads", "consider_line_temperature")
_AC_EVIDENCE = {
    "line": "r_ohm_per_km c_nf_per_km",
    "trafo": "vkr_percent",
    "trafo3w": "vkr_hv_percent",
    "impedance": "rft_pu",
    "load": "q_mvar",
}
_ENDS = {"trafo": ("hv", "lv")}


def require_ac_data(case: Case) -> None:
    net = case.original
    for name, fields in FIELDS.items():
        for column in fields.ac.split() if len(net[name]) else ():
            values = numbers(net[name], column)
            faulty = ~(np.abs(values) <= LARGEST) | ((values <= 0) & ("vm_" in column))
            if (faulty := faulty & in_use(net, name)).any():
                raise NoAcData(
                    f"{column} is not a usable number at {named(name, net[name], faulty)}"
                )
    if not any(
        numbers(net[name], column, 0.0).any()
        for name, columns in _AC_EVIDENCE.items()
        for column in columns.split()
    ):
        raise NoAcData("it has no resistance, line charging or reactive demand")


def model_of_state(grid: Grid, state: GridState, event: Event) -> AcModel:
    case, rows = grid.case, bus_rows(grid.case)
    net, without_source, _ = state_net(grid, state, event)
    given = net.user_pf_options
    options = {name: bool(given[name]) for name in _KEPT_OPTIONS if name in given}
    others = [str(name) for name in given if name not in options]
    _strip(net)
    count, machines = len(case.buses.labels), len(case.original.ext_grid) + len(net.gen)
    output = dispatch_of_state(grid, state, event).output_mw[:machines]
    band = np.full((2, count), np.nan)
    np.fmax.at(band[0], rows.to_numpy(), numbers(net.bus, "min_vm_pu"))
    np.fmin.at(band[1], rows.to_numpy(), numbers(net.bus, "max_vm_pu"))
    measures = tuple(_measure(grid, label) for label in case.branches.labels)

    def carried(solved: Net) -> Floats:
        flow = np.zeros(len(measures))
        for (name, side), (places, index) in branch_rows(case).items():
            ends = (side,) if side else _ENDS.get(name, ("from", "to"))
            flow[places] = loading.carried(solved, name, index, ends, measures[places[0]])
        return flow

    return AcModel(
        net,
        rows,
        without_source,
        np.bincount(case.generators.bus[:machines], output, count).astype(float),
        band,
        measures,
        carried,
        options=options | {"trafo_model": net["_trafo_model"]},
        notes=(f"The user_pf_options {listing(others)} are not applied.",) * bool(others),
    )


def _strip(net: Net) -> None:
    """Remove what the model left out, and what pandapower could not divide by."""
    net.user_pf_options = {}
    for name, blank in empty_net().items():
        if isinstance(blank, pd.DataFrame) and name not in FIELDS:
            net[name] = blank
        elif name in FIELDS and name not in NAMED:
            net[name] = net[name].reset_index(drop=True)
    line, trafo, impedance = net.line, net.trafo, net.impedance
    ties = (line.x_ohm_per_km * line.length_km == 0).to_numpy()
    line.loc[ties & (line.length_km == 0), ["r_ohm_per_km", "c_nf_per_km", "g_us_per_km"]] = 0.0
    line.loc[ties & (line.length_km == 0), "length_km"] = 1.0
    ohm = TIE_IMPEDANCE * net.bus.vn_kv.loc[line.from_bus].to_numpy() ** 2 / 100
    line.loc[ties, "x_ohm_per_km"] = (ohm / line.length_km)[ties]
    ties = trafo.vk_percent.abs() == trafo.vkr_percent.abs()
    trafo.loc[ties, "vk_percent"] = np.hypot(trafo.vkr_percent, TIE_IMPEDANCE * trafo.sn_mva)[ties]
    trafo["df"] = 1.0  # ratings come from the case
    for column in ("xft_pu", "xtf_pu"):
        ties = impedance[column] == 0
        impedance.loc[ties, column] = TIE_IMPEDANCE * impedance.sn_mva[ties] / 100


def _measure(grid: Grid, label: str) -> Measure:
    """As in pandapower's loading_percent."""
    if grid.options.headroom is not None:
        return "mw"
    return "mva" if label.startswith("impedance") else "current"
