"""Telling our own report files by their content, in a folder that has no record of them."""

import csv
import re
import struct
from pathlib import Path
from typing import Any

from cascadectl._io.report_files import (
    OUTAGE_LIST,
    OUTAGE_LIST_HEAD,
    RESULT,
    RESUMING,
    SCHEDULE,
    SECTIONS,
    TABLES,
    TITLES,
)

_KNOWN_COLUMNS = 6  # later ones were added over the releases
_PLOT_WIDTH = 936  # of the first release's plots, which name no software
_HEAD_BYTES = 2**16


def resuming_command(folder: Path) -> str | None:
    """The sweep or screen that keeps its work in this folder."""
    return next((name for name in RESUMING if (folder / f"{name}.json").exists()), None)


def looks_ours(path: Path, result: dict[str, Any] | None) -> bool:
    """A report's files are written together, so without its `result` only a sweep's are ours."""
    if path.name == RESULT:
        return result is not None
    if result is None and not resuming_command(path.parent):
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if path.suffix == ".png":
        is_sized = head[16:20] == struct.pack(">I", _PLOT_WIDTH)
        return b"Software\0cascadectl" in head or (is_sized and b"Software" not in head[:200])
    if path.suffix == ".html":
        return b'<meta name="generator" content="cascadectl"' in head
    text = head.decode(errors="replace")
    if path.name == OUTAGE_LIST:
        return text.startswith(OUTAGE_LIST_HEAD)
    if path.suffix == ".md":
        headings = re.findall(r"^#.*", text, re.MULTILINE)
        return bool(re.match(TITLES, text)) and all(
            re.match(SECTIONS, each) for each in headings[1:]
        )
    is_table = any(
        text.startswith(",".join(table.columns.split()[:_KNOWN_COLUMNS]))
        for tables in TABLES.values()
        for table in tables
        if table.name == path.stem
    )
    return is_table and (path.stem != SCHEDULE.name or _is_unedited(path, result or {}))


def _is_unedited(path: Path, result: dict[str, Any]) -> bool:
    """A schedule is the table that people change by hand."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        steps = result["schedule"]
        if "action" in rows[0]:
            found = sorted(float(row["value"]) for row in rows if row["action"].endswith("_mw"))
            levels = [step[kind] for step in steps for kind in step if kind.endswith("_mw")]
            return found == sorted(mw for each in levels for mw in each.values())
        found = [float(row["lambda"]) for row in rows if row["lambda"]]
        parts = [step if isinstance(step, list) else [{"lambda": step}] for step in steps]
        return found == [part["lambda"] for step in parts for part in step]
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error):
        return False
