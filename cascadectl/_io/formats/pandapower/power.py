"""The active power of each element, from its own row."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._io.formats.pandapower.tables import Net, Table, numbers

# The tables of fixed power.
DRAWING = ("motor", "load", "storage", "ward", "xward", "shunt")

# pandapower takes a link's direction from the sign of p_mw, so it cannot be quite zero.
_LEAST_SENT_MW = 1e-9


class Group(NamedTuple):
    """Some rows of a table, as they stand in Case.loads."""

    name: str
    column: str  # that holds their bus
    chosen: Bools
    power_mw: Floats  # drawn, for all rows of the table


def load_groups(net: Net, live_buses: Ints) -> list[Group]:
    """One group for each table in DRAWING, then the from and to ends of every DC line."""

    def live(name: str, column: str) -> Bools:
        return net[name].in_service.to_numpy(dtype=bool) & np.isin(net[name][column], live_buses)

    groups = [Group(name, "bus", live(name, "bus"), drawn_mw(net, name)) for name in DRAWING]
    whole = live("dcline", "from_bus") & live("dcline", "to_bus")
    for end, power in zip(("from_bus", "to_bus"), link_mw(net.dcline), strict=True):
        groups.append(Group("dcline", end, np.ones_like(whole), np.where(whole, power, 0.0)))
    return groups


def setpoint_mw(table: Table) -> Floats:
    return numbers(table, "p_mw", 0.0) * numbers(table, "scaling", 1.0)


def drawn_mw(net: Net, name: str) -> Floats:
    """At nominal voltage. A ward's constant power and impedance are one element."""
    table = net[name]
    if name == "motor":
        shaft = numbers(table, "pn_mech_mw") * numbers(table, "loading_percent")
        return shaft * numbers(table, "scaling") / numbers(table, "efficiency_percent")
    if name in ("ward", "xward"):
        return numbers(table, "ps_mw") + numbers(table, "pz_mw")
    if name == "shunt":
        ratio = net.bus.vn_kv.loc[table.bus].to_numpy(dtype=float) / numbers(table, "vn_kv")
        return shunt_power(net, "p_mw") * np.where(np.isnan(ratio), 1.0, ratio) ** 2
    return setpoint_mw(table)


def shunt_power(net: Net, column: str) -> Floats:
    """At each shunt's step and rated voltage; NaN where its table lacks that step."""
    table = net.shunt
    power = numbers(table, column) * numbers(table, "step")
    tabled = table.step_dependency_table.to_numpy(dtype=bool)
    power[tabled] = looked_up(net, "shunt", "step", column)[tabled]
    return power


def looked_up(net: Net, name: str, position: str, column: str) -> Floats:
    """Each element's value in its characteristic table; NaN where there is none."""
    table, steps = net[name], net.get(f"{name.removesuffix('3w')}_characteristic_table")
    if steps is None:
        return np.full(len(table), np.nan)
    keys = zip(numbers(steps, "id_characteristic"), numbers(steps, "step"), strict=True)
    known = dict(zip(keys, numbers(steps, column), strict=True))
    wanted = zip(numbers(table, "id_characteristic_table"), numbers(table, position), strict=True)
    return np.array([known.get(key, np.nan) for key in wanted], dtype=float)


def link_mw(table: Table) -> tuple[Floats, Floats]:
    """What each dcline draws at from_bus, and at to_bus."""
    power = numbers(table, "p_mw")
    sent = np.abs(power)
    received = sent * (1.0 - numbers(table, "loss_percent") / 100) - numbers(table, "loss_mw")
    return np.where(power > 0, sent, -received), np.where(power > 0, -received, sent)


def set_links(table: Table, chosen: Bools, at_from: Floats, at_to: Floats) -> None:
    """Make the chosen dclines draw this much at their ends; the sum becomes a fixed loss."""
    power = np.where(at_from >= at_to, np.maximum(at_from, _LEAST_SENT_MW), -at_to)
    table.loc[chosen, "p_mw"] = power[chosen]
    table.loc[chosen, "loss_percent"] = 0.0
    table.loc[chosen, "loss_mw"] = (at_from + at_to)[chosen]
