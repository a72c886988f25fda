"""A result rebuilt from the JSON that `save` wrote. It needs no case, and computes nothing."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from cascadectl._errors import InputError
from cascadectl._io.schedule_file import Given
from cascadectl._io.schedules import format_of
from cascadectl._io.text import parse_json, read_text
from cascadectl._io.user_files.result_file import stored_result
from cascadectl._io.user_files.study_file import check_schema
from cascadectl._notes import collecting
from cascadectl._plan import BindingLimit, Shortfall
from cascadectl._report.saved import MOST_BYTES, SavedReport
from cascadectl._results.base import Result
from cascadectl._results.types import (
    Curve,
    Evaluation,
    Flows,
    Screening,
    Simulation,
    Solution,
    Sweep,
    Table,
)
from cascadectl._study.ac import ac_from_json
from cascadectl._study.ac.security import security_from_json
from cascadectl._study.checks import Checks, RelayCheck
from cascadectl._study.comparison import Policy
from cascadectl._study.curve import CurvePoint
from cascadectl._study.estimates import Estimate
from cascadectl._study.flow import BranchFlow
from cascadectl._study.gap import Gap
from cascadectl._study.screen.result import BranchCount, Funnel, ScreenRow
from cascadectl._study.sweep.result import RowTable
from cascadectl._study.sweep.rows import is_insecure, row_from_json, saved_mw
from cascadectl._study.sweep.tallies import CutCount, LimitCount, TripCount
from cascadectl._study.table import TableRow

Record = dict[str, Any]
Built = TypeVar("Built")


def load(folder: Path) -> Result:
    folder = folder.parent if folder.name == "result.json" else folder
    path = folder / "result.json"
    if (head := stored_result(path)) is None or head["command"] not in _RESULTS:
        raise InputError(f"{folder}: it holds no result.json that cascadectl wrote.")
    check_schema(path, head["schema"])
    data = parse_json(path, read_text(path, [], MOST_BYTES))
    try:
        with collecting(quiet=True):
            result = _RESULTS[data["command"]](data)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: it lacks a part of what {data['command']} writes.") from None
    object.__setattr__(result, "_stored", SavedReport(folder, data))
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
        "security": security_from_json(data.get("security")),
        "checks": Checks(
            _maybe(RelayCheck, checks.get("relay")),
            ac_from_json(checks["ac"]) if "ac" in checks else None,
        ),
        **{f"{cause}_mw": lost.get(cause) for cause in ("shed", "islanded", "final")},
    }


def _solution(data: Record) -> Solution:
    def policy(row: Record) -> Policy:
        estimates = {key: _maybe(Estimate, row[key]) for key in ("validation", "difference")}
        security = security_from_json(row.get("security"))
        return _built(Policy, row, name=row["policy"], security=security, **estimates)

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


def _sweep(data: Record) -> Sweep:
    def counts(kind: type, key: str) -> tuple[Any, ...]:
        names = kind.__annotations__
        return tuple(kind(*(each[name] for name in names)) for each in data.get(key, ()))

    for row in data["rows"]:
        if row["yield"] is not None and not is_insecure(row):  # earlier releases stored no savings
            row.setdefault("saved_mw", saved_mw(row, data["demand_mw"]))
    statuses = Counter((row["T"], row["status"]) for row in data["rows"])
    return Sweep(
        tuple(row_from_json(data["settings"], row) for row in data["rows"]),
        counts(TripCount, "trips"),
        tuple(data["notes"]),
        None,  # type: ignore[arg-type]
        RowTable(data["rows"], statuses, set(), {}, Counter(), Counter(), {}),
        counts(CutCount, "cuts"),
        counts(LimitCount, "limits"),
    )


def _screening(data: Record) -> Screening:
    return _built(
        Screening,
        data,
        rows=_each(ScreenRow, data["rows"]),
        funnel=_built(Funnel, data["funnel"]),
        branches=_each(BranchCount, data["branches"]),
        plans=tuple(row_from_json(data["settings"], plan) for plan in data["plans"]),
    )


_RESULTS: dict[str, Callable[[Record], Result]] = {
    "solve": _solution,
    "evaluate": lambda data: _built(Evaluation, data, **_common(data)),
    "simulate": lambda data: _built(Simulation, data, **_common(data)),
    "curve": _curve,
    "table": _table,
    "flow": _flows,
    "sweep": _sweep,
    "screen": _screening,
}
