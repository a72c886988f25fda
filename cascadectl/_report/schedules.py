"""A schedule in words, and as a table that `evaluate` reads back."""

from typing import Any

from cascadectl._io.report_files import AC_PLAN_COLUMNS, PLAN_SETTINGS
from cascadectl._report.blocks import (
    Block,
    Heading,
    Table,
)
from cascadectl._report.controls import wording_of
from cascadectl._report.document import Sheet, sheet_of
from cascadectl._report.phrases import study_cells
from cascadectl._study.ac.security import security_columns, security_json
from cascadectl._study.detail import Detail
from cascadectl._study.estimates import Estimate
from cascadectl._version import SCHEMA


def schedule_blocks(detail: Detail) -> list[Block]:
    problem = detail.problem
    return wording_of(problem).describe(problem, detail.schedule, detail.records, detail.played)


def unit_blocks(detail: Detail) -> list[Block]:
    """Under --keep-pmin it matters which of a bus's units move."""
    if not (detail.problem.settings.keep_pmin and (moves := detail.unit_moves)):
        return []
    rows = [
        [
            move.unit if move.name in ("", move.unit) else f"{move.unit} ({move.name})",
            move.bus,
            "Stop" if move.is_stopped else "Raise" if move.after_mw > move.before_mw else "Lower",
            *(f"{mw:,.2f}" for mw in (move.before_mw, abs(move.after_mw), move.pmin_mw)),
        ]
        for move in moves
    ]
    header = ["Unit", "Bus", "Action", "MW before", "MW after", "PMIN"]
    return [Heading("The units that move"), Table(header, rows, 3)]


def schedule_sheet(
    detail: Detail, summary: dict[str, Any], later: dict[str, Any] | None = None
) -> Sheet:
    """Each row repeats the summary, so that the table is tidy. An idle step has a blank row."""
    problem, records, wording = detail.problem, detail.records, wording_of(detail.problem)
    present = {record["step"] for record in records}
    blanks = [{"step": step} for step in range(1, problem.settings.T) if step not in present]
    last = study_cells(problem) | (later or {})
    if security := detail.played.security:
        last |= security_columns(security_json(security))
    rows = [record | summary | {"schema": SCHEMA} | last for record in records + blanks or [{}]]
    settings = PLAN_SETTINGS * wording.file.plans_only + AC_PLAN_COLUMNS * problem.is_ac
    return sheet_of(
        wording.file, rows, " ".join([*summary, "schema", wording.last_columns, *last, *settings])
    )


def validation_cells(validation: Estimate | None) -> dict[str, Any]:
    keys = ("mean", "ci_low", "ci_high")
    return {f"validation_{key}": validation and getattr(validation, key) for key in keys}
