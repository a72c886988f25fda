"""A network's elements at one snapshot, as rows that may be changed without touching it."""

import math
from typing import Any

import pandas as pd
import pypsa

Row = dict[str, Any]
Tables = dict[str, list[Row]]

BRANCHES = ("lines", "transformers")
SOURCES = ("generators", "storage_units", "stores")
LINKS = ("links", "processes")
_PREFIXES = {
    "lines": "line",
    "transformers": "trafo",
    "generators": "gen",
    "storage_units": "storage",
    "stores": "store",
    "links": "link",
    "processes": "link",
}


def tables_at(network: Any, position: int) -> Tables:
    """With each value that varies in time as it is at the snapshot, and a `label` in each row."""
    wires = pypsa.Network()
    # On a copy, because this writes impedances into the tables.
    for table in ("buses", *BRANCHES, "line_types", "transformer_types"):
        setattr(wires, table, getattr(network, table).copy())
    wires.calculate_dependent_values()
    tables = {}
    for table in ("buses", *BRANCHES, *SOURCES, *LINKS, "loads", "shunt_impedances"):
        frame = getattr(wires if table in ("buses", *BRANCHES) else network, table, pd.DataFrame())
        rows = dict(zip(frame.index, frame.to_dict("records"), strict=True))
        for attribute, series in getattr(network, f"{table}_t", {}).items():
            for name, value in series.iloc[position].items() if series.size else ():
                if name in rows:
                    rows[name][attribute] = value
        prefix = _PREFIXES.get(table, table)
        tables[table] = [
            {"active": True} | row | {"name": str(name), "label": f"{prefix}:{name}"}
            for name, row in rows.items()
        ]
    return tables


def number(element: Row, attribute: str) -> float:
    """0 where it is not set. A file leaves out the results that are 0 throughout."""
    value = element.get(attribute, 0.0)
    return 0.0 if math.isnan(value) else value
