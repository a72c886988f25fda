"""The report of `sweep`. No part of it holds all the rows at once."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cascadectl._errors import counted
from cascadectl._io import report_files
from cascadectl._report import phrases
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Picture,
    Table,
)
from cascadectl._report.controls import wording_of
from cascadectl._report.document import Document, Sheet, sheet_of
from cascadectl._report.html import html_report
from cascadectl._report.ranking_savings import (
    most_saved,
    no_control_heading,
    savings_blocks,
    savings_lead,
)
from cascadectl._report.ranking_tallies import tally_blocks, tally_records
from cascadectl._report.streaming import Streamed
from cascadectl._report.text import percent
from cascadectl._study.ac.security import security_columns
from cascadectl._study.controls import control_of
from cascadectl._study.sweep.refine import Effort
from cascadectl._study.sweep.result import SweepData
from cascadectl._study.sweep.rows import SweepRow

_OUTAGES_SHOWN = 20
_PLANS = (
    "Each plan is in plans.csv. To replay one, give evaluate or simulate the same case and "
    "options, with result.json as --schedule and the row's --outage."
)


def sweep_document(sweep: SweepData) -> Document:
    problem, table, tallies = sweep._problem, sweep._table, tally_records(sweep)
    sheets = [_sweep_sheet(sweep)]
    sheets += [sheet_of(file, records) for file, records in tallies.items()]
    if control_of(problem).is_beyond_paper:
        sheets.append(plans_sheet(table.records, problem.is_ac))
    data = phrases.json_heading("sweep", problem, sweep.notes) | phrases.json_size(problem)
    data |= {"T": table.horizons, "failed": sweep.failed, "rows": Streamed(table.records.__iter__)}
    data |= {file.name: records for file, records in tallies.items()}
    page = partial(html_report, f"Sweep: {Path(problem.title).name}")
    return Document(data, sheets, partial(_blocks, sweep), partial(_pictures, sweep), page)


def _sweep_sheet(sweep: SweepData) -> Sheet:
    table, has_plans = sweep._table, control_of(sweep._problem).is_beyond_paper
    further = ["betting_ci_low", "betting_ci_high", *["lost_mw"] * has_plans, "worth"]
    columns = [
        *report_files.SWEEP.columns.split(),
        *(name for name in further if name in table.keys),
    ]
    columns += ["short_mw"] * ("worth" in table.keys) + list(table.check_columns)
    columns += ["contingency"] * ("contingency" in table.keys) + ["saved_mw"]
    columns += ["secure", "violation"] * sweep._problem.is_ac
    columns += ["stopped_by"] * bool(table.stopped_by["rules"])

    def cells(row: dict[str, Any]) -> list[Any]:
        row = row | row.get("checks", {})
        row |= security_columns(row["security"]) if "security" in row else {}
        row["schedule"] = None if has_plans else " ".join(map(str, row["schedule"] or ()))
        if "worth" in row:
            row["short_mw"] = sum((each["short_mw"] for each in row.get("shortfalls", ())), 0.0)
        return list(map(row.get, columns))

    return Sheet(report_files.SWEEP.name, columns, Streamed(lambda: map(cells, table.records)))


def plans_sheet(rows: Sequence[dict[str, Any]], is_ac: bool) -> Sheet:
    columns = [*report_files.SWEEP_PLANS.columns.split(), *report_files.PLAN_SETTINGS]
    columns += report_files.AC_PLAN_COLUMNS * is_ac

    def lines() -> Iterator[list[Any]]:
        for row in rows:
            for action in row.get("actions", ()):
                yield list(map((action | {"outage": row["outage"], "T": row["T"]}).get, columns))

    return Sheet(report_files.SWEEP_PLANS.name, columns, Streamed(lines))


def _first_rows(sweep: SweepData, steps: int) -> tuple[Sequence[SweepRow], ...]:
    """The first failed outages at one T, and those without a secure state, and the worst others."""
    start = sum(count for (T, _), count in sweep._table.statuses.items() if steps > T)
    solved = start + sweep._table.statuses[steps, "failed"]
    secure = solved + _insecure_count(sweep, steps)
    stop = start + len(sweep.rows) // len(sweep._table.horizons)
    return (
        sweep.rows[start : min(solved, start + _OUTAGES_SHOWN)],
        sweep.rows[solved : min(secure, solved + _OUTAGES_SHOWN)],
        sweep.rows[secure : min(stop, secure + _OUTAGES_SHOWN)],
    )


def _insecure_count(sweep: SweepData, steps: int) -> int:
    savings = sweep._table.savings.get(steps)
    return savings.insecure if savings else 0


def _insecure_blocks(sweep: SweepData, steps: int) -> list[Block]:
    lines = [
        f"{row.contingency or row.elements}: at best, {row.security.finding}."
        for row in _first_rows(sweep, steps)[1]
        if row.security
    ]
    heading = Heading(f"The outages with no secure state found at T = {steps}")
    return [heading, Bullets(lines)] if lines else []


def _pictures(sweep: SweepData) -> list[Picture]:
    from cascadectl._report.ranking_plot import ranking

    table = sweep._table
    for steps in reversed(table.horizons):
        saved = most_saved(sweep, steps)
        if shown := saved or _first_rows(sweep, steps)[2]:
            named = {row.outage for row in shown}
            earlier = range(table.horizons.index(steps) * len(sweep.rows) // len(table.horizons))
            others = [
                sweep.rows[place]
                for place, row in zip(earlier, table.records, strict=False)
                if row["outage"] in named and row["status"] != "failed"
            ]
            count = table.statuses[steps, "optimal"] + table.statuses[steps, "stopped"]
            title = (
                f"Where control saves most: {len(shown)} of {count:,} outages"
                if saved
                else f"The worst {len(shown)} of {count:,} outages; control improves none"
            )
            title += " (no control: DC cascades)" * sweep._problem.is_ac
            return [ranking(title, shown, others, wording_of(sweep._problem).noun)]
    return []


def _blocks(sweep: SweepData) -> list[Block]:
    problem, horizons = sweep._problem, sweep._table.horizons
    size = f"T = {', '.join(map(str, horizons))}, "
    size += "deterministic" if problem.settings.deterministic else f"N = {problem.count:,}"
    outages = f"each of {len(sweep.rows) // len(horizons):,} in turn"
    proved, stopped = map(sweep._table.total, ("optimal", "stopped"))
    hit_a_limit = bool(sweep._table.stopped_by.keys() & {*Effort._fields, None})
    advice = (
        " To search further, run it again in this folder with a higher --time-limit or "
        "--max-flows, or a smaller --gap."
    )
    unproved = f"{stopped:,} stopped early"
    if problem.is_ac:
        insecure = sum(_insecure_count(sweep, steps) for steps in horizons)
        unproved = f"{stopped - insecure:,} secure but not proved, {insecure:,} not secure"
    title, *assumptions = phrases.opening("Sweep", problem, outages, size)
    blocks: list[Block] = [
        title,
        *savings_lead(sweep),
        *_broken_rules(sweep),
        *assumptions,
        Paragraph(
            f"{proved:,} proved optimal, {unproved}, {sweep.failed:,} failed. "
            f"All are in sweep.csv.{advice * hit_a_limit}"
        ),
    ]
    if control_of(problem).is_beyond_paper:
        blocks.append(Paragraph(_PLANS))
    if in_ac := sweep._table.ac_statuses:
        found = ", ".join(f"{in_ac[each]:,} {each.replace('_', ' ')}" for each in sorted(in_ac))
        blocks.append(Paragraph(f"AC check: {found}. Filter sweep.csv by ac_status."))
    if failed := [row for steps in horizons for row in _first_rows(sweep, steps)[0]]:
        lines = (f"{row.outage}, T = {row.T}: {row.error}" for row in failed[:_OUTAGES_SHOWN])
        blocks += [Heading(f"{counted(sweep.failed, 'failure')}"), Bullets(lines)]
    for steps in horizons:
        blocks += _insecure_blocks(sweep, steps)
        blocks += savings_blocks(sweep, steps) + _worst(sweep, steps) + tally_blocks(sweep, steps)
    return blocks


def _broken_rules(sweep: SweepData) -> list[Block]:
    if not (count := sweep._table.stopped_by["rules"]):
        return []
    text = (
        f"For {counted(count, 'outage')} no plan was found within --max-actions or --keep-pmin. "
        "The figures are then those of a plan that breaks the option; sweep.csv marks each with "
        "stopped_by = rules."
    )
    return [Paragraph(text)]


def _worst(sweep: SweepData, steps: int) -> list[Block]:
    if not (rows := _first_rows(sweep, steps)[2]):
        return []
    columns = {
        "Outage": [row.contingency or row.elements for row in rows],
        "Lost, MW": [f"{row.lost_mw:,.1f}" for row in rows],
        "Yield": [percent(row.yield_) for row in rows],
        "Fresh": [percent(row.validation_mean) for row in rows],
        no_control_heading(sweep): [percent(row.no_control) for row in rows],
        "Worth": [percent(row.worth) for row in rows],
        "Worth's bound" if sweep._problem.priorities else "Bound": [
            percent(row.upper_bound) if row.status == "stopped" else "proved" for row in rows
        ],
        "Relays": [percent(row.checks.get("relay_yield")) for row in rows],
        "AC": [row.checks.get("ac_status", "").replace("_", " ") for row in rows],
    }
    if columns["Fresh"] == columns["Yield"]:
        del columns["Fresh"]
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    table = Table(list(columns), list(zip(*columns.values(), strict=True)))
    return [Heading(f"The worst outages at T = {steps}"), table]
