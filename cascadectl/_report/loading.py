"""Reading back the folder that `save` wrote. It needs no case, and computes nothing."""

import csv
import io
import math
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from cascadectl._errors import InputError
from cascadectl._io.schedule_file import Given
from cascadectl._io.schedules import format_of
from cascadectl._io.text import parse_json, read_bytes, read_text
from cascadectl._io.user_files.result_file import stored_result
from cascadectl._io.user_files.study_file import check_schema
from cascadectl._notes import collecting
from cascadectl._plan import BindingLimit, Shortfall
from cascadectl._report.document import Document, Picture, Sheet
from cascadectl._report.folders import report_files
from cascadectl._study.ac import ac_from_json
from cascadectl._study.checks import Checks, RelayCheck
from cascadectl._study.comparison import Policy
from cascadectl._study.curve import Curve, CurvePoint
from cascadectl._study.estimates import Estimate
from cascadectl._study.evaluate import Evaluation
from cascadectl._study.flow import BranchFlow, Flows
from cascadectl._study.gap import Gap
from cascadectl._study.result import Result
from cascadectl._study.simulate import Simulation
from cascadectl._study.solve import Solution
from cascadectl._study.sweep.result import sweep_from_json
from cascadectl._study.table import Table, TableRow

Record = dict[str, Any]
Built = TypeVar("Built")
_MOST_BYTES = 2**32


def load(folder: Path) -> Result:
    folder = folder.parent if folder.name == "result.json" else folder
    path = folder / "result.json"
    if (head := stored_result(path)) is None or head["command"] not in _RESULTS:
        raise InputError(f"{folder}: it holds no result.json that cascadectl wrote.")
    check_schema(path, head["schema"])
    data = parse_json(path, read_text(path, [], _MOST_BYTES))
    try:
        with collecting(quiet=True):
            result = _RESULTS[data["command"]](data)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: it lacks a part of what {data['command']} writes.") from None
    object.__setattr__(result, "_stored", _document(folder, data))
    return result


def _built(kind: type[Built], record: Record, **known: Any) -> Built:
    """What an earlier release did not store is None."""

    def value(name: str) -> Any:
        found = record.get(name.rstrip("_"))
        return tuple(found) if isinstance(found, list) else found

    names = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: known[name] if name in known else value(name) for name in names})


def _maybe(kind: type[Built], record: Record | None) -> Built | None:
    return None if record is None else _built(kind, record)


def _each(kind: type[Built], records: list[Record]) -> tuple[Built, ...]:
    return tuple(_built(kind, record) for record in records)


def _common(data: Record) -> Record:
    """Of the results that hold a schedule."""
    given = Given("result.json", data["schedule"], result=data)
    lost, checks = data.get("lost_mw", {}), data.get("checks", {})
    return {
        "schedule": format_of(given).read(given, {})[0],
        "validation": _maybe(Estimate, data.get("validation")),
        "checks": Checks(
            _maybe(RelayCheck, checks.get("relay")),
            ac_from_json(checks["ac"]) if "ac" in checks else None,
        ),
        **{f"{cause}_mw": lost.get(cause) for cause in ("shed", "islanded", "final")},
    }


def _solution(data: Record) -> Solution:
    def policy(row: Record) -> Policy:
        estimates = {key: _maybe(Estimate, row[key]) for key in ("validation", "difference")}
        return _built(Policy, row, name=row["policy"], **estimates)

    return _built(
        Solution,
        data,
        comparison=tuple(map(policy, data["comparison"])),
        optimality_gap=_maybe(Gap, data["optimality_gap"]),
        limits=_each(BindingLimit, data.get("limits", [])),
        shortfalls=_each(Shortfall, data.get("shortfalls", [])),
        **_common(data),
    )


def _curve(data: Record) -> Curve:
    *points, best = (
        _built(CurvePoint, each, factor=each["lambda"])
        for each in [*data["points"], data["optimum"]]
    )
    return _built(Curve, data, points=tuple(points), optimum=best)


def _table(data: Record) -> Table:
    rows = (
        _built(TableRow, row, name=row["row"], estimate=_built(Estimate, row, mean=row["yield"]))
        for row in data["rows"]
    )
    return _built(Table, data, rows=tuple(rows))


def _flows(data: Record) -> Flows:
    def branch(row: Record) -> BranchFlow:
        label = f"branch:{row['branch']}" if ":" not in str(row["branch"]) else row["branch"]
        ends = {end: str(row[end]) for end in ("from_bus", "to_bus")}
        return _built(BranchFlow, row, branch=label, limit_mw=row["limit_mw"] or math.inf, **ends)

    return _built(Flows, data, branches=tuple(map(branch, data["branches"])))


_RESULTS: dict[str, Callable[[Record], Result]] = {
    "solve": _solution,
    "evaluate": lambda data: _built(Evaluation, data, **_common(data)),
    "simulate": lambda data: _built(Simulation, data, **_common(data)),
    "curve": _curve,
    "table": _table,
    "flow": _flows,
    "sweep": sweep_from_json,
}


def _document(folder: Path, data: Record) -> Document:
    """All is read now, so that the folder may change afterwards."""
    files = {
        name: read_bytes(folder / name, _MOST_BYTES)
        for name in report_files(data["command"], data["settings"])
        if name != "result.json" and (folder / name).is_file()
    }
    report = files.get("report.md", b"").decode(errors="replace")
    captions = {name: text for text, name in re.findall(r"^!\[(.*)\]\((.*)\)$", report, re.M)}
    pictures = [
        Picture(name.removesuffix(".png"), caption, files[name])
        for name, caption in captions.items()
        if name in files
    ]
    sheets = {
        name[:-4]: _sheet(content) for name, content in files.items() if name.endswith(".csv")
    }
    body = re.split(r"\n\n## (?:Notes|Plots)\n", report)[0].rstrip("\n")
    html = files.get("report.html", b"").decode(errors="replace")
    page = (lambda *_: html) if html else None
    return Document(lambda: body.split("\n\n"), sheets, data, data["notes"], lambda: pictures, page)


def _sheet(content: bytes) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    header, *rows = list(csv.reader(io.StringIO(content.decode(errors="replace")))) or [[]]
    return Sheet(header, [list(map(_cell, row)) for row in rows])


def _cell(text: str) -> Any:
    for kind in (int, float):
        try:
            if repr(kind(text)) == text:
                return kind(text)
        except ValueError:
            continue
    words = {"": None, "True": True, "False": False}
    return words.get(text, re.sub(r"^'(?=\s*[-+=@])", "", text))
