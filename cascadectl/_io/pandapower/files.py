"""pandapower's JSON files, read table by table.

Its own `from_json` imports the modules a file names and opens the paths it gives, so it is never
called. Nothing here turns a name from the file into code.
"""

import json
import re
from contextlib import suppress
from typing import Any

import pandapower
import pandas as pd
from pandapower.convert_format import convert_format

from cascadectl._errors import InputError
from cascadectl._io.pandapower.internals import Net, guarded

_MAX_NESTING = 40
_KNOWN_MODULE = re.compile(
    r"numpy|builtins|pandas(\.core\.(frame|series|index\w*(\.\w+)?))?|pandapower(\.\w+)*"
    r"|(geopandas|shapely|networkx|geojson)(\.\w+)*"
)
_PLAIN_BUILTINS = ("complex", "tuple", "set", "frozenset")
_PLAIN_DTYPE = re.compile(r"bool(ean)?|u?int(8|16|32|64)|U?Int(8|16|32|64)|[fF]loat(32|64)")


def net_from_json(source: str, document: Any) -> Net:
    is_net = isinstance(document, dict) and document.get("_class") == "pandapowerNet"
    if not is_net:
        raise InputError(
            f"{source}: not a pandapower network as pandapower.to_json (2.1 or later) writes it."
        )
    with guarded(source, "read it as a pandapower network"):
        _check_modules(source, document, "the network", 0)
        content = _unpacked(source, "the network", document)
        net = pandapower.create_empty_network()
        for name, entry in content.items():
            if name in ("sn_mva", "f_hz", "name", "version", "format_version"):
                net[name] = _cell(entry)
            elif name.startswith(("_", "res_")) or name.endswith("geodata"):
                continue
            elif isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame"):
                net[name] = _table(source, name, entry)
            elif isinstance(net.get(name), pd.DataFrame):
                raise InputError(f"{source}: '{name}' is not a table.")
        net.format_version = net.format_version if "format_version" in content else net.version
        # Converting an old file would look inside the controllers, which are not rebuilt here.
        controllers, net.controller = net.controller, net.controller.iloc[:0]
        convert_format(net)
        net.controller = controllers
        return net


def _check_modules(source: str, value: Any, place: str, depth: int) -> None:
    """A file that names foreign code was not written as plain data, so do not trust the rest."""
    if depth > _MAX_NESTING:
        raise InputError(f"{source}: {place} is nested more than {_MAX_NESTING} deep.")
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        if "_module" in value or "\\u" in value:
            with suppress(json.JSONDecodeError):
                _check_modules(source, json.loads(value), place, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_modules(source, item, place, depth + 1)
    elif isinstance(value, dict):
        if "_module" in value:
            module, name = str(value["_module"]), value.get("_class")
            callable_ = name in ("function", "method") or (
                module == "builtins" and name not in _PLAIN_BUILTINS
            )
            if callable_ or not _KNOWN_MODULE.fullmatch(module):
                raise InputError(
                    f"{source}: {place} refers to the Python code {module}.{name}. A case file is "
                    "data only: remove that object and save the network again."
                )
        for key, item in value.items():
            named = f"'{key}'" if place == "the network" and not key.startswith("_") else place
            _check_modules(source, item, named, depth + 1)


def _unpacked(source: str, place: str, entry: dict[str, Any]) -> dict[str, Any]:
    content = entry.get("_object")
    with suppress(json.JSONDecodeError):
        content = json.loads(content) if isinstance(content, str) else content
    if not isinstance(content, dict):
        raise InputError(f"{source}: {place} does not hold its data; other files are never opened.")
    return content


def _cell(value: Any) -> Any:
    is_number = isinstance(value, dict) and value.get("_module") == "numpy"
    return value["_object"] if is_number else value


def _table(source: str, name: str, entry: dict[str, Any]) -> pd.DataFrame:
    content = _unpacked(source, f"table '{name}'", entry)
    if entry.get("is_multiindex") or entry.get("is_multicolumn"):
        return pd.DataFrame()  # only tables that no power flow reads have these
    rows = [[_cell(value) for value in row] for row in content["data"]]
    table = pd.DataFrame(rows, index=content["index"], columns=content["columns"], dtype=object)
    if not len(table):
        table.index = table.index.astype("int64")
    for column, dtype in entry.get("dtype", {}).items():
        if column in table and _PLAIN_DTYPE.fullmatch(str(dtype)):
            try:
                converted = table[column].astype(dtype)
                filled = table[column].notna()
                if "loat" not in dtype and (converted[filled] != table[column][filled]).any():
                    raise ValueError("a value would change")
            except (TypeError, ValueError, OverflowError) as error:
                raise InputError(f"{source}: {name}.{column} is not {dtype}: {error}.") from None
            table[column] = converted
    return table.drop(columns="geo", errors="ignore").assign(
        **({"geo": None} if name in ("bus", "line") else {})
    )
