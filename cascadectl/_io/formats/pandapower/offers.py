"""Limits and costs for the optimal dispatch, by the rules of pandapower's rundcopp."""

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._io.formats.pandapower.power import setpoint_mw
from cascadectl._io.formats.pandapower.tables import Net, garbled, in_use, named, numbers, says
from cascadectl._network.case import Cost, PiecewiseCost, PolynomialCost

GENERATING = ("ext_grid", "gen", "sgen")
_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")


def _controllable(net: Net, name: str) -> Bools:
    """Whose output may move. An ext_grid's always may: its flag concerns only its voltage."""
    return (name == "ext_grid") | (numbers(net[name], "controllable", float(name == "gen")) != 0)


def limits_mw(net: Net, name: str, notes: list[str]) -> tuple[Floats, Floats]:
    table, used, free = net[name], in_use(net, name), _controllable(net, name)

    def note(found: Bools, what: str) -> None:
        if (found & used).any():
            notes.append(f"{named(name, table, found & used)}: {what}.")

    low, high = numbers(table, "min_p_mw", -np.inf), numbers(table, "max_p_mw", np.inf)
    if name == "gen":
        note(np.isnan(numbers(table, "controllable")), "controllable is not set; taken as true")
    note(free & np.isinf(high), "no max_p_mw, so no upper limit")
    note(free & np.isinf(low), "no min_p_mw, so it may draw without limit, as in rundcopp")
    fixed = numbers(table, "p_mw", 0.0)
    if name == "gen":
        scaled = fixed != setpoint_mw(table)
        note(~free & scaled, "not controllable, so held at p_mw without scaling, as in rundcopp")
    elif name == "sgen":
        held = fixed.clip(low, high)
        note(~free & (held != fixed), "p_mw is held within its limits, as in rundcopp")
        fixed = held * numbers(table, "scaling")
    note(free & (numbers(table, "scaling", 1.0) != 1), "scaling does not apply to its limits")
    # NaN is refused only by the dispatch that needs it.
    unread = garbled(table, "min_p_mw") | garbled(table, "max_p_mw")
    low = np.where(free, np.where(unread, np.nan, low), fixed)
    low[garbled(table, "controllable")] = np.nan
    return low, np.where(free, high, fixed)


def note_differences(net: Net, notes: list[str]) -> None:
    """Where the optimal dispatch is not rundcopp's."""
    for name in ("load", "storage", "dcline"):
        moved = in_use(net, name) & (_controllable(net, name) | (name == "dcline"))
        if moved.any():
            notes.append(
                f"{named(name, net[name], moved)}: held at its p_mw, although pandapower's "
                "rundcopp would dispatch it."
            )
    for name in ("line", "trafo", "trafo3w"):
        free = in_use(net, name) & np.isnan(numbers(net[name], "max_loading_percent"))
        if free.any():
            notes.append(
                f"{named(name, net[name], free)}: no max_loading_percent; 100 is used, where "
                "pandapower's rundcopp sets no limit."
            )


def costs(net: Net, labels: list[str]) -> tuple[tuple[Cost | None, ...] | None, str | None]:
    """The generators' cost curves, or None and the reason why they cannot be read."""
    polynomial, piecewise = net.poly_cost, net.pwl_cost
    piecewise = piecewise[~says(piecewise, "power_type", "q")]
    terms = np.column_stack([numbers(polynomial, column) for column in _TERMS]).tolist()
    given = [PolynomialCost(tuple(row)) for row in terms]
    owners = [
        f"{kind}:{element:.0f}"
        for table in (polynomial, piecewise)
        for kind, element in zip(table.get("et", ()), numbers(table, "element"), strict=False)
    ]
    curves = [*given, *map(_piecewise, piecewise.get("points", ()))]
    if not len(owners) == len(curves) == len(polynomial) + len(piecewise):
        return None, "a cost table lacks its column et or points"
    found: dict[str, Cost] = {}
    known = set(labels)
    for owner, curve in zip(owners, curves, strict=True):
        if owner in found:
            return None, f"{owner} has two costs"
        if owner in known:
            if curve is None:
                return None, f"the points of {owner} are not adjoining (from MW, to MW, price)"
            found[owner] = curve
    return (tuple(map(found.get, labels)) if owners else None), None


def _piecewise(points: object) -> PiecewiseCost | None:
    try:
        start, stop, price = np.array(points, dtype=float).T
        if (start[1:] != stop[:-1]).any():
            return None
    except (TypeError, ValueError, IndexError):
        return None
    total = np.r_[0.0, np.cumsum((stop - start) * price)]
    return PiecewiseCost(tuple(zip(np.r_[start[0], stop].tolist(), total.tolist(), strict=True)))
