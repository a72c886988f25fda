"""Taking from a .rawx file the tables that powerio skips."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.formats.psse.records import Record, Tables
from cascadectl._io.formats.psse.revision import checked
from cascadectl._io.text import parse_json

_READ_HERE = (
    "caseid bus load fixshunt generator swdratset acline sysswd transformer vscdc impcor ntermdc "
    "ntermdcconv msline facts swshunt gne indmach sub subnode subswd subterm"
)
_FOR_POWERIO = "bus load fixshunt generator acline transformer twotermdc"


def split(path: Path, text: str) -> tuple[str, Tables]:
    """The text for powerio, and the records that are read here."""
    document = parse_json(path, text)
    network = document.get("network")
    if not isinstance(network, dict):
        raise InputError(f"{path}: not a PSS/E case: its JSON has no 'network'.")
    tables: Tables = defaultdict(list)
    for name in _READ_HERE.split():
        tables[name] = _records(path, name, network)
    kept = {name: network[name] for name in _FOR_POWERIO.split() if name in network}
    kept["caseid"] = _identification(path, tables["caseid"])
    if tables["transformer"]:
        kept["transformer"] = _with_defaults(tables["transformer"], tables["bus"])
    return json.dumps({"network": kept}), tables


def _identification(path: Path, records: list[Record]) -> dict[str, Any]:
    """powerio reads only revision 35. Fields go by their names, so 36 differs only by more."""
    case = records[0] if records else Record(str(path), {})
    if case.values.get("rev"):
        checked(path, int(case.number("rev")))
    return {"fields": ["sbase", "rev"], "data": [case.number("sbase", 100), 35]}


def _with_defaults(transformers: list[Record], buses: list[Record]) -> dict[str, Any]:
    """Without these fields, powerio would take each of the following ones for the one before."""
    kv = {bus.bus("ibus"): bus.number("baskv") for bus in buses}
    for record in transformers:
        record.values["r1_2"] = record.number("r1_2")
        for winding, end in enumerate(("ibus", "jbus", "kbus"), 1):
            default = kv.get(record.bus(end), 1.0) if record.number("cw") == 2 else 1.0
            record.values[f"windv{winding}"] = record.number(f"windv{winding}", default)
    names = list(dict.fromkeys(name for record in transformers for name in record.values))
    return {"fields": names, "data": [[*map(each.values.get, names)] for each in transformers]}


def _records(path: Path, name: str, network: dict[str, Any]) -> list[Record]:
    table = network.get(name) or {}
    try:
        names = [field.lower() for field in table.get("fields", ())]
        rows = table.get("data") or []
        if rows and not isinstance(rows[0], list):  # a table of one record
            rows = [rows]
        return [
            Record(f"{path}, {name} row {number}", dict(zip(names, row, strict=False)))
            for number, row in enumerate(rows, 1)
        ]
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{path}: '{name}' is not a table of fields and data.") from None
