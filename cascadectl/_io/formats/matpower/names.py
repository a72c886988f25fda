"""Names and coordinates, which MATPOWER's extensions keep in several places."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._io.formats.matpower.matlab.values import Unknown
from cascadectl._io.formats.matpower.table import matrix_of

Headers = Mapping[str, list[str]]  # PowerModels' column names, by table

_PLACES = ("bus_coords", "bus_coord", "bus_coordinates", "bus_xy", "bus_geo")
_AXES = (("lon", "lat"), ("longitude", "latitude"), ("x", "y"))
_ENDINGS = ("name", "names", "data")
_NAMED = ("bus", "gen", "branch", "dcline")
FIELDS = (*_PLACES, *(f"{kind}_{end}" for kind in _NAMED for end in _ENDINGS))

_HEADER = re.compile(r"%column_names%([^\n]*+)\s*+(?:%[^\n]*+\s*+){0,5}+\w++\.(\w++)[ \t]*+=")


def headers_of(text: str) -> Headers:
    return {table: line.lower().split() for line, table in _HEADER.findall(text)}


def texts(value: Any) -> tuple[str, ...]:
    """A list of texts in any of its forms, or the first column of a table of them; else none."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value[:, 0] if value.ndim == 2 and len(value) > 1 else value.ravel()
        return tuple(map(_text, value))
    return tuple(map(_text, value)) if isinstance(value, tuple | list) else ()


def of_rows(
    fields: Mapping[str, Any], headers: Headers, kind: str, count: int, notes: list[str]
) -> tuple[str, ...] | None:
    for column in _columns(fields, headers, kind, count, "name"):
        return texts(column)
    for field in (f"{kind}_name", f"{kind}_names"):
        value = fields.get(field)
        found = texts(value)[:1] if count == 1 else texts(value)  # its one row may have columns
        if len(found) == count and any(found):
            return found
        if any(found) or isinstance(value, Unknown):
            notes.append(f"{field} does not give one name for each {kind} row, so it is not used.")
    return None


def coordinates(
    fields: Mapping[str, Any], headers: Headers, bus: Floats, is_dcsimsep: bool
) -> Floats | None:
    for places in _places(fields, headers, bus, is_dcsimsep):
        places = np.where(np.isfinite(places).all(axis=1, keepdims=True), places, np.nan)
        if np.nan_to_num(places).any():
            return places
    return None


def _places(
    fields: Mapping[str, Any], headers: Headers, bus: Floats, is_dcsimsep: bool
) -> Iterator[Floats]:
    for axes in _AXES:
        columns = (_columns(fields, headers, "bus", len(bus), axis) for axis in axes)
        for pair in zip(*columns, strict=False):
            yield np.array([[_number(cell) for cell in column] for column in pair]).T
    for name in _PLACES:
        table = matrix_of(fields.get(name))
        if table is not None and table.shape == (len(bus), 2):
            yield table
        elif table is not None and table.shape[1] == 3:
            by_number = {number: place for number, *place in table.tolist()}
            yield np.array([by_number.get(number, [np.nan] * 2) for number in bus[:, 0].tolist()])
    if is_dcsimsep and bus.shape[1] >= 19:
        yield bus[:, 17:19]


def _columns(
    fields: Mapping[str, Any], headers: Headers, kind: str, count: int, column: str
) -> Iterator[list[Any]]:
    """The columns of this name in the tables that extend bus, gen or branch row by row."""
    for name, header in headers.items():
        table = fields.get(name)
        fits = isinstance(table, np.ndarray) and table.shape == (count, len(header))
        if fits and name.startswith(f"{kind}_") and column in header:
            yield list(fields[name][:, header.index(column)])


def _number(cell: Any) -> float:
    try:
        return float(cell.item() if isinstance(cell, np.ndarray) else cell)
    except (TypeError, ValueError):
        return np.nan


def _text(cell: Any) -> str:
    if not isinstance(cell, str):
        return "" if np.isnan(number := _number(cell)) else f"{number:.15g}"
    if not cell.isprintable():
        cell = "".join(letter if letter.isprintable() else " " for letter in cell)
    return str(cell.strip())
