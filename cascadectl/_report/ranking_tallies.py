"""The part of a sweep's report that says what recurs: trips, cuts and binding limits."""

from collections.abc import Callable, Sequence
from typing import Any

from cascadectl._markdown import literal, markdown_table, paragraph
from cascadectl._study.controls import control_of
from cascadectl._study.sweep.result import Sweep

_SHOWN = 10
_LONGEST_NAME = 44


def tally_records(sweep: Sweep) -> dict[str, tuple[str, list[dict[str, Any]]]]:
    """By file name, the header and the rows."""
    case = sweep._problem.grid.case
    buses, branches = (
        dict(zip(part.labels, part.names or (), strict=False))
        for part in (case.buses, case.branches)
    )
    tallies = {"trips": ("branch T no_control schedule", list(map(vars, sweep.trips)))}
    if control_of(sweep._problem).is_beyond_paper:
        tallies["cuts"] = (
            "bus T outages total_mw most_mw name",
            [vars(each) | {"name": buses.get(each.bus, "")} for each in sweep.cuts],
        )
        tallies["limits"] = (
            "branch T outages total_served_per_mw most_served_per_mw name",
            [vars(each) | {"name": branches.get(each.branch, "")} for each in sweep.limits],
        )
    return tallies


def tally_blocks(sweep: Sweep, steps: int) -> list[str]:
    problem, grid = sweep._problem, sweep._problem.grid
    bus = _namer(grid.case.buses.labels, grid.bus_name)
    branch = _namer(grid.case.branches.labels, grid.branch_name)

    def first(counts: Sequence[Any]) -> list[Any]:
        return [each for each in counts if steps == each.T][:_SHOWN]

    def section(title: str, text: str, header: list[str], rows: list[list[Any]]) -> list[str]:
        title = f"## The {title} most often at T = {steps}"
        return [title, paragraph(text), markdown_table(header, rows)] if rows else []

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
            ["Branch", "No control", f"With {control_of(problem).noun}s"],
            trips,
        ),
    ]


def _namer(labels: Sequence[str], name: Callable[[int], str]) -> Callable[[str], str]:
    row_of = {label: row for row, label in enumerate(labels)}
    return lambda label: shortened(name(row_of[label]) if label in row_of else label)


def shortened(name: str) -> str:
    """As markdown, and narrow enough to leave room for a figure."""
    for length in range(min(len(name), _LONGEST_NAME), 0, -1):
        if len(text := literal(name[:length]) + "…" * (length < len(name))) <= _LONGEST_NAME:
            return text
    return ""
