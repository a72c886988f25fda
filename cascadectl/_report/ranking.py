"""The report of `sweep`."""

from collections import Counter
from dataclasses import asdict

from cascadectl._errors import counted
from cascadectl._report import phrases
from cascadectl._report.document import (
    Document,
    Picture,
    bullets,
    literal,
    markdown_table,
    sheet_of,
)
from cascadectl._report.phrases import percent
from cascadectl._study.sweep.run import Sweep

_OUTAGES_SHOWN = 20
_BRANCHES_SHOWN = 10
_COLUMNS = (
    "outage yield upper_bound status T no_control validation_mean ci_low ci_high elements "
    "schedule error"
)


def sweep_document(sweep: Sweep) -> Document:
    problem, horizons = sweep._problem, sorted({row.T for row in sweep.rows})
    size = f"T = {', '.join(map(str, horizons))}, "
    size += "deterministic" if problem.settings.deterministic else f"N = {problem.count:,}"
    outages = f"each of {len(sweep.rows) // len(horizons):,} in turn"
    tally = Counter(row.status for row in sweep.rows)
    blocks = [
        *phrases.opening("Sweep", problem, outages, size),
        f"{tally['optimal']:,} proved optimal, {tally['stopped']:,} stopped early, "
        f"{tally['failed']:,} failed. All are in sweep.csv.",
    ]
    if failed := [row for row in sweep.rows if row.status == "failed"]:
        lines = (
            literal(f"{row.outage}, T = {row.T}: {row.error}") for row in failed[:_OUTAGES_SHOWN]
        )
        blocks += [f"## {counted(len(failed), 'failure')}", bullets(lines)]
    for steps in horizons:
        blocks += _horizon(sweep, steps)
    records = [{key.rstrip("_"): value for key, value in asdict(row).items()} for row in sweep.rows]
    trips = [asdict(count) for count in sweep.trips]
    sheets = {
        "sweep": sheet_of(records, _COLUMNS),
        "trips": sheet_of(trips, "branch T no_control schedule"),
    }
    data = phrases.json_heading("sweep", problem, sweep.notes) | phrases.json_size(problem)
    data |= {"T": horizons, "failed": sweep.failed, "rows": records, "trips": trips}

    def pictures() -> list[Picture]:
        from cascadectl._report import plots

        return [plots.ranking(sweep)] if len(failed) < len(sweep.rows) else []

    return Document(blocks, sheets, data, sweep.notes, pictures)


def _horizon(sweep: Sweep, steps: int) -> list[str]:
    grid = sweep._problem.grid
    solved = [row for row in sweep.rows if steps == row.T and row.status != "failed"]
    worst = [
        [
            literal(row.elements),
            percent(row.yield_),
            percent(row.validation_mean),
            percent(row.no_control),
            row.status if row.status == "optimal" else f"stopped, bound {percent(row.upper_bound)}",
        ]
        for row in solved[:_OUTAGES_SHOWN]
    ]
    header = ["Outage", "Yield", "Fresh", "No control", "Status"]
    blocks = [f"## The worst outages at T = {steps}", markdown_table(header, worst)]
    row_of = {label: row for row, label in enumerate(grid.case.branches.labels)}
    trips = [
        [
            literal(
                grid.branch_name(row_of[count.branch]) if count.branch in row_of else count.branch
            ),
            f"{count.no_control:.1f}",
            f"{count.schedule:.1f}",
        ]
        for count in [count for count in sweep.trips if steps == count.T][:_BRANCHES_SHOWN]
    ]
    if trips:
        blocks += [
            f"## The branches that trip most often at T = {steps}",
            "In how many of the outages each trips, on average over the scenarios:",
            markdown_table(["Branch", "No control", "With the schedules"], trips),
        ]
    return blocks
