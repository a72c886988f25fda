"""Faults in a net's tables, named by element before pandapower stumbles over them."""

from typing import Any

import numpy as np
import pandas as pd

from cascadectl._errors import InputError, counted, listing
from cascadectl._grid.case import LARGEST
from cascadectl._io.pandapower.internals import Net

_MAX_INDEX = 10**8  # pandapower allocates an array as long as the highest index

# By table: the columns that name buses, and those that must be finite when in service.
_COLUMNS = {
    "bus": ("", "vn_kv"),
    "line": ("from_bus to_bus", "length_km x_ohm_per_km parallel"),
    "trafo": ("hv_bus lv_bus", "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent shift_degree"),
    "trafo3w": ("hv_bus mv_bus lv_bus", "sn_hv_mva sn_mv_mva sn_lv_mva"),
    "impedance": ("from_bus to_bus", "xft_pu sn_mva"),
    "dcline": ("from_bus to_bus", "p_mw loss_percent loss_mw"),
    "ext_grid": ("bus", "va_degree"),
    "gen": ("bus", "p_mw scaling"),
    "sgen": ("bus", "p_mw scaling"),
    "load": ("bus", "p_mw scaling"),
    "storage": ("bus", "p_mw scaling"),
    "motor": ("bus", "pn_mech_mw efficiency_percent loading_percent scaling"),
    "shunt": ("bus", "p_mw step"),
    "ward": ("bus", "ps_mw pz_mw"),
    "xward": ("bus", "ps_mw pz_mw"),
    "switch": ("bus", ""),
}
_UNSUPPORTED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_LEFT_OUT = ("asymmetric_load", "asymmetric_sgen", "controller")


def _live(net: Net, name: str) -> Any:
    table = net.get(name, pd.DataFrame())
    return table[table.in_service.astype(bool)] if "in_service" in table else table


def refuse(source: str, name: str, faulty: Any, cause: str) -> None:
    """Raise if the boolean series `faulty` marks any element of the table."""
    if faulty.any():
        names = listing([f"{name}:{index}" for index in faulty.index[faulty]])
        raise InputError(f"{source}: {names}: {cause}.")


def check_net(source: str, net: Net, notes: list[str]) -> None:
    for name, (buses, numbers) in _COLUMNS.items():
        table, live = net[name], _live(net, name)
        index = table.index.to_series()
        refuse(source, name, index.duplicated(), "this index is used twice")
        refuse(
            source, name, ~index.between(0, _MAX_INDEX), f"the index is not in 0 to {_MAX_INDEX}"
        )
        for column in buses.split():
            refuse(source, name, ~table[column].isin(net.bus.index), f"{column} is not in net.bus")
        for column in numbers.split():
            usable = np.abs(pd.to_numeric(live[column], errors="coerce")) <= LARGEST
            refuse(source, name, ~usable, f"{column} is not a usable number")
    for name in _UNSUPPORTED:
        cause = "this kind of element is not supported; replace it with a dcline or an impedance"
        refuse(source, name, pd.Series(True, index=_live(net, name).index), cause)
    for name in _LEFT_OUT:
        if count := len(_live(net, name)):
            notes.append(f"{counted(count, name)} left out, as in pandapower's rundcpp.")
    if net.get("user_pf_options"):
        notes.append("The net's user_pf_options are not applied.")
    if not len(_live(net, "ext_grid")) and not _live(net, "gen").slack.any():
        raise InputError(f"{source}: no ext_grid or slack generator is in service.")
