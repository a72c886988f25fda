"""Restating an older pandapower's net, so that today's gives it the flows that the older did.

pandapower's own `convert_format` does not keep the flows, and it looks inside controllers.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from cascadectl._errors import InputError, counted
from cascadectl._io.formats.pandapower.characteristics import fix_impedances
from cascadectl._io.formats.pandapower.power import set_links
from cascadectl._io.formats.pandapower.tables import (
    Net,
    Table,
    append,
    geojson,
    in_use,
    named,
    numbers,
    refuse,
)

Version = tuple[int, ...]

_SINCE_3 = ["leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv", "loss_side"]


def _parsed(text: Any) -> Version:
    return tuple(map(int, re.findall(r"\d{1,6}", str(text))[:2]))


INSTALLED = _parsed(pandapower.__version__)


def saved_by(source: str, entries: Mapping[str, Any], notes: list[str]) -> Version:
    version = _parsed(entries.get("version")) or _parsed(entries.get("format_version"))
    if not version:
        version = (2, 14) if "tap_phase_shifter" in entries.get("trafo", ()) else INSTALLED
        notes.append(f"The file names no version; read as pandapower {_shown(version)}.")
    if version < (2,):
        raise InputError(
            f"{source}: saved by pandapower {_shown(version)}, whose units and signs differ. If "
            "you trust it, open it with pandapower.from_json and save it again."
        )
    if version > INSTALLED:
        notes.append(
            f"Saved by pandapower {_shown(version)}, but read by the rules of the installed "
            f"{_shown(INSTALLED)}."
        )
    return version


def _shown(version: Version) -> str:
    return ".".join(map(str, version))


def rename_columns(net: Net, version: Version) -> None:
    """Before cleaning: old columns under today's names."""
    for kind in "zi":
        if (old := f"const_{kind}_percent") in net.load:
            share = net.load.pop(old)
            for column in (f"const_{kind}_{power}_percent" for power in "pq"):
                net.load[column] = net.load.get(column, share)
    if version < (2, 14):  # there was no second tap changer yet
        net.trafo = net.trafo.drop(columns="tap2_pos", errors="ignore")
    for table in (net.trafo, net.trafo3w):
        for tap in ("tap", "tap2"):
            is_old = f"{tap}_phase_shifter" in table and f"{tap}_changer_type" not in table
            if f"{tap}_pos" in table and (version < (3,) or is_old):
                ideal = numbers(table, f"{tap}_phase_shifter", 0.0) != 0
                table[f"{tap}_changer_type"] = np.where(ideal, "Ideal", "Ratio").astype(object)
                table.drop(columns=f"{tap}_phase_shifter", errors="ignore", inplace=True)
        if version < (3,):  # these meant nothing yet
            table.drop(columns=_SINCE_3, errors="ignore", inplace=True)
        elif "tap_dependency_table" in table:  # it overrules the old flag
            table.drop(columns="tap_dependent_impedance", errors="ignore", inplace=True)
    if "element_index" not in net.group:
        net.group = net.group.rename(columns={"element": "element_index"})
    for name in ("bus", "line"):
        places = net.pop(f"{name}_geodata", None)
        if isinstance(places, pd.DataFrame) and len(places) and "geo" not in net[name]:
            known = dict(zip(places.index, _geometries(name, places), strict=True))
            net[name]["geo"] = [known.get(index) for index in net[name].index]


def _geometries(name: str, places: Table) -> list[str | None]:
    if "geo" in places:
        return list(places.geo)
    if name == "line":
        paths = places.get("coords", [None] * len(places))
        return [geojson("LineString", x) if isinstance(x, list) else None for x in paths]
    points = np.column_stack([numbers(places, "x"), numbers(places, "y")])
    return [geojson("Point", x.tolist()) if np.isfinite(x).all() else None for x in points]


def restate(source: str, net: Net, version: Version, trafo_model: str, notes: list[str]) -> None:
    """After cleaning: old meanings in today's terms."""
    if count := sum(fix_impedances(source, net, name) for name in ("trafo", "trafo3w")):
        notes.append(f"{counted(count, 'transformer')}: impedance taken from its curve at tap_pos.")
    done = []
    if version < (3,):
        done += _star_point_taps(net)
    if version < (3,) and trafo_model == "t":
        done += _capacitive_magnetising(net, "trafo") + _capacitive_magnetising(net, "trafo3w")
    if version == (3, 0):
        done += _star_point_tables(net)
    if version < (3, 2):
        done += _reversed_links(net)
    if version < (3, 4):
        done += _asymmetric(source, net, "load") + _asymmetric(source, net, "sgen")
    notes += [f"As in pandapower {_shown(version)}, which saved the file: {x}." for x in done]


