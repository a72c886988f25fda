"""The reports of `table` and `curve`: the paper's tables and figures."""

import math
from bisect import bisect_left
from dataclasses import asdict
from typing import Any

from cascadectl._io import report_files
from cascadectl._report import phrases
from cascadectl._report.blocks import (
    Block,
    Heading,
    Paragraph,
    Picture,
    Strong,
    Table,
)
from cascadectl._report.document import Document, sheet_of
from cascadectl._report.text import percent
from cascadectl._study.curve import CurveData, CurvePoint
from cascadectl._study.table import TableData, TableRow

_ROW_NAMES = {
    "deterministic": "Deterministic, no noise",
    "deterministic_island": "Deterministic by island, no noise",
    "deterministic_under_noise": "Deterministic schedule under noise",
    "robust": "Robust under noise, in sample",
    "robust_validated": "Robust under noise, fresh scenarios",
}


def table_document(table: TableData) -> Document:
    horizons = sorted({row.T for row in table.rows})
    counts = sorted({row.N for row in table.rows if row.name == "robust"})
    records = [_row_json(row) for row in table.rows]
    sheets = [sheet_of(report_files.TABLE, records)]
    data = phrases.json_heading("table", table._problem, table.notes)
    data |= {"T": horizons, "N": counts, "rows": records}
    return Document(data, sheets, lambda: _table_blocks(table, horizons, counts))


def _table_blocks(table: TableData, horizons: list[int], counts: list[int]) -> list[Block]:
    problem = table._problem
    found = {(row.name, row.N, row.T): row for row in table.rows}
    header = [f"T = {steps}" for steps in horizons]

    def cells(name: str, count: int, as_interval: bool = False) -> list[str]:
        rows = [found[name, count, steps] for steps in horizons if (name, count, steps) in found]
        return [_cell(row, as_interval) + " †" * (row.status == "stopped") for row in rows]

    yields = [
        [title, *row]
        for name, title in _ROW_NAMES.items()
        if (row := cells(name, counts[-1] if name.startswith("robust") else 1))
    ]
    intervals = [[f"N = {count:,}", *cells("robust", count, True)] for count in counts]
    tested = found["deterministic_under_noise", 1, horizons[0]].estimate.n
    size = f"T = {', '.join(map(str, horizons))}; N = {', '.join(map(str, counts))}"
    blocks: list[Block] = [
        *phrases.opening("Yield tables", problem, size=size),
        Heading("Table I: yields"),
        Table(["Policy", *header], yields),
        Paragraph(
            f"Robust rows have N = {counts[-1]:,}. Schedules are tested on {tested:,} scenarios."
        ),
        Heading(f"Table II: {phrases.level(problem)} intervals of the robust yield in sample, %"),
        Table(["Sample", *header], intervals),
    ]
    chances = {
        f"{row.estimate.unseen_chance:.1%} at N = {row.N:,}": None
        for row in table.rows
        if row.name == "robust" and row.estimate.unseen_chance
    }
    if chances:
        blocks.append(
            Paragraph(
                "= Every scenario gave the same yield, which is not certainty. The chance of an "
                f"unseen outcome is at most {', '.join(chances)}."
            )
        )
    if any(row.estimate._is_t_doubtful for row in table.rows if row.name == "robust"):
        free = [
            [
                f"N = {n:,}",
                *(phrases.free_interval(found["robust", n, T].estimate) for T in horizons),
            ]
            for n in counts
        ]
        reason = (
            "Few scenarios carry the variance, so those t intervals may be too narrow. These hold "
            "for any distribution, for a schedule fixed beforehand:"
        )
        blocks += [Paragraph(reason), Table(["Sample", *header], free)]
    stopped = [
        f"{row.name} at T = {row.T}, N = {row.N} (bound {percent(row.upper_bound)})"
        for row in table.rows
        if row.status == "stopped" and row.upper_bound is not None
    ]
    return blocks + phrases.stopped_footnote(stopped)


def _cell(row: TableRow, as_interval: bool) -> str:
    if not as_interval:
        return percent(row.estimate.mean)
    if row.estimate._is_exact:
        return f"exactly {100 * row.estimate.mean:.2f}"
    is_constant = row.estimate.unseen_chance is not None
    return f"= {100 * row.estimate.mean:.2f}" if is_constant else phrases.interval(row.estimate)


def _row_json(row: TableRow) -> dict[str, Any]:
    figures = asdict(row.estimate)
    record = {"row": row.name, "T": row.T, "N": row.N, "yield": figures.pop("mean"), **figures}
    return record | {"upper_bound": row.upper_bound, "status": row.status, "schedule": row.schedule}


def curve_document(curve: CurveData) -> Document:
    problem = curve._problem
    records = [_point_json(curve.step, point) for point in curve.points]
    data = phrases.json_heading("curve", problem, curve.notes) | phrases.json_size(problem)
    data |= {
        "step": curve.step,
        "optimum": _point_json(curve.step, curve.optimum),
        "points": records,
    }

    def pictures() -> list[Picture]:
        from cascadectl._report import plots

        return [plots.curve(curve)]

    sheet = sheet_of(report_files.CURVE, records)
    return Document(data, [sheet], lambda: _curve_blocks(curve), pictures)


def _curve_blocks(curve: CurveData) -> list[Block]:
    rows = [
        [
            _typable(curve, point),
            percent(point.yield_),
            "exact" if point.status == "optimal" else f"† at most {percent(point.upper_bound)}",
        ]
        for point in curve.points
    ]
    stopped = sum(point.status == "stopped" for point in curve.points)
    return [
        *phrases.opening(f"Yield against λ at step {curve.step}", curve._problem),
        Paragraph(
            "The highest point is ",
            Strong(percent(curve.optimum.yield_)),
            f", at λ = {_typable(curve, curve.optimum)}. "
            "Earlier steps follow the best schedule, and "
            "later ones are chosen anew for each λ.",
        ),
        Table([f"λ at step {curve.step}", "Yield", "Status"], rows),
        *phrases.stopped_footnote([f"{stopped} of {len(rows)} points"] * bool(stopped)),
    ]


def _typable(curve: CurveData, point: CurvePoint) -> str:
    """λ rounded away from the critical point beside it: down, unless it lies just above one."""
    place = bisect_left(curve.points, point.factor, key=lambda each: each.factor)
    is_past = place > 0 and point.factor - curve.points[place - 1].factor < 1e-8
    return f"{(math.floor(point.factor * 1e6 + 1e-7) + is_past) / 1e6:.6f}"


def _point_json(step: int, point: CurvePoint) -> dict[str, Any]:
    record = {"step": step, "lambda": point.factor, "yield": point.yield_}
    return record | {
        "upper_bound": point.upper_bound,
        "status": point.status,
        "schedule": point.schedule,
    }
