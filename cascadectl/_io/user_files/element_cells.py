"""Buses, branches and DC links as the cells of a user's table name them."""

import re

from cascadectl._errors import InputError, listing
from cascadectl._network.element_names import ElementNames, Group


def bus_row(names: ElementNames, where: str, cell: str) -> int:
    word = cell.strip().lstrip("'").removeprefix("bus:")
    if not word:
        raise InputError(f"{where}: the bus is missing.")
    # Spreadsheets turn 11 into 11.0.
    if group := names.get(f"bus:{word}"):
        if group[0][0] == "buses":
            return group[0][1]
    elif whole := re.fullmatch(r"0*([0-9]+)([.,]0{1,2})?", word):
        word = whole[1]
    return _find(names, where, f"bus:{word}", "buses")[0][1]


def branch_rows(names: ElementNames, where: str, cell: str) -> list[int]:
    """The rows that a cell names: several for a transformer with three windings."""
    name = f"branch:{cell}" if cell.isdecimal() else cell
    return [row for _, row in _find(names, where, name, "branches")]


def link_row(names: ElementNames, where: str, cell: str) -> int:
    group = _find(names, where, f"dcline:{cell}" if cell.isdecimal() else cell, "links")
    if group[1:]:
        choices = listing([names.label(each) for each in group])
        raise InputError(f"{where}: '{cell}' has several terminals. Choose from {choices}.")
    return group[0][1]


def _find(names: ElementNames, where: str, name: str, kind: str) -> Group:
    try:
        group = names.find(name)
    except InputError as error:
        cause = str(error).partition(f"outage '{name}': ")[2]
        raise InputError(f"{where}: '{name}': {cause}") from None
    if any(found != kind for found, _ in group):
        raise InputError(f"{where}: '{name}' is not one of the case's {kind}.")
    return group
