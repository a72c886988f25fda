"""A net's totals, summed from its element tables as a check on the conversion."""

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._io.formats.pandapower.internals import DcModel
from cascadectl._io.formats.pandapower.power import DRAWING, drawn_mw, setpoint_mw
from cascadectl._io.formats.pandapower.ratings import PLACEHOLDERS, SIDES
from cascadectl._io.formats.pandapower.tables import Net, Table, numbers, says
from cascadectl._io.formats.totals import Totals

# For each table of branches: its switches' `et`, its bus columns and the column of its rating.
_TWO_ENDED = {
    "line": ("l", ("from_bus", "to_bus"), "max_i_ka"),
    "trafo": ("t", ("hv_bus", "lv_bus"), "sn_mva"),
    "impedance": ("", ("from_bus", "to_bus"), "sn_mva"),
}


def totals_of(net: Net, model: DcModel) -> Totals:
    """Elements with no path to a slack do not count; a note names their buses."""
    buses = net.bus.index[net.bus.in_service]
    live = buses[model.energised[model.node_of_bus[buses]]]
    switch = net.switch
    closed = switch.closed.to_numpy(dtype=bool)

    def is_on(table: Table, *columns: str) -> Bools:
        on = numbers(table, "in_service", 1.0) != 0
        for column in columns:
            on &= np.isin(table[column], live)
        return on

    def has_switch(table: Table, kind: str, chosen: Bools, *columns: str) -> Bools:
        found = switch[says(switch, "et", kind) & chosen]
        places = set(zip(found.element, found.bus, strict=True))
        rows = table[list(columns)].itertuples()
        return np.array([any((at, bus) in places for bus in ends) for at, *ends in rows], bool)

    def branches(table: Table, kind: str, columns: tuple[str, ...], rating: str) -> Totals:
        working = is_on(table, *columns) & ~has_switch(table, kind, ~closed, *columns)
        rated = _is_rating(numbers(table, rating))
        for factor in ("max_loading_percent", "df", "parallel"):
            rated &= _is_positive(numbers(table, factor, 1.0))
        rated |= has_switch(table, kind, _is_positive(numbers(switch, "in_ka")), *columns)
        return Totals(branches=int(working.sum()), rated_branches=int((working & rated).sum()))

    given = {name: setpoint_mw(net[name]) for name in ("gen", "sgen")}
    given["ext_grid"] = model.ext_grid_mw
    totals = Totals(
        sum(drawn_mw(net, name)[is_on(net[name], "bus")].sum() for name in DRAWING),
        sum(power[is_on(net[name], "bus")].sum() for name, power in given.items()),
    )
    for name, layout in _TWO_ENDED.items():
        totals += branches(net[name], *layout)
    for side in SIDES:
        totals += branches(net.trafo3w, "t3", (f"{side}_bus",), f"sn_{side}_mva")
    couplers = switch[closed & says(switch, "et", "b") & (numbers(switch, "z_ohm") > 0)]
    return totals + branches(couplers, "", ("bus", "element"), "in_ka")


def _is_positive(values: Floats) -> Bools:
    return np.isfinite(values) & (values > 0)


def _is_rating(values: Floats) -> Bools:
    return _is_positive(values) & ~np.isin(values.round(6), PLACEHOLDERS)
