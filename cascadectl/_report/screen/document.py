"""A screen's files."""

from dataclasses import asdict
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from cascadectl._io import report_files
from cascadectl._report import phrases
from cascadectl._report.blocks import Picture
from cascadectl._report.document import Document, Sheet, sheet_of
from cascadectl._report.html import html_report
from cascadectl._report.ranking import plans_sheet
from cascadectl._report.screen.branches import rows_by_label
from cascadectl._report.screen.text import screen_blocks
from cascadectl._report.streaming import Streamed
from cascadectl._report.text import printable
from cascadectl._study.ac.security import security_columns
from cascadectl._study.screen.result import ScreenData
from cascadectl._study.tasks.job import Record


def screen_document(screen: ScreenData) -> Document:
    problem, row_of = screen._problem, rows_by_label(screen)
    branches = [
        vars(each) | {"elements": problem.grid.branch_name(row_of[each.branch])}
        for each in screen.branches
    ]
    columns = report_files.SCREEN.columns.split()
    columns += ["secure", "violation"] * problem.is_ac
    in_ac = {p["outage"]: security_columns(p["security"]) for p in screen._plans if "security" in p}

    def line(row: Record) -> list[Any]:
        return list(map((row | in_ac.get(row["outage"], {})).get, columns))

    cells = Streamed(lambda: map(line, screen._records))
    sheets = [
        Sheet(report_files.SCREEN.name, columns, cells),
        sheet_of(report_files.SCREEN_BRANCHES, branches),
        plans_sheet(screen._plans, problem.is_ac),
    ]
    data = phrases.json_heading("screen", problem, screen.notes) | {
        "failed": screen.failed,
        "funnel": asdict(screen.funnel),
        "unwatched": list(screen.unwatched),
        "plans": screen._plans,
        "rows": Streamed(screen._records.__iter__),
        "branches": branches,
    }
    return Document(
        data,
        sheets,
        partial(screen_blocks, screen),
        partial(_pictures, screen),
        partial(html_report, f"Screen: {Path(problem.title).name}"),
        partial(_outage_list, screen),
    )


def _outage_list(screen: ScreenData) -> dict[str, str]:
    solved = (row for row in screen._records if "error" not in row)
    names = (printable(row["outage"]) for row in takewhile(lambda r: r["cascade_mw"] > 0, solved))
    lines = [f"{report_files.OUTAGE_LIST_HEAD}, for sweep --outages.", *names, ""]
    return {report_files.OUTAGE_LIST: "\n".join(lines)}


def _pictures(screen: ScreenData) -> list[Picture]:
    if not screen.funnel.cascading:
        return []
    from cascadectl._report.screen.pictures import branch_map, exceedance

    return [branch_map(screen), exceedance(screen)]
