"""pandapower's JSON files, read table by table.

Its own `from_json` imports the modules a file names and opens the paths it gives, so it is never
called. Nothing here turns a name from the file into code.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cascadectl._errors import InputError, listing
from cascadectl._io.formats.pandapower.fields import FIELDS

_MAX_NESTING = 40
_KNOWN_MODULE = re.compile(r"(numpy|pandas|pandapower|geopandas|shapely|networkx|geojson)(\.\w+)*")
_PLAIN_DTYPE = re.compile(r"bool(ean)?|u?int(8|16|32|64)|U?Int(8|16|32|64)|[fF]loat(32|64)")
# Without these tables, a net would be misread or wrongly accepted.
_ESSENTIAL = re.compile("|".join([*FIELDS, "tcsc", r"\w*vsc\w*"]))


@dataclass(frozen=True)
class SavedNet:
    """A file's tables and values, as the version that saved it meant them."""

    entries: dict[str, Any]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Unread:
    """Stands for a Python object in the file, which is never built."""

    module: str
    kind: str
    content: Any = None

    def __str__(self) -> str:
        return f"{self.module}.{self.kind}"


def net_from_json(source: str, document: Any) -> SavedNet:
    content = document
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        content = _unpacked(document.get("_object"))
    # Early versions also wrote the tables with nothing around them.
    if not (isinstance(content, dict) and _is_table(content.get("bus"))):
        raise InputError(
            f"{source}: not a pandapower network as pandapower.to_json (2.0 or later) writes it."
        )
    entries: dict[str, Any] = {}
    notes: list[str] = []
    for name, entry in content.items():
        if name.startswith(("_", "res_")):
            continue
        objects: list[Unread] = []
        entries[name] = _table(entry, objects) if _is_table(entry) else _plain(entry, objects)
        if _ESSENTIAL.fullmatch(name) and not isinstance(entries[name], pd.DataFrame):
            raise InputError(
                f"{source}: '{name}' does not hold a table's data; other files are never opened."
            )
        if own := sorted({str(x) for x in objects if not _KNOWN_MODULE.fullmatch(x.module)}):
            notes.append(f"'{name}' refers to the Python code {listing(own, 3)}: skipped unread.")
        elif _is_table(entry) and entries[name] is None:
            notes.append(f"'{name}' is not a plain table: skipped unread.")
    return SavedNet(entries, tuple(notes))


def attributes(stored: Unread) -> dict[str, Any]:
    """An object's attributes, as plain data."""
    content = _plain(_unpacked(stored.content), [])
    return content if isinstance(content, dict) else {}


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame")


def _unpacked(content: Any) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(content) if isinstance(content, str) else content
    return None


def _plain(value: Any, objects: list[Unread], depth: int = 0) -> Any:
    """Numbers, text, lists and dicts. Other objects become Unread, and are added to `objects`."""
    if not isinstance(value, list | dict):
        return value
    if depth > _MAX_NESTING:
        return None
    if isinstance(value, list):
        return [_plain(item, objects, depth + 1) for item in value]
    if "_module" not in value:
        return {key: _plain(item, objects, depth + 1) for key, item in value.items()}
    stored = Unread(str(value["_module"]), str(value.get("_class")), value.get("_object"))
    if stored.module == "numpy" and isinstance(stored.content, str):
        words = {"true": True, "false": False, "nan": float("nan")}
        return words.get(stored.content.lower(), stored.content)
    if stored.module == "numpy" or str(stored) in ("builtins.tuple", "builtins.set"):
        return _plain(stored.content, objects, depth + 1)
    objects.append(stored)
    return stored


def _table(entry: dict[str, Any], objects: list[Unread]) -> pd.DataFrame | None:
    """None unless the entry holds one row for each index and one name for each column."""
    content = _unpacked(entry.get("_object"))
    try:
        table = _features(content) if "features" in content else _rows(content)
    except (TypeError, ValueError, KeyError, AttributeError, AssertionError):
        return None
    if not len(table):
        return table
    dtypes = entry["dtype"] if isinstance(entry.get("dtype"), dict) else {}
    columns = {}
    for name in table:
        column = table[name]
        if not {list, dict}.isdisjoint(map(type, column.to_numpy())):
            column = pd.Series([_plain(x, objects) for x in column], column.index, dtype=object)
        columns[name] = _typed(column, str(dtypes.get(name)))
    return pd.DataFrame(columns, index=table.index)


def _rows(content: dict[str, Any]) -> pd.DataFrame:
    names, index, rows = content["columns"], content["index"], content["data"]
    if len(set(names)) < len(names) or any(len(row) != len(names) for row in rows):
        raise ValueError("the columns do not fit")
    index = pd.Index(index, dtype=None if index else "int64", tupleize_cols=False)
    return pd.DataFrame(rows, index=index, columns=names, dtype=object)


def _features(content: dict[str, Any]) -> pd.DataFrame:
    """A GeoDataFrame is saved as GeoJSON."""
    features = content["features"]
    rows = [each["properties"] | {"geo": json.dumps(each["geometry"])} for each in features]
    return pd.DataFrame(rows, index=[int(each["id"]) for each in features], dtype=object)


def _typed(column: pd.Series, dtype: str) -> pd.Series:
    """With the type that the file states, unless a value would change."""
    if _PLAIN_DTYPE.fullmatch(dtype):
        with suppress(TypeError, ValueError, OverflowError):
            if "loat" in dtype:
                return column.astype("float64")
            converted, filled = column.astype(dtype), column.notna()
            if (converted.notna() == filled).all() and (converted[filled] == column[filled]).all():
                return converted
    return column
