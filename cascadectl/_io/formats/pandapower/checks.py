"""What a net holds beyond plain numbers: refused by element, or named in a note."""

import numpy as np
import pandas as pd

from cascadectl._arrays import Bools
from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.pandapower.fields import FIELDS
from cascadectl._io.formats.pandapower.power import drawn_mw, looked_up
from cascadectl._io.formats.pandapower.tables import Net, in_use, named, numbers, refuse, says

_CHANGERS = ("Ratio", "Symmetrical", "Ideal")


def check_net(source: str, net: Net, notes: list[str]) -> None:
    _check_other_tables(source, net, notes)
    for name in ("trafo", "trafo3w"):
        if len(net[name]):
            _check_windings(source, net, name, notes)
            _check_tap_table(source, net, name)
            for tap in ("tap", "tap2") if name == "trafo" else ("tap",):
                _check_tap(source, net, name, tap, notes)
    faulty = in_use(net, "shunt") & ~np.isfinite(drawn_mw(net, "shunt"))
    cause = "its vn_kv is zero, or shunt_characteristic_table has no p_mw for its step"
    refuse(source, "shunt", net.shunt, faulty, cause)
    _check_winding_switches(source, net)
    _note_unused(net, notes)
    if not in_use(net, "ext_grid").any() and not net.gen.slack[in_use(net, "gen")].any():
        raise InputError(f"{source}: no ext_grid or slack generator is in service.")


def _check_other_tables(source: str, net: Net, notes: list[str]) -> None:
    for name, table in net.items():
        if name in FIELDS or not isinstance(table, pd.DataFrame) or not len(table):
            continue
        used = in_use(net, name)
        if name == "tcsc" or ("vsc" in name and "bus" in table):
            cause = (
                "this kind of element is not supported; replace it with a dcline or an impedance"
            )
            refuse(source, name, table, used, cause)
        elif used.any() and name in ("controller", "protection"):
            notes.append(f"{counted(int(used.sum()), name)} left out, as in pandapower's rundcpp.")
        elif used.any() and any("bus" in str(column).split("_") for column in table):
            notes.append(f"The table {name} is not part of the model and was left out.")


def _check_windings(source: str, net: Net, name: str, notes: list[str]) -> None:
    table, used = net[name], in_use(net, name)
    for side in ("",) if name == "trafo" else ("_hv", "_mv", "_lv"):
        whole, real = (np.abs(numbers(table, f"{x}{side}_percent")) for x in ("vk", "vkr"))
        cause = f"vkr{side}_percent is above vk{side}_percent"
        refuse(source, name, table, used & (real > whole), cause)
    defaults = {"pfe_kw": 0.0, "i0_percent": 0.0}
    defaults |= {f"leakage_{part}_ratio_hv": 0.5 for part in ("resistance", "reactance")}
    for column, default in defaults.items():
        if column in table and (missing := ~np.isfinite(numbers(table, column))).any():
            table.loc[missing, column] = default
            if (missing & used).any():
                notes.append(
                    f"{named(name, table, missing & used)}: no {column}; {default:g} used."
                )


def _check_tap_table(source: str, net: Net, name: str) -> None:
    """pandapower would put 1 in place of whatever the table lacks."""
    table = net[name]
    tabled = in_use(net, name) & table.tap_dependency_table.to_numpy()
    impedances = [column for column in FIELDS[name].needed if column.startswith("vk")]
    for column in ("voltage_ratio", "angle_deg", *impedances) if tabled.any() else ():
        missing = tabled & ~np.isfinite(looked_up(net, name, "tap_pos", column))
        cause = f"trafo_characteristic_table has no {column} for its tap_pos"
        refuse(source, name, table, missing, cause)


def _check_tap(source: str, net: Net, name: str, tap: str, notes: list[str]) -> None:
    table = net[name]
    used = in_use(net, name) & ~(table.tap_dependency_table.to_numpy() & (tap == "tap"))
    steps = numbers(table, f"{tap}_pos") - numbers(table, f"{tap}_neutral")
    percent, degree = (numbers(table, f"{tap}_step_{x}", 0.0) != 0 for x in ("percent", "degree"))
    sides = ("hv", "lv") if name == "trafo" else ("hv", "mv", "lv")
    has_side = says(table, f"{tap}_side", *sides)
    ideal = used & has_side & says(table, f"{tap}_changer_type", "Ideal")
    cause = f"an ideal phase shifter takes {tap}_step_percent or {tap}_step_degree, not both"
    refuse(source, name, table, ideal & percent & degree, cause)
    cause = f"an ideal phase shifter needs {tap}_pos and {tap}_neutral"
    refuse(source, name, table, ideal & np.isnan(steps) & (percent | degree), cause)
    if (idle := ideal & ~percent & ~degree).any():  # pandapower would make its angle NaN
        table.loc[idle, f"{tap}_changer_type"] = None
    moved = used & (np.nan_to_num(steps) != 0) & (percent | degree)
    acts = has_side & says(table, f"{tap}_changer_type", *_CHANGERS) & (percent | ideal)
    if name == "trafo3w":
        acts &= ~(table.tap_at_star_point.to_numpy() & np.isnan(numbers(table, "tap_step_degree")))
    if (moved & ~acts).any():
        notes.append(
            f"{named(name, table, moved & ~acts)}: {tap}_pos has no effect, as in pandapower, "
            f"because {tap}_changer_type, {tap}_side or a step is not set."
        )


def _check_winding_switches(source: str, net: Net) -> None:
    table = net.switch
    opened = says(table, "et", "t3") & ~table.closed.to_numpy(dtype=bool)
    ends = net.trafo3w.loc[table.element[opened], ["hv_bus", "mv_bus", "lv_bus"]].to_numpy()
    astray = opened.copy()
    astray[opened] = ~(ends == table.bus.to_numpy()[opened, None]).any(axis=1)
    refuse(source, "switch", table, astray, "its bus is at no winding of its trafo3w")


def _note_unused(net: Net, notes: list[str]) -> None:
    def note(name: str, found: Bools, what: str) -> None:
        if (found := found & in_use(net, name)).any():
            notes.append(f"{named(name, net[name], found)}: {what}, as in pandapower's rundcpp.")

    for name in ("asymmetric_load", "asymmetric_sgen"):
        if count := int(in_use(net, name).sum()):
            notes.append(f"{counted(count, name)} left out, as in pandapower's rundcpp.")
    back, forth = numbers(net.impedance, "xtf_pu"), numbers(net.impedance, "xft_pu")
    note("impedance", np.abs(back - forth) > 1e-9 * np.abs(forth), "xft_pu is used, not xtf_pu")
    switch = net.switch
    on_branch = ~says(switch, "et", "b") & switch.closed.to_numpy(dtype=bool)
    note("switch", on_branch & (numbers(switch, "z_ohm") > 0), "z_ohm is left out at a branch")
    for name in ("gen", "xward"):
        shares = (numbers(net[name], "slack_weight", 0.0) != 0) & ~(numbers(net[name], "slack") > 0)
        note(name, shares, "slack_weight takes no share of the mismatch")
    if net.user_pf_options:
        names = listing([str(option) for option in net.user_pf_options])
        notes.append(f"The net's user_pf_options ({names}) are not applied to the DC model.")
