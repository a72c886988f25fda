"""The report of `flow`."""

import math
from typing import Any

from cascadectl._errors import counted
from cascadectl._io import report_files
from cascadectl._network.grid import HOLDS, Grid
from cascadectl._report import phrases
from cascadectl._report.blocks import (
    Block,
    Paragraph,
    Table,
)
from cascadectl._report.document import Document, sheet_of
from cascadectl._schedule import bus_number
from cascadectl._study.flow import FlowsData


def branch_json(grid: Grid, row: int) -> dict[str, Any]:
    """MATPOWER's branches go by their row alone. Names are empty where the case has none."""
    branches, places = grid.case.branches, grid.case.buses.names
    start, end = grid.case.branch_ends(row)
    return {
        "branch": bus_number(branches.labels[row].removeprefix("branch:")),
        "from_bus": bus_number(start),
        "to_bus": bus_number(end),
        "name": branches.names[row] if branches.names else "",
        "from_name": places[branches.from_bus[row]] if places else "",
        "to_name": places[branches.to_bus[row]] if places else "",
    }


def name_columns(grid: Grid) -> str:
    """To follow a table's other columns, where the case has names."""
    return " name from_name to_name" * bool(grid.case.branches.names or grid.case.buses.names)


def branch_cells(records: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The header and the cells that name the branches of a table."""

    def named(label: object, name: str) -> str:
        return str(label) if name in str(label) else f"{label} {name}"

    pairs = ("branch", "name"), ("from_bus", "from_name"), ("to_bus", "to_name")
    return ["Branch", "From", "To"], [[named(r[a], r[b]) for a, b in pairs] for r in records]


def flow_document(flows: FlowsData) -> Document:
    grid = flows._problem.grid
    records = [
        branch_json(grid, row)
        | {"flow_mw": each.flow_mw, "limit_mw": each.limit_mw, "loading": each.loading}
        | {"outaged": each.outaged}
        for row, each in zip(
            grid.network.in_service.nonzero()[0].tolist(), flows.branches, strict=True
        )
    ]
    sheet = sheet_of(report_files.FLOW, records, name_columns(grid))
    limited = [r | {"limit_mw": None} if math.isinf(r["limit_mw"]) else r for r in records]
    data = phrases.json_heading("flow", flows._problem, flows.notes)
    data |= {"served_mw": flows.served_mw, "branches": limited}
    return Document(data, [sheet], lambda: _blocks(flows, records))


def _blocks(flows: FlowsData, records: list[dict[str, Any]]) -> list[Block]:
    header, cells = branch_cells(records)
    rows = [
        [
            *names,
            f"{round(each.flow_mw, 3) + 0.0:,.3f}",
            "none" if math.isinf(each.limit_mw) else f"{each.limit_mw:,.3f}",
            "out" if each.outaged else f"{each.loading:.1%}",
        ]
        for each, names in zip(flows.branches, cells, strict=True)
    ]
    overloaded = sum(each.loading > HOLDS for each in flows.branches)
    return [
        *phrases.opening("Flows", flows._problem, size=""),
        Paragraph(
            f"{flows.served_mw:,.6g} MW is served, with {counted(overloaded, 'branch')} overloaded."
        ),
        Table([*header, "Flow, MW", "Limit, MW", "Loading"], rows, 3),
    ]
