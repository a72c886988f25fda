"""The part of a sweep's report that says what recurs: trips, cuts and binding limits."""

from collections.abc import Callable, Sequence
from typing import Any

from cascadectl._io import report_files
from cascadectl._report.blocks import (
    Block,
    Heading,
    Paragraph,
    Table,
)
from cascadectl._report.controls import wording_of
from cascadectl._report.ranking_savings import no_control_heading
from cascadectl._study.controls import control_of
from cascadectl._study.sweep.result import SweepData

_SHOWN = 10


def tally_records(sweep: SweepData) -> dict[report_files.CsvFile, list[dict[str, Any]]]:
    case = sweep._problem.grid.case
    buses, branches = (
        dict(zip(part.labels, part.names or (), strict=False))
        for part in (case.buses, case.branches)
    )
    tallies = {report_files.SWEEP_TRIPS: list(map(vars, sweep.trips))}
    if control_of(sweep._problem).is_beyond_paper:
        tallies[report_files.SWEEP_CUTS] = [
            vars(each) | {"name": buses.get(each.bus, "")} for each in sweep.cuts
        ]
        tallies[report_files.SWEEP_LIMITS] = [
            vars(each) | {"name": branches.get(each.branch, "")} for each in sweep.limits
        ]
    return tallies


def tally_blocks(sweep: SweepData, steps: int) -> list[Block]:
    problem, grid = sweep._problem, sweep._problem.grid
    bus = _namer(grid.case.buses.labels, grid.bus_name)
    branch = _namer(grid.case.branches.labels, grid.branch_name)

    def first(counts: Sequence[Any]) -> list[Any]:
        return [each for each in counts if steps == each.T][:_SHOWN]

    def section(title: str, text: str, header: list[str], rows: list[list[Any]]) -> list[Block]:
        heading = Heading(f"The {title} most often at T = {steps}")
        return [heading, Paragraph(text), Table(header, rows)] if rows else []

    cuts = [
        [
            bus(each.bus),
            f"{each.outages:,}",
            f"{each.total_mw / each.outages:,.1f}",
            f"{each.most_mw:,.1f}",
        ]
        for each in first(sweep.cuts)
    ]
    limits = [
        [
            branch(each.branch),
            f"{each.outages:,}",
            f"{each.total_served_per_mw / each.outages:,.2f}",
            f"{each.most_served_per_mw:,.2f}",
        ]
        for each in first(sweep.limits)
    ]
    trips = [
        [branch(each.branch), f"{each.no_control:,.1f}", f"{each.schedule:,.1f}"]
        for each in first(sweep.trips)
    ]
    whose = "scenario 0's plan" if problem.delay else "the plan"
    unit = "weighted MW" if problem.priorities else "MW"
    return [
        *section(
            "buses cut",
            f"In how many of the outages {whose} cuts each, and by how much:",
            ["Bus", "Outages", "Mean, MW", "Most, MW"],
            cuts,
        ),
        *section(
            "limits that bind",
            f"In how many of the outages each forces shedding, and the {unit} then served for each "
            "extra MW of its rating:",
            ["Branch", "Outages", "Mean", "Most"],
            limits,
        ),
        *section(
            "branches that trip",
            "In how many of the outages each trips, on average over the scenarios:",
            ["Branch", no_control_heading(sweep), f"With {wording_of(problem).noun}s"],
            trips,
        ),
    ]


def _namer(labels: Sequence[str], name: Callable[[int], str]) -> Callable[[str], str]:
    row_of = {label: row for row, label in enumerate(labels)}
    return lambda label: name(row_of[label]) if label in row_of else label
