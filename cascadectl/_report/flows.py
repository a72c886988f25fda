"""The report of `flow`."""

import math
from typing import Any

from cascadectl._errors import counted
from cascadectl._grid.grid import HOLDS
from cascadectl._markdown import markdown_table
from cascadectl._report import phrases
from cascadectl._report.document import Document, sheet_of
from cascadectl._schedule import bus_number
from cascadectl._study.flow import Flows


def branch_json(label: str, start: str, end: str) -> dict[str, Any]:
    """MATPOWER's branches go by their row alone."""
    name = bus_number(label.removeprefix("branch:"))
    return {"branch": name, "from_bus": bus_number(start), "to_bus": bus_number(end)}


def flow_document(flows: Flows) -> Document:
    records = [
        branch_json(each.branch, each.from_bus, each.to_bus)
        | {"flow_mw": each.flow_mw, "limit_mw": each.limit_mw, "loading": each.loading}
        | {"outaged": each.outaged}
        for each in flows.branches
    ]
    sheet = sheet_of(records, "branch from_bus to_bus flow_mw limit_mw loading")
    limited = [r | {"limit_mw": None} if math.isinf(r["limit_mw"]) else r for r in records]
    data = phrases.json_heading("flow", flows._problem, flows.notes)
    data |= {"served_mw": flows.served_mw, "branches": limited}
    return Document(lambda: _blocks(flows, records), {"flow": sheet}, data, flows.notes)


def _blocks(flows: Flows, records: list[dict[str, Any]]) -> list[str]:
    rows = [
        [
            *(record[key] for key in ("branch", "from_bus", "to_bus")),
            f"{round(each.flow_mw, 3) + 0.0:,.3f}",
            "none" if math.isinf(each.limit_mw) else f"{each.limit_mw:,.3f}",
            "out" if each.outaged else f"{each.loading:.1%}",
        ]
        for each, record in zip(flows.branches, records, strict=True)
    ]
    overloaded = sum(each.loading > HOLDS for each in flows.branches)
    return [
        *phrases.opening("Flows", flows._problem, size=""),
        f"{flows.served_mw:,.6g} MW is served, with {counted(overloaded, 'branch')} overloaded.",
        markdown_table(["Branch", "From", "To", "Flow, MW", "Limit, MW", "Loading"], rows, 3),
    ]
