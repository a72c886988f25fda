"""Taking from a .rawx file the tables that powerio skips."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError, listing
from cascadectl._io.formats.psse.records import Record, Tables
from cascadectl._io.text import parse_json

_SKIPPED = "vscdc impcor ntermdc ntermdcconv msline facts swshunt gne indmach"
_FOR_POWERIO = (
    "caseid bus load fixshunt generator acline sysswd transformer twotermdc "
    "sub subnode subswd subterm"
)


_UNUSED_FIELDS = (
    ("acline", "bp", "the bypass flag is not applied"),
    ("sysswd", "rsetnam", "a named rating set is not read, so the device has no limit"),
)


def split(path: Path, text: str, notes: list[str]) -> tuple[str, Tables]:
    """The text for powerio, and the records that it would skip."""
    document = parse_json(path, text)
    network = document.get("network")
    if not isinstance(network, dict):
        raise InputError(f"{path}: not a PSS/E case: its JSON has no 'network'.")
    tables: Tables = defaultdict(list)
    for name in _SKIPPED.split():
        tables[name] = _records(path, name, network)
    kept = {name: network[name] for name in _FOR_POWERIO.split() if name in network}
    if transformers := _records(path, "transformer", network):
        kept["transformer"] = _with_defaults(transformers, _records(path, "bus", network))
    if tables["impcor"]:  # powerio keeps only the ratio of a transformer's two ratios
        tables["transformer"] = transformers
    for table, field, cause in _UNUSED_FIELDS:
        records = _records(path, table, network) if f'"{field}"' in text.lower() else []
        if places := [record.place for record in records if record.text(field)]:
            notes.append(f"{listing(places, 3)}: {cause}.")
    return json.dumps({"network": kept}), tables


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
        return [
            Record(f"{path}, {name} row {number}", dict(zip(names, row, strict=False)))
            for number, row in enumerate(table.get("data", ()), 1)
        ]
    except (AttributeError, TypeError):
        raise InputError(f"{path}: '{name}' is not a table of fields and data.") from None
