"""Schedules as users give them: a list, or a CSV or JSON file that `solve` wrote.

This module finds the steps. What a step means is up to the modules of `schedules`.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.report_files import RESUMING
from cascadectl._io.text import SMALL_FILE_BYTES, parse_json, read_text
from cascadectl._io.user_files.csv_table import Row, Table, find_table, number, whole
from cascadectl._io.user_files.result_file import stored_result
from cascadectl._io.user_files.study_file import check_schema, is_result
from cascadectl._io.user_files.sweep_rows import part_of_table, row_of_result
from cascadectl._notes import announce
from cascadectl._version import SCHEMA

_KEYS = {"lambda": "lambda", "λ": "lambda", "action": "action"}
_LIST = re.compile(r"[-+0-9.,;eE\s\[\]()]*|.*(nan|inf).*,.*")


@dataclass(frozen=True)
class Given:
    """Either `items`, one for each step, or a `table`."""

    where: str
    items: Sequence[Any] = ()
    table: Table | None = None
    result: dict[str, Any] = field(default_factory=dict)  # the JSON result that held the items

    @property
    def settings(self) -> dict[str, Any]:
        return self.result.get("settings", {})

    def steps(self) -> list[tuple[str, Any]]:
        return [(f"{self.where}, step {step}", item) for step, item in enumerate(self.items, 1)]


def read_given(given: Any, options: Mapping[str, Any]) -> Given:
    """In a file of many outages, the `options` choose one."""
    if isinstance(given, Given):
        return given
    if isinstance(given, str) and _LIST.fullmatch(given) and not os.path.isfile(given):
        return _from_list("--schedule", given)
    if not isinstance(given, str | os.PathLike):
        return _from_items("schedule", given.tolist() if hasattr(given, "tolist") else given)
    path, notes = Path(given), list[str]()
    if (head := stored_result(path)) and is_result(head) and head["command"] in RESUMING:
        check_schema(path, head["schema"])
        return _from_json(path, row_of_result(path, head, options))
    text = read_text(path, notes, SMALL_FILE_BYTES)
    announce(notes)
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    if text.lstrip().startswith(("{", "[")):
        return _from_json(path, parse_json(path, text))
    if _LIST.fullmatch(text):
        return _from_list(str(path), text)
    if (table := find_table(path, text, _KEYS)) is None:
        raise InputError(
            f"{path}: no column is headed 'lambda' or 'action'. Give the schedule.csv or "
            "result.json that solve wrote, or a list such as 0.95,0.96,1,1."
        )
    return Given(str(path), table=part_of_table(table, options))


def factor(where: str, value: Any) -> float:
    if (found := number(value)) is None or not 0 < found <= 1:
        shown = value if found is None else found
        raise InputError(f"{where}: λ must be a number above 0 and at most 1, not {shown!r}.")
    return found


def check_row_schema(table: Table, row: Row) -> None:
    if row.cells.get("schema"):
        check_schema(table.path, whole(row.where, "schema", row.cells["schema"]))


def rows_by_step(table: Table) -> list[list[Row]]:
    """Of a table with a lambda column."""
    rows, by_step = table.rows(), dict[int, list[Row]]()
    for row in rows:
        check_row_schema(table, row)
        where, cells = row
        if cells.get("step") == "" and not cells["lambda"] and len(rows) == 1:
            return []  # T = 1
        step = whole(where, "step", cells["step"]) if "step" in cells else len(by_step) + 1
        by_step.setdefault(step, []).append(row)
    if not by_step or sorted(by_step) != list(range(1, len(by_step) + 1)):
        raise InputError(
            f"{table.path}: steps must run from 1 without gaps, not {sorted(by_step)}."
        )
    return [by_step[step] for step in sorted(by_step)]


def _from_json(path: Path, document: Any) -> Given:
    if not isinstance(document, dict):
        return _from_items(str(path), document)
    check_schema(path, document.get("schema", SCHEMA))
    items = _from_items(str(path), document.get("schedule")).items
    return Given(str(path), items, result=document if is_result(document) else {})


def _from_list(where: str, text: str) -> Given:
    text = text.strip().strip("[]()").strip()
    # Beside another separator, a comma between digits is a decimal one: "0,95;0,96".
    decimal = "." not in text and re.search(r"\b0,[0-9]", text) and re.search(r"[;\s]", text)
    words = re.split(r"\s*;\s*|\s+" if decimal else r"\s*[,;]\s*|\s+", text) if text else []
    if "0" in words[:-1]:
        raise InputError(f"{where}: λ cannot be 0. Write decimals with a point: 0.95,0.96,1,1.")
    return Given(where, words)


def _from_items(where: str, items: Any) -> Given:
    if isinstance(items, str) or not isinstance(items, Sequence):
        raise InputError(f"{where}: it holds no schedule, a list with one λ for each step.")
    return Given(where, items)
