"""A table of what each bus's load is worth, and how much of it must stay."""

import json
from pathlib import Path

import numpy as np

from cascadectl._errors import InputError, listing, suggestion
from cascadectl._io.text import SMALL_FILE_BYTES, read_text
from cascadectl._io.user_files.csv_table import Row, Table, find_table
from cascadectl._io.user_files.element_cells import bus_row
from cascadectl._network.contingency import Priorities
from cascadectl._network.element_names import ElementNames
from cascadectl._network.grid import Grid
from cascadectl._notes import announce, note
from cascadectl._settings import is_inline

# Each column's default and largest value. The solver loses the weights far below the largest.
_COLUMNS = {"weight": (1.0, 1e6), "min_share": (0.0, 1.0)}


def read_priorities(given: str, grid: Grid, names: ElementNames) -> Priorities:
    """From a CSV file, or from the table that a dict or a data frame has become."""
    table = _with_columns(_inline(given) if is_inline(given) else _from_file(Path(given)))
    path, demand = table.path, grid.dispatch.demand()
    values = {name: np.full(len(demand), default) for name, (default, _) in _COLUMNS.items()}
    seen: dict[int, Row] = {}
    for row in table.rows(short_from=len(table.header)):
        if is_inline(given):
            row = row._replace(where=row.where.replace(", line", ", entry"))
        bus = bus_row(names, row.where, row.cells["bus"])
        if bus in seen:
            first = seen[bus].where.rpartition(", ")[2]
            raise InputError(f"{row.where}: bus {grid.bus_name(bus)} is already given in {first}.")
        seen[bus] = row
        for name, (_, most) in _COLUMNS.items():
            if row.cells.get(name):
                values[name][bus] = table.amount(row, name, most)
    if not seen:
        raise InputError(f"{path}: there are no rows under the header.")
    if idle := [grid.bus_name(bus) for bus in seen if not demand[bus]]:
        note(f"{path}: bus {listing(idle)} has no demand, so its priority has no effect.")
    weight = values["weight"]
    if not (worth := float(weight @ demand)):
        raise InputError(f"{path}: every load has the weight 0, so nothing is worth serving.")
    return Priorities(weight, values["min_share"] * demand, worth)


def _inline(text: str) -> Table:
    try:
        rows = json.loads(text)
        header = list(dict.fromkeys(["bus", *(name for row in rows for name in row)]))
        lines = [(k, [str(row.get(name, "")) for name in header]) for k, row in enumerate(rows, 1)]
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError("The stored priorities are not as cascadectl wrote them.") from None
    return Table(Path("priorities"), [name.lower() for name in header], lines, ",")


def _from_file(path: Path) -> Table:
    notes: list[str] = []
    table = find_table(path, read_text(path, notes, SMALL_FILE_BYTES), {"bus": "bus"})
    announce(notes)
    if table is None:
        raise InputError(f"{path}: no column is headed 'bus'. Begin with: bus,weight,min_share")
    return table


def _with_columns(table: Table) -> Table:
    path = table.path
    header = [name.replace(" ", "_").replace("-", "_") for name in table.header]
    others = [name for name in header if name not in ("bus", "", *_COLUMNS)]
    for name in others:
        if near := suggestion(name, _COLUMNS.keys() - header):
            raise InputError(f"{path}: the column '{name}' is not known.{near}")
    for name in _COLUMNS:
        if header.count(name) > 1:
            raise InputError(f"{path}: there are two {name} columns.")
    if not _COLUMNS.keys() & header:
        raise InputError(f"{path}: no column is headed 'weight' or 'min_share'.")
    if others:
        note(f"{path}: the column {listing(others)} is not used.")
    return table._replace(header=header)
