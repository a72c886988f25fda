"""A copy of a net in which every column that the model uses is there and has its type."""

import copy
import datetime
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from cascadectl._errors import InputError, counted
from cascadectl._io.formats.pandapower.fields import DEFAULTS, FIELDS, NAMED, harmless
from cascadectl._io.formats.pandapower.files import Unread
from cascadectl._io.formats.pandapower.tables import (
    Net,
    Table,
    garbled,
    in_use,
    named,
    numbers,
    refuse,
    says,
)
from cascadectl._network.case import LARGEST

_MAX_INDEX = 10**8  # pandapower allocates an array as long as the highest index of these:
_LOOKED_UP = ("bus", "gen", "ext_grid")
SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


@cache
def _template() -> Net:
    return pandapower.create_empty_network()


def empty_net() -> Net:
    return copy.deepcopy(_template())


def copied_net(source: str, entries: Mapping[str, Any]) -> Net:
    """The tables and plain values, without results."""
    net = empty_net()
    for name, entry in entries.items():
        if str(name).startswith(("_", "res_")) or "version" in str(name):
            continue
        if isinstance(entry, pd.DataFrame):
            if name not in net or isinstance(net[name], pd.DataFrame):
                net[name] = pd.DataFrame(entry).copy()
        elif name in FIELDS:
            raise InputError(f"{source}: '{name}' is not a table.")
        elif name in ("std_types", "user_pf_options"):
            if isinstance(entry, dict) and _is_plain(entry):
                net[name] = copy.deepcopy(entry)
        elif name in ("sn_mva", "f_hz"):
            net[name] = float(numbers(pd.DataFrame({name: [entry]}), name)[0])
        elif name == "name" and isinstance(entry, str):
            net.name = entry
    if not 1 / LARGEST < net.sn_mva < LARGEST:
        raise InputError(f"{source}: sn_mva must be one positive number.")
    return net


def clean(source: str, net: Net, notes: list[str]) -> None:
    """Refuse, by name, the elements in service whose data cannot be used."""
    for name in FIELDS:
        if not len(net[name]):
            net[name] = _template()[name].copy()
            continue
        _check_columns(source, name, net[name])
        if name in NAMED:
            _clean_index(source, name, net[name])
        _clean_flags(source, name, net[name])
        _clean_buses(source, net, name, notes)
        _clean_numbers(source, net, name)
        _complete(name, net[name])
    _clean_switches(source, net, notes)


