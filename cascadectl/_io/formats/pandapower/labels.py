"""The numbers, names and coordinates of a net's elements."""

import json
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cascadectl._arrays import Floats, Ints
from cascadectl._io.formats.pandapower.tables import Net, Table
from cascadectl._network.case import Case


def bus_numbers(net: Net) -> dict[int, str]:
    """Each bus's label, by index: its name if all are distinct whole numbers, else its index."""
    names = [str(name).removesuffix(".0") for name in net.bus.name]
    by_name = len(set(names)) == len(names) and all(map(str.isdecimal, names))
    return dict(zip(net.bus.index, names if by_name else map(str, net.bus.index), strict=True))


def bus_rows(case: Case) -> Table:
    """The row of Case.buses for each of the net's buses, as a series by index."""
    rows = {label: row for row, label in enumerate(case.buses.labels)} | dict(case.buses.aliases)
    return pd.Series({bus: rows[label] for bus, label in bus_numbers(case.original).items()})


def branch_rows(case: Case) -> dict[tuple[str, str], tuple[Ints, Ints]]:
    """By table and winding: rows of Case.branches, and their indices in that table."""
    found = defaultdict(list)
    for row, label in enumerate(case.branches.labels):
        name, index, *side = label.split(":")
        found[name, "".join(side)].append((row, int(index)))
    return {key: (np.array(pairs)[:, 0], np.array(pairs)[:, 1]) for key, pairs in found.items()}


def names(table: Table) -> list[str]:
    """Empty where an element has no name."""
    blank = table.name.isna().to_numpy()
    return ["" if none else str(name).strip() for name, none in zip(table.name, blank, strict=True)]


def coordinates(table: Table) -> Floats:
    """x and y by bus; NaN where unknown."""
    points = [_point(cell) for cell in table.get("geo", pd.Series(index=table.index))]
    found = np.array(points, dtype=float).reshape(-1, 2)
    return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, np.nan)


def _point(geo: Any) -> Any:
    with suppress(TypeError, ValueError, KeyError, IndexError, OverflowError, RecursionError):
        shape = json.loads(geo) if isinstance(geo, str) else geo
        point = shape["coordinates"]
        if np.iterable(point[0]):  # a busbar is drawn as a line
            point = np.mean(point, axis=0)
        return float(point[0]), float(point[1])
    return np.nan, np.nan
