"""Reading and extending a net's tables, whose columns may be missing or faulty."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cascadectl._arrays import Bools, Floats
from cascadectl._errors import InputError, listing
from cascadectl._io.formats.pandapower.fields import FIELDS

Net = Any
Table = Any  # a pandas DataFrame


def numbers(table: Table, column: str, default: float = np.nan) -> Floats:
    """`default` stands for a missing column, and for each cell that is no number."""
    if column not in table:
        return np.full(len(table), default)
    cells = table[column]
    if cells.dtype.kind not in "biuf":
        cells = pd.Series([_number(cell) for cell in cells], dtype=float)
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def _number(cell: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        return float(cell)
    return np.nan


def garbled(table: Table, column: str) -> Bools:
    """The cells that are neither numbers nor empty."""
    if column not in table or table[column].dtype.kind in "biuf":
        return np.zeros(len(table), dtype=bool)
    blank = [
        isinstance(cell, str) and cell.strip().lower() in ("", "nan") for cell in table[column]
    ]
    empty = table[column].isna().to_numpy() | np.array(blank, dtype=bool)
    return np.isnan(numbers(table, column)) & ~empty


def says(table: Table, column: str, *words: str) -> Bools:
    cells = table.get(column, [None] * len(table))
    return np.array([isinstance(cell, str) and cell in words for cell in cells], dtype=bool)


def in_use(net: Net, name: str) -> Bools:
    """The elements in service, with enough buses in service to carry power."""
    table, columns = net[name], FIELDS[name].buses.split() if name in FIELDS else []
    live = net.bus.index[net.bus.in_service]
    ends = sum(np.isin(table[column], live).astype(int) for column in columns)
    # Two windings work without the third, and pandapower keeps each end of a DC link by itself.
    needed = len(columns) - (name in ("trafo3w", "dcline"))
    return (numbers(table, "in_service", 1.0) != 0) & (ends >= needed)


def named(name: str, table: Table, chosen: Bools) -> str:
    """'line:3, line:7 and 2 more'."""
    return listing([f"{name}:{index}" for index in table.index[chosen]])


def refuse(source: str, name: str, table: Table, faulty: Bools, cause: str) -> None:
    if faulty.any():
        raise InputError(f"{source}: {named(name, table, faulty)}: {cause}.")


def append(net: Net, name: str, count: int, /, **columns: Any) -> None:
    """Add rows in service after the highest index. Their other cells are 0, false or empty."""
    if not count:
        return
    table = net[name]
    highest = numbers(table.index.to_frame(name="index"), "index", -1.0).max(initial=-1.0)
    index = int(highest) + 1 + np.arange(count)
    given: dict[str, Any] = {column: 0.0 for column in table if str(column).startswith("const_")}
    for column in table.columns[table.dtypes.to_numpy() == np.dtype(bool)]:
        given[column] = column == "in_service"
    rows = pd.DataFrame(given | columns, index=index)
    net[name] = pd.concat([table, rows]) if len(table) else rows.reindex(columns=table.columns)


def geojson(kind: str, coordinates: Any) -> str:
    return json.dumps({"coordinates": coordinates, "type": kind})
