"""One row of a sweep's table: as result.json has it, and as the API gives it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from cascadectl._io.schedule_file import Given
from cascadectl._io.schedules import SCHEDULE_FORMATS
from cascadectl._plan import BindingLimit, Plan, Shortfall
from cascadectl._study.ac.security import AcSecurity, security_from_json
from cascadectl._study.controls import control_of
from cascadectl._study.problem import Problem
from cascadectl._study.tasks.job import Record


@dataclass(frozen=True, slots=True)
class SweepRow:
    """One outage at one T. A failed one has a reason and no numbers."""

    outage: str
    T: int
    status: str  # "optimal", "stopped" or "failed"
    elements: str = ""
    yield_: float | None = None
    upper_bound: float | None = None  # on the worth under priorities
    no_control: float | None = None
    validation_mean: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    # None under island control.
    schedule: tuple[float, ...] | Plan | None = field(default=None, hash=False)
    error: str | None = None
    betting_ci_low: float | None = None
    betting_ci_high: float | None = None
    lost_mw: float | None = None
    stopped_by: str | None = None
    worth: float | None = None
    contingency: str | None = None  # its name in a contingency list
    limits: tuple[BindingLimit, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    checks: Mapping[str, Any] = field(default_factory=dict, hash=False)  # by column
    notes: tuple[str, ...] = ()
    saved_mw: float | None = None  # served beyond what no control serves; negative if less
    security: AcSecurity | None = None  # under --flows ac


_KEYS = {each.name.rstrip("_"): each.name for each in fields(SweepRow)}
_ALWAYS = dict.fromkeys(list(_KEYS)[: list(_KEYS).index("error") + 1]) | {"elements": ""}
_COPIED = "stopped_by worth contingency checks notes limits shortfalls actions plans"
_COPIED += " security voltage_limits"


def is_insecure(record: Record) -> bool:
    """Whether no secure AC state was found. Such a row has no figure for MW lost or saved."""
    return bool(record.get("security")) and not record["security"]["secure"]


def row_json(problem: Problem, record: Record) -> Record:
    """From what a worker found. The keys after `error` are there only if they have a value."""
    row: Record = _ALWAYS | {key: record[key] for key in _ALWAYS if key in record}
    if control_of(problem).is_by_island:
        row["schedule"] = None
    if validation := record.get("validation"):
        row["validation_mean"] = validation["mean"]
        ends = ("ci_low", "ci_high", "betting_ci_low", "betting_ci_high")
        row |= {end: validation[end] for end in ends if end in validation}
    if row["yield"] is not None and not is_insecure(record):
        row["lost_mw"] = max(0.0, round((1.0 - row["yield"]) * problem.demand_mw, 6))
        row["saved_mw"] = saved_mw(row, problem.demand_mw)
    copied = {key: record.get(key) for key in _COPIED.split()}
    return row | {key: value for key, value in copied.items() if value not in (None, "", [], {})}


def saved_mw(row: Record, demand_mw: float) -> float:
    return float(round((row["yield"] - row["no_control"]) * demand_mw, 6)) + 0.0  # never -0.0


def row_from_json(settings: Record, row: Record) -> SweepRow:
    values = {name: row[key] for key, name in _KEYS.items() if key in row}
    if row["schedule"] is not None:
        given = Given(row["outage"], row["schedule"], result=row | {"settings": settings})
        values["schedule"] = SCHEDULE_FORMATS[settings["control"]].read(given, {})[0]
    for name, kind in (("limits", BindingLimit), ("shortfalls", Shortfall)):
        values[name] = tuple(kind(**each) for each in row.get(name, ()))
    values["notes"] = tuple(row.get("notes", ()))
    values["security"] = security_from_json(row.get("security"))
    return SweepRow(**values)
