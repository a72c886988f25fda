"""Branch limits in MW, from currents and rated powers."""

import math

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._errors import counted
from cascadectl._io.formats.pandapower.tables import (
    Net,
    Table,
    in_use,
    named,
    numbers,
    refuse,
    says,
)

SIDES = ("hv", "mv", "lv")

# What pandapower's MATPOWER converter writes for "unrated": kA on lines, MVA on transformers.
PLACEHOLDERS = (99999.0, 99.999)


def ratings_mw(source: str, net: Net, name: str, table: Table, notes: list[str]) -> Floats:
    """For these rows of the table, winding by winding for a trafo3w; 0 is unlimited."""
    share = numbers(table, "max_loading_percent", 100.0) / 100
    share = share * numbers(table, "df", 1.0) * numbers(table, "parallel", 1.0)
    if name == "line":
        given, share = numbers(table, "max_i_ka", 0.0), share * _mva_per_ka(net, table.from_bus)
    elif name == "switch":
        given, share = numbers(table, "in_ka", 0.0), _mva_per_ka(net, table.bus)
    elif name == "trafo3w":
        given = np.stack([numbers(table, f"sn_{side}_mva") for side in SIDES])
    else:
        given = numbers(table, "sn_mva")
    given = np.atleast_2d(given)
    used = in_use(net, name)[net[name].index.get_indexer(table.index)]
    negative = ((given < 0) | (share < 0)).any(axis=0)
    refuse(source, name, table, negative & used, "the rating is negative")
    rating = given * share
    unrated = np.isin(given.round(6), PLACEHOLDERS) | ~np.isfinite(rating) | (rating <= 0)
    if count := int((unrated & used).sum()):
        notes.append(f"No rating, or a placeholder, on {count:,} of net.{name}: unlimited.")
    if name == "impedance" and (rated := ~unrated[0] & used).any():
        notes.append(f"{named(name, table, rated)}: sn_mva is the rating, as in pandapower's OPF.")
    rating = np.where(unrated, np.inf, rating)
    _limit_by_switches(net, name, table, rating, notes)
    # Rounding undoes the round trip through kA, so that 9900 MW is seen as 9900.
    return np.where(np.isinf(rating), 0.0, rating).round(9).ravel()


def note_fused_ratings(net: Net, notes: list[str]) -> None:
    table = net.switch
    fused = _rated_switches(table, "b") & ~(numbers(table, "z_ohm") > 0)
    if fused.any():
        notes.append(
            f"{named('switch', table, fused)}: in_ka is not checked, because a closed switch "
            "without z_ohm joins its buses into one. Give it a z_ohm to make it a branch."
        )


def _mva_per_ka(net: Net, buses: Table) -> Floats:
    return math.sqrt(3) * net.bus.vn_kv.loc[buses].to_numpy(dtype=float)


def _rated_switches(table: Table, kind: str) -> Bools:
    current = numbers(table, "in_ka")
    closed = table.closed.to_numpy(dtype=bool)
    return says(table, "et", kind) & closed & (current > 0) & np.isfinite(current)


def _limit_by_switches(net: Net, name: str, table: Table, rating: Floats, notes: list[str]) -> None:
    """A switch at a branch's end carries all of its current."""
    kind = {"line": "l", "trafo": "t", "trafo3w": "t3"}.get(name, "")
    switches = net.switch[_rated_switches(net.switch, kind)]
    rows = table.index.get_indexer(switches.element)
    limit = numbers(switches, "in_ka") * _mva_per_ka(net, switches.bus)
    before = rating.copy()
    for winding, side in enumerate(SIDES[: len(rating)]):
        here = np.ones(len(rows), dtype=bool)
        if name == "trafo3w":
            here = table[f"{side}_bus"].to_numpy()[rows] == switches.bus.to_numpy()
        np.minimum.at(rating[winding], rows[here], limit[here])
    if (lowered := (rating < before).sum(axis=0) > 0).any():
        notes.append(
            f"{counted(int(lowered.sum()), 'branch')} ({named(name, table, lowered)}) limited by "
            "the in_ka of a switch at one end."
        )
