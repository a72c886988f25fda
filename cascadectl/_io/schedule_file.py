"""Schedules as users give them: a list, or a CSV or JSON file that `solve` wrote."""

import csv
import numbers
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.study_file import check_schema
from cascadectl._io.text import SMALL_FILE_BYTES, parse_json, read_text
from cascadectl._schedule import IslandSchedule, IslandShed, Schedule
from cascadectl._version import SCHEMA

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LAMBDA = ("lambda", "λ")
_LIST = re.compile(r"[-+0-9.,;eE\s\[\]()]*|.*(nan|inf).*,.*")


def read_schedule(given: Any, notes: list[str]) -> Schedule:
    if isinstance(given, str) and _LIST.fullmatch(given) and not os.path.isfile(given):
        return _from_list("--schedule", given)
    if not isinstance(given, str | os.PathLike):
        return _from_items("schedule", given.tolist() if hasattr(given, "tolist") else given)
    path = Path(given)
    text = read_text(path, notes, SMALL_FILE_BYTES)
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    if text.lstrip().startswith(("{", "[")):
        document = parse_json(path, text)
        if isinstance(document, dict):
            check_schema(path, document.get("schema", SCHEMA))
            settings, document = document.get("settings"), document.get("schedule")
            if (
                document == []
                and isinstance(settings, dict)
                and settings.get("control") == "island"
            ):
                return IslandSchedule()
        return _from_items(str(path), document)
    if _LIST.fullmatch(text):
        return _from_list(str(path), text)
    return _from_table(path, text, notes)


def _factor(where: str, value: Any) -> float:
    if isinstance(value, str):
        word = value.strip().lstrip("'").replace(",", ".")
        if word.endswith("%") and _NUMBER.fullmatch(word[:-1].strip()):
            value = float(word[:-1]) / 100
        elif _NUMBER.fullmatch(word):
            value = float(word)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) <= 1:
        raise InputError(f"{where}: λ must be a number above 0 and at most 1, not {value!r}.")
    return float(value)


def _from_list(where: str, text: str) -> Schedule:
    text = text.strip().strip("[]()").strip()
    # Beside another separator, a comma between digits is a decimal one: "0,95;0,96".
    decimal = "." not in text and re.search(r"\b0,[0-9]", text) and re.search(r"[;\s]", text)
    words = re.split(r"\s*;\s*|\s+" if decimal else r"\s*[,;]\s*|\s+", text) if text else []
    if "0" in words[:-1]:
        raise InputError(f"{where}: λ cannot be 0. Write decimals with a point: 0.95,0.96,1,1.")
    return tuple(_factor(f"{where}, step {step}", word) for step, word in enumerate(words, 1))


def _from_items(where: str, items: Any) -> Schedule:
    if isinstance(items, str) or not isinstance(items, Sequence):
        raise InputError(f"{where}: it holds no schedule, a list with one λ for each step.")
    steps = [(f"{where}, step {step}", item) for step, item in enumerate(items, 1)]
    if isinstance(items, IslandSchedule) or (
        items and all(isinstance(i, list | tuple) for i in items)
    ):
        return IslandSchedule(tuple(_island(place, one) for one in item) for place, item in steps)
    return tuple(_factor(place, item) for place, item in steps)


def _island(where: str, item: Any) -> IslandShed:
    if isinstance(item, IslandShed):
        item = {"buses": list(item.buses), "lambda": item.factor}
    if not isinstance(item, dict) or not isinstance(item.get("buses"), list):
        raise InputError(f"{where}: an island needs its 'buses' and its 'lambda'.")
    return IslandShed(tuple(map(str, item["buses"])), _factor(where, item.get("lambda")))


def _from_table(path: Path, text: str, notes: list[str]) -> Schedule:
    header, rows = _rows_under_header(path, text)
    by_step: dict[int, list[tuple[str, dict[str, str]]]] = {}
    for line, cells in rows:
        where = f"{path}, line {line}"
        if any(cells[len(header) :]) or len(cells) < len(header):
            raise InputError(
                f"{where}: {len(cells)} cells under a header of {len(header)}. Remove any notes "
                "or totals; decimal commas need semicolons between the cells."
            )
        row = dict(zip(header, cells, strict=False))
        if row.get("schema"):
            check_schema(path, _whole(where, "schema", row["schema"]))
        if row.get("step") == "" and not row["lambda"] and len(rows) == 1:
            return IslandSchedule() if "buses" in header else ()  # T = 1
        step = _whole(where, "step", row["step"]) if "step" in row else len(by_step) + 1
        by_step.setdefault(step, []).append((where, row))
    if not by_step or sorted(by_step) != list(range(1, len(by_step) + 1)):
        raise InputError(f"{path}: steps must run from 1 without gaps, not {sorted(by_step)}.")
    steps = [by_step[step] for step in sorted(by_step)]
    if "buses" in header:
        return IslandSchedule(
            tuple(
                IslandShed(_buses(where, row["buses"]), _factor(where, row["lambda"]))
                for where, row in step
                if row["buses"] or row["lambda"]
            )
            for step in steps
        )
    for alike in steps:
        if len(alike) > 1:
            raise InputError(f"{alike[1][0]}: this step is given twice.")
    factors = tuple(_factor(where, row["lambda"]) for ((where, row),) in steps)
    if "schema" in header and any(factor < 1 and round(factor, 10) == factor for factor in factors):
        notes.append(f"{path}: λ seems rounded, as spreadsheets do. Rounding up can trip a line.")
    return factors


def _whole(where: str, name: str, cell: str) -> int:
    if not (found := re.fullmatch(r"'?([0-9]{1,9})([.,]0*)?", cell)):
        raise InputError(f"{where}: {name} must be a whole number, not {cell!r}.")
    return int(found[1])


def _buses(where: str, cell: str) -> tuple[str, ...]:
    if not cell:
        raise InputError(f"{where}: the island has no buses.")
    return tuple(cell.lstrip("'").split())


def _rows_under_header(path: Path, text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header is the first line with a lambda column; it also shows the separator."""
    lines = text.split("\n")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # an island's buses are one cell
    for start, line in enumerate(lines):
        for separator in ",;\t|" if any(name in line.lower() for name in _LAMBDA) else "":
            reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
            names = [cell.strip().lower() for cell in next(reader)]
            header = ["lambda" if name in _LAMBDA else name for name in names]
            if header.count("lambda") > 1:
                raise InputError(f"{path}, line {start + 1}: there are two lambda columns.")
            if "lambda" in header:
                while not header[-1]:
                    header.pop()
                # With one column, a comma can only be a decimal one.
                if len(names) == 1:
                    reader = csv.reader(lines[start:], delimiter=";")
                    next(reader)
                rows = [(start + reader.line_num, [c.strip() for c in row]) for row in reader]
                return header, [(number, cells) for number, cells in rows if any(cells)]
    raise InputError(
        f"{path}: no column is headed 'lambda'. Give the schedule.csv or result.json that solve "
        "wrote, or a list such as 0.95,0.96,1,1."
    )
