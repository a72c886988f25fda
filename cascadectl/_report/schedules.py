"""A schedule as a table that `evaluate` reads back."""

from typing import Any

from cascadectl._report.document import Sheet, sheet_of
from cascadectl._report.phrases import study_cells
from cascadectl._schedule import Schedule
from cascadectl._study.controls import control_of
from cascadectl._study.estimates import Estimate
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem
from cascadectl._version import SCHEMA


def schedule_sheet(
    problem: Problem,
    schedule: Schedule,
    played: Played,
    summary: dict[str, Any],
    later: dict[str, Any] | None = None,
) -> Sheet:
    """Each row repeats the summary, so that the table is tidy. An idle step has a blank row."""
    control = control_of(problem)
    records = control.records(problem, schedule, played)
    present = {record["step"] for record in records}
    blanks = [{"step": step} for step in range(1, problem.settings.T) if step not in present]
    last = study_cells(problem) | (later or {})
    rows = [record | summary | {"schema": SCHEMA} | last for record in records + blanks or [{}]]
    before, after = control.columns
    return sheet_of(rows, f"{before} {' '.join(summary)} schema {after} {' '.join(last)}")


def validation_cells(validation: Estimate | None) -> dict[str, Any]:
    keys = ("mean", "ci_low", "ci_high")
    return {f"validation_{key}": validation and getattr(validation, key) for key in keys}
