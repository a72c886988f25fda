"""From MATPOWER's tables to a checked Case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError, counted, listing
from cascadectl._grid.case import (
    LARGEST,
    Branches,
    Buses,
    Case,
    Cost,
    Generators,
    Loads,
    PiecewiseCost,
    Placed,
    PolynomialCost,
)
from cascadectl._io.matlab.functions import COLUMNS, DC_COLUMNS

_LAYOUT = {
    "bus": (COLUMNS["idx_bus"], 13),
    "gen": (COLUMNS["idx_gen"], 10),
    "branch": (COLUMNS["idx_brch"], 11),
    "dcline": (DC_COLUMNS, 17),
}
# Extensions that hold equipment, as opposed to names, areas or market data.
_UNMODELLED = ("storage", "switch", "dcbus", "busdc", "dcbranch", "branchdc", "bus3p", "line3p")


class _Table:
    def __init__(self, source: str, name: str, value: Any) -> None:
        self._source, self._name = source, name
        self._columns, width = _LAYOUT[name]
        if not _is_matrix(value):
            raise InputError(f"{source}: '{name}' is not a table of real numbers.")
        if value.size and value.shape[1] < width:
            raise InputError(
                f"{source}: the {name} table has {value.shape[1]} columns; it needs {width}."
            )
        self._data: Floats = value.astype(float) if value.size else np.zeros((0, width))

    def __len__(self) -> int:
        return len(self._data)

    def raw(self, column: str) -> Floats:
        return self._data[:, self._columns[column] - 1]

    def finite(self, column: str, used: Bools | bool = True) -> Floats:
        """The column, which must be finite in the rows used; the others become 0 if not."""
        usable = np.abs(self.raw(column)) <= LARGEST
        self.refuse(used & ~usable, column, "is not a usable number")
        return np.where(usable, self.raw(column), 0.0)

    def bus_rows(self, column: str, numbers: Floats) -> Ints:
        self.refuse(~np.isin(self.raw(column), numbers), column, "is not in the bus table")
        order = np.argsort(numbers)
        return order[np.searchsorted(numbers[order], self.raw(column))]

    def refuse(self, faulty: Bools, column: str, cause: str) -> None:
        rows = np.flatnonzero(faulty)
        if len(rows):
            value = f"{self.raw(column)[rows[0]]:.15g}".replace("nan", "NaN")
            more = f" So too in row {listing((rows[1:] + 1).tolist())}." if len(rows) > 1 else ""
            raise InputError(
                f"{self._source}: {self._name} row {rows[0] + 1}: {column} = {value} {cause}.{more}"
            )


def case_from_tables(source: str, fields: Mapping[str, Any], notes: list[str]) -> Case:
    missing = [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]
    if missing:
        raise InputError(f"{source}: not a MATPOWER case: it defines no {listing(missing)}.")
    base = fields["baseMVA"]
    if not (_is_matrix(base) and base.size == 1 and 1 / LARGEST < base.item() < LARGEST):
        raise InputError(f"{source}: baseMVA must be one positive number.")
    bus, gen, branch, dcline = (
        _Table(source, name, fields.get(name, np.zeros((0, 0)))) for name in _LAYOUT
    )
    if not len(bus):
        raise InputError(f"{source}: the bus table is empty.")
    if ignored := [name for name in _UNMODELLED if np.size(fields.get(name, ()))]:
        notes.append(f"The table {listing(ignored)} is not part of the model and was left out.")
    buses = _buses(bus, notes)
    numbers, live = bus.raw("BUS_I"), buses.in_service
    load = np.arange(len(bus)), bus.finite("PD", live) + bus.finite("GS", live)
    loads = Loads.of([load], links=[_links(dcline, numbers, live, notes)])
    branches = _branches(branch, numbers, buses.in_service)
    generators = _generators(gen, numbers, buses.in_service, fields.get("gencost"))
    return Case(source, float(base.item()), buses, branches, generators, loads, tuple(notes))


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf"


def _buses(table: _Table, notes: list[str]) -> Buses:
    numbers, kind = table.finite("BUS_I"), table.raw("BUS_TYPE")
    table.refuse((numbers < 0) | (numbers % 1 != 0), "BUS_I", "is not a positive whole number")
    repeated = np.ones(len(table), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    table.refuse(repeated, "BUS_I", "repeats an earlier bus number")
    table.refuse(~np.isin(kind, (1, 2, 3, 4)), "BUS_TYPE", "is not 1, 2, 3 or 4")
    live, labels = kind != 4, tuple(map(str, numbers.astype(np.int64).tolist()))
    if not live.all():
        names = listing([labels[row] for row in np.flatnonzero(~live)])
        notes.append(f"Bus {names}: type 4 (isolated), left out with all that is attached.")
    return Buses(labels, live, kind == 3, kind == 2, table.finite("VA", kind == 3))


def _links(
    table: _Table, numbers: Floats, bus_live: Bools, notes: list[str]
) -> tuple[Placed, Placed]:
    start, end = table.bus_rows("F_BUS", numbers), table.bus_rows("T_BUS", numbers)
    live = (table.finite("BR_STATUS") > 0) & bus_live[start] & bus_live[end]
    sent = np.where(live, table.finite("PF", live), 0.0)
    received = live * (sent - table.finite("LOSS0", live) - table.finite("LOSS1", live) * sent)
    if live.any():
        notes.append(
            f"{counted(int(live.sum()), 'dcline')} taken as fixed injections that cannot trip: "
            "PF leaves one end, and PF less losses enters the other."
        )
    return (start, sent), (end, -received)


def _branches(table: _Table, numbers: Floats, bus_live: Bools) -> Branches:
    start, end = table.bus_rows("F_BUS", numbers), table.bus_rows("T_BUS", numbers)
    table.refuse(~np.isin(table.raw("BR_STATUS"), (0, 1)), "BR_STATUS", "is not 0 or 1")
    live = (table.raw("BR_STATUS") == 1) & bus_live[start] & bus_live[end]
    tap = table.finite("TAP", live)
    table.refuse(live & (tap < 0), "TAP", "is negative")
    ratings = []
    for column in ("RATE_A", "RATE_B", "RATE_C"):
        table.refuse(live & (table.raw(column) < 0), column, "is negative; 0 means unlimited")
        ratings.append(table.finite(column, live & ~(table.raw(column) > LARGEST)))
    return Branches(
        tuple(f"branch:{row + 1}" for row in range(len(table))),
        live,
        start,
        end,
        table.finite("BR_X", live),
        np.where(tap == 0, 1.0, tap),
        table.finite("SHIFT", live),
        np.column_stack(ratings),
    )


def _generators(table: _Table, numbers: Floats, bus_live: Bools, gencost: Any) -> Generators:
    bus = table.bus_rows("GEN_BUS", numbers)
    live = (table.finite("GEN_STATUS") > 0) & bus_live[bus]
    costs, fault = None, None
    try:
        costs = _costs(gencost, live)
    except ValueError as error:
        fault = str(error)
    return Generators(
        tuple(f"gen:{row + 1}" for row in range(len(table))),
        live,
        bus,
        table.finite("PG", live),
        table.raw("PMIN"),
        table.raw("PMAX"),
        costs,
        fault,
    )


def _costs(table: Any, live: Bools) -> tuple[Cost | None, ...] | None:
    if table is None or (_is_matrix(table) and not table.size):
        return None
    if not _is_matrix(table) or table.shape[1] < 5:
        raise ValueError("gencost is not a table of at least 5 columns")
    if len(table) not in (len(live), 2 * len(live)):
        raise ValueError(f"gencost has {len(table)} rows for {len(live)} generators")
    rows = enumerate(table[: len(live)].astype(float).tolist())
    return tuple(_cost(index + 1, row) if live[index] else None for index, row in rows)


def _cost(number: int, row: list[float]) -> Cost:
    model, _, _, count, *data = row
    needed = count * (2 if model == 1 else 1)
    if model not in (1, 2) or not count.is_integer() or not 0 <= needed <= len(data):
        raise ValueError(f"gencost row {number}: MODEL {model:g} with NCOST {count:g} does not fit")
    data = data[: int(needed)]
    if model == 2:
        return PolynomialCost(tuple(reversed(data)))
    return PiecewiseCost(tuple(zip(data[::2], data[1::2], strict=True)))