def drop_objects(net: Net) -> None:
    """Controllers and their like are code, which a case does not carry."""
    for name, table in list(net.items()):
        if not isinstance(table, pd.DataFrame) or not len(table):
            continue
        if "object" in table and name not in FIELDS:
            net[name] = table.iloc[:0]
            continue
        for position in np.flatnonzero(table.dtypes.to_numpy() == np.dtype(object)):
            cells = table.iloc[:, position].to_numpy()
            if not set(map(type, cells)) <= {str, float, int, bool, type(None)}:
                kept = [cell if _is_plain(cell) else None for cell in cells]
                table.isetitem(position, pd.Series(kept, table.index, dtype=object))


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        # A key like this would make pandapower import a module when it reads an export.
        return "_module" not in value and all(map(_is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf"
    kinds = str | int | float | np.integer | np.floating | np.bool_ | datetime.date
    return value is None or value is pd.NA or isinstance(value, kinds)


def _check_columns(source: str, name: str, table: Table) -> None:
    fields = FIELDS[name]
    for column in [*fields.buses.split(), *fields.needed, fields.flags.split()[0]]:
        if column not in table and column not in DEFAULTS:
            raise InputError(f"{source}: net.{name} has no column {column}.")
    for column in [*fields.of_dc_model, *["name"] * (name == "bus")]:
        if list(table.columns).count(column) > 1:
            raise InputError(f"{source}: net.{name} has two columns called {column}.")
        if column in table and table[column].dtype == object:
            foreign = np.array([isinstance(cell, Unread) for cell in table[column]])
            if foreign.any():
                cause = (
                    f"{column} refers to the Python code {table[column][foreign].iloc[0]}. A case "
                    "file is data only: put a plain value there and save the network again"
                )
                refuse(source, name, table, foreign, cause)


def _clean_index(source: str, name: str, table: Table) -> None:
    index = numbers(table.index.to_frame(name="index"), "index")
    most = _MAX_INDEX if name in _LOOKED_UP else int(LARGEST)
    usable = (index >= 0) & (index <= most) & (index == np.floor(index))
    refuse(source, name, table, ~usable, f"the index is not a whole number from 0 to {most:,}")
    table.index = pd.Index(index.astype(np.int64), name=table.index.name)
    refuse(source, name, table, table.index.duplicated(), "this index is used twice")


def _clean_flags(source: str, name: str, table: Table) -> None:
    for position, column in enumerate(FIELDS[name].flags.split()):
        values = numbers(table, column, 0.0 if position else np.nan)
        faulty = ~np.isin(values, (0, 1)) | garbled(table, column)
        if position:  # the first flag says whether the element is in service
            faulty &= table.in_service.to_numpy()
        refuse(source, name, table, faulty, f"{column} is neither true nor false")
        table[column] = values == 1


def _clean_buses(source: str, net: Net, name: str, notes: list[str]) -> None:
    table = net[name]
    for column in FIELDS[name].buses.split():
        bus = numbers(table, column)
        unknown = ~np.isin(bus, net.bus.index)
        faulty = unknown & (table.in_service.to_numpy() | (not len(net.bus)))
        refuse(source, name, table, faulty, f"{column} is not in net.bus")
        if unknown.any():
            bus[unknown] = net.bus.index[0]
            notes.append(
                f"{named(name, table, unknown)}: out of service, and its {column} is not in "
                f"net.bus; placed at the first bus."
            )
        table[column] = bus.astype(np.int64)


def _clean_numbers(source: str, net: Net, name: str) -> None:
    table, fields, used = net[name], FIELDS[name], in_use(net, name)
    for column in [*fields.needed, *fields.ac.split()]:
        values = numbers(table, column, np.nan if column in table else DEFAULTS.get(column, np.nan))
        usable = np.abs(values) <= LARGEST
        if column in fields.needed:
            refuse(source, name, table, used & ~usable, f"{column} is not a usable number")
        if column in fields.positive.split():
            usable &= values > 0
            refuse(source, name, table, used & ~usable, f"{column} is not above zero")
        _store(table, column, np.where(usable | used, values, harmless(column)))
    for column in fields.optional.split():
        if column in table:
            refuse(source, name, table, used & garbled(table, column), f"{column} is not a number")
            _store(table, column, numbers(table, column))
    for column in fields.words.split():
        if column in table:
            words = [cell if isinstance(cell, str) else None for cell in table[column]]
            table[column] = pd.Series(words, table.index, dtype=object)


def _store(table: Table, column: str, values: Any) -> None:
    """Counts and ids keep their type."""
    is_count = column in ("parallel", "id_characteristic_table") and column in table
    is_whole = is_count and table[column].dtype.kind in "iu"
    if not (is_whole and np.array_equal(values, numbers(table, column), equal_nan=True)):
        table[column] = values


def _complete(name: str, table: Table) -> None:
    """Add the columns that today's pandapower expects."""
    for column, dtype in _template()[name].dtypes.items():
        if column in table:
            continue
        if column == "slack_weight":
            table[column] = float(name == "ext_grid")
        elif column in DEFAULTS:
            table[column] = DEFAULTS[column]
        elif dtype.kind == "b":
            table[column] = (name, column) in (("gen", "controllable"), ("sgen", "current_source"))
        else:
            table[column] = None if dtype.kind == "O" else np.nan


def _clean_switches(source: str, net: Net, notes: list[str]) -> None:
    table = net.switch
    if not len(table):
        return
    refuse(source, "switch", table, ~says(table, "et", *SWITCHED), "et is not b, l, t or t3")
    bus, element = numbers(table, "bus"), numbers(table, "element")
    dangling = ~np.isin(bus, net.bus.index)
    closed, joins_buses = table.closed.to_numpy(), says(table, "et", "b")
    exists = np.zeros(len(table), dtype=bool)
    for kind, name in SWITCHED.items():
        exists |= says(table, "et", kind) & np.isin(element, net[name].index)
    matters = np.where(joins_buses, closed, ~closed & exists)
    refuse(source, "switch", table, dangling & matters, "bus is not in net.bus")
    refuse(source, "switch", table, ~exists & matters, "element is not in net.bus")
    if (idle := dangling | ~exists).any():
        notes.append(
            f"{counted(int(idle.sum()), 'switch')} ({named('switch', table, idle)}) at a bus or "
            "branch that does not exist: left out."
        )
    table["z_ohm"] = numbers(table, "z_ohm", 0.0)
    net.switch = table[~idle].astype({"bus": np.int64, "element": np.int64})
