"""Picking one outage's schedule, by --outage and --T, from a file that holds many."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from cascadectl._errors import InputError, listing
from cascadectl._io.text import SMALL_FILE_BYTES, read_json
from cascadectl._io.user_files.csv_table import Table

Row = TypeVar("Row")
Study = tuple[str, str]  # the outage and T


def row_of_result(path: Path, head: dict[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """One row of a sweep's result.json, or one plan of a screen's, as if a solve had made it."""
    rows = _rows(path, head.get("plans") if head["command"] == "screen" else None)
    row = _chosen(path, rows, lambda row: (row["outage"], str(row["T"])), options)[0]
    return row | {"settings": head["settings"] | {"outage": [row["outage"]]}}


def part_of_table(table: Table, options: Mapping[str, Any]) -> Table:
    """Of a sweep's plans.csv, or of several schedule.csv joined. Any other stays as it is."""
    if "outage" not in table.header or "t" not in table.header:
        return table
    places = table.header.index("outage"), table.header.index("t")

    def study(line: tuple[int, list[str]]) -> Study:
        cells = line[1] + [""] * len(table.header)
        return cells[places[0]], cells[places[1]]

    outages = {study(line)[0] for line in table.lines} - {""}
    if places[0] and len(outages) < 2:
        return table
    return table._replace(lines=_chosen(table.path, table.lines, study, options))


def _rows(path: Path, plans: Any) -> Iterator[dict[str, Any]]:
    try:
        if plans is not None:
            rows = plans
        elif path.stat().st_size <= SMALL_FILE_BYTES:
            rows = read_json(path, [])["rows"]
        else:  # a sweep writes one row a line
            rows = map(_parsed, _lines(path))
        yield from (row | {"outage": str(row["outage"]), "T": row["T"]} for row in rows)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{path}: its rows are not as sweep wrote them.") from None


def _lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from (line for line in file if line.startswith(b'    {"outage": '))


def _parsed(line: bytes) -> Any:
    return json.loads(line.rstrip().removesuffix(b","))


def _chosen(
    path: Path, rows: Iterable[Row], study: Callable[[Row], Study], options: Mapping[str, Any]
) -> list[Row]:
    outage, steps = "+".join(options.get("outage", ())), options.get("T")
    found, examples = [], dict[str, None]()
    for row in rows:
        name, horizon = study(row)
        if name == outage and (steps is None or horizon == str(steps)):
            found.append(row)
        elif len(examples) < 3:
            examples[name] = None
    if len({study(row) for row in found}) > 1:
        raise InputError(f"{path}: it has {outage} for several T. Choose one with --T.")
    if not found:
        missing = f", but no row for {outage}{f' at T = {steps}' * bool(steps)}" * bool(outage)
        raise InputError(
            f"{path}: it holds many outages{missing}. Choose one with --outage, spelled as there, "
            f"such as {listing(list(examples))}."
        )
    return found