def _star_point_taps(net: Net) -> list[str]:
    """Version 2 negated such a step, or not even that without an angle; 3 inverts the ratio."""
    table = net.trafo3w
    steps = numbers(table, "tap_pos") - numbers(table, "tap_neutral")
    percent, degree = numbers(table, "tap_step_percent"), numbers(table, "tap_step_degree")
    chosen = in_use(net, "trafo3w") & table.tap_at_star_point.to_numpy(dtype=bool)
    chosen &= np.nan_to_num(steps * percent) != 0
    if not chosen.any():
        return []
    inverted = percent * np.exp(1j * np.radians(np.nan_to_num(degree, nan=180.0)))
    step = (100 * inverted / (100 - inverted * steps))[chosen]
    table.loc[chosen, "tap_step_percent"] = np.abs(step)
    table.loc[chosen, "tap_step_degree"] = np.angle(step, deg=True)
    return [f"the ratio of the tap at the star point of {named('trafo3w', table, chosen)}"]


def _star_point_tables(net: Net) -> list[str]:
    """Later versions invert such a table's ratio and angle, so they get an inverted copy."""
    table, steps = net.trafo3w, net.get("trafo_characteristic_table")
    chosen = (
        in_use(net, "trafo3w") & (table.tap_at_star_point & table.tap_dependency_table).to_numpy()
    )
    if steps is None or not chosen.any():
        return []
    ids = numbers(steps, "id_characteristic", 0.0)
    offset = int(ids.max(initial=0.0) - ids.min(initial=0.0)) + 1
    inverted = steps.assign(
        id_characteristic=ids.astype(np.int64) + offset,
        voltage_ratio=1 / numbers(steps, "voltage_ratio"),
        angle_deg=-numbers(steps, "angle_deg"),
    )
    net["trafo_characteristic_table"] = pd.concat([steps, inverted], ignore_index=True)
    table.loc[chosen, "id_characteristic_table"] += offset
    return [f"the tap table at the star point of {named('trafo3w', table, chosen)}"]


def _capacitive_magnetising(net: Net, name: str) -> list[str]:
    """Version 3 drops the sign of i0, which moves the series impedance of the T model."""
    table = net[name]
    chosen = in_use(net, name) & (numbers(table, "i0_percent") < 0)
    if not chosen.any():
        return []
    # Each measured impedance, and what turns the base of the magnetised winding into its own.
    if name == "trafo":
        rated, bases = numbers(table, "sn_mva"), {"": np.ones(len(table))}
        series = _impedance(table, "")
    else:
        rated, middle, low = (numbers(table, f"sn_{side}_mva") for side in ("hv", "mv", "lv"))
        bases = {"_hv": np.minimum(rated, middle) / rated, "_lv": np.minimum(rated, low) / rated}
        series = sum(_impedance(table, side) / base for side, base in bases.items()) / 2
        series -= _impedance(table, "_mv") * rated / np.minimum(middle, low) / 2
    iron = numbers(table, "pfe_kw", 0.0) / 1000 / rated
    shunt = iron + 1j * np.sqrt(((numbers(table, "i0_percent") / 100) ** 2 - iron**2).clip(0))
    wanted = series * (1 + series * shunt / 4)
    change = 2 * wanted / (1 + np.sqrt(1 + wanted * shunt.conj())) - series
    chosen &= np.isfinite(change)
    for side, base in bases.items():
        percent = 100 * (_impedance(table, side) + change * base)[chosen]
        table.loc[chosen, f"vk{side}_percent"] = np.sign(percent.imag) * np.abs(percent)
        table.loc[chosen, f"vkr{side}_percent"] = percent.real
    return [
        f"the reactance of {named(name, table, chosen)}, whose i0_percent is negative. "
        "The AC check takes that current as inductive, as pandapower 3 does"
    ]


def _impedance(table: Table, side: str) -> Any:
    whole, real = (numbers(table, f"{x}{side}_percent") / 100 for x in ("vk", "vkr"))
    return real + 1j * np.sign(whole) * np.sqrt(whole**2 - real**2)


def _reversed_links(net: Net) -> list[str]:
    """Before 3.2 the losses came off at to_bus, whichever way the power went."""
    table = net.dcline
    power = numbers(table, "p_mw")
    loss = power * numbers(table, "loss_percent") / 100 + numbers(table, "loss_mw")
    chosen = in_use(net, "dcline") & (power <= 0) & (loss != 0)
    if not chosen.any():
        return []
    set_links(table, chosen, power, loss - power)
    return [f"the losses of {named('dcline', table, chosen)} come off at to_bus"]


def _asymmetric(source: str, net: Net, balanced: str) -> list[str]:
    """Before 3.4 rundcpp counted the sum of the phases."""
    name = f"asymmetric_{balanced}"
    table, used = net[name], in_use(net, name)
    if not used.any():
        return []
    active = sum(numbers(table, f"p_{phase}_mw") for phase in "abc")
    reactive = sum(numbers(table, f"q_{phase}_mvar") for phase in "abc")
    scaling = numbers(table, "scaling")
    refuse(source, name, table, used & ~np.isfinite(active * scaling), "its power is no number")
    rows = table.assign(p_mw=active, q_mvar=reactive)[used]
    columns = {x: rows[x].to_numpy() for x in ("name", "bus", "p_mw", "q_mvar", "scaling")}
    append(net, balanced, len(rows), **columns)
    table["in_service"] = table.in_service & ~used
    return [f"{named(name, table, used)} counted, each as one more {balanced} of all three phases"]
