"""One λ a step, as a list and as a table with one step a row."""

from collections.abc import Mapping
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.schedule_file import Given, factor, rows_by_step
from cascadectl._notes import note
from cascadectl._schedule import GridSchedule


def read(given: Given, options: Mapping[str, Any]) -> tuple[GridSchedule, dict[str, Any]]:
    if given.table is None:
        return tuple(factor(*step) for step in given.steps()), {}
    steps = rows_by_step(given.table)
    for alike in steps:
        if len(alike) > 1:
            raise InputError(f"{alike[1].where}: this step is given twice.")
    factors = tuple(factor(row.where, row.cells["lambda"]) for (row,) in steps)
    if "schema" in given.table.header and any(f < 1 and round(f, 10) == f for f in factors):
        note(f"{given.where}: λ seems rounded, as spreadsheets do. Rounding up can trip a line.")
    return factors, {}
