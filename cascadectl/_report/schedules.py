"""A schedule as a table, for people and for `evaluate` to read back."""

from typing import Any

from cascadectl._markdown import bus_ranges, exact, markdown_table
from cascadectl._report.document import Sheet, sheet_of
from cascadectl._schedule import Schedule, is_by_island
from cascadectl._study.playing import Played, follow, to_scales
from cascadectl._study.problem import Problem
from cascadectl._version import SCHEMA


def schedule_records(problem: Problem, schedule: Schedule, played: Played) -> list[dict[str, Any]]:
    """A record for each λ. MW are means over the scenarios."""
    if not is_by_island(schedule):
        demand, scales = problem.grid.demand_mw, to_scales(schedule)
        return [
            {
                "step": step + 1,
                "lambda": factor,
                "scale": float(scales[step]),
                "shed_mw": float(demand * played.shed[step]),
                "served_mw": float(demand * played.served[step + 1]),
            }
            for step, factor in enumerate(schedule)
        ]
    steps, labels = follow(problem.model, schedule).steps, problem.grid.case.buses.labels
    return [
        {
            "step": number,
            "lambda": factor,
            "scale": part.scale * factor,
            "shed_mw": served * (1 - factor),
            "served_mw": served * factor,
            "buses": [labels[row] for row in buses],
        }
        for number, step in enumerate(steps[1:], 1)
        for (part, factor), (buses, served) in zip(
            step.controls, steps[number - 1].islands, strict=True
        )
    ]


def schedule_sheet(
    problem: Problem, records: list[dict[str, Any]], summary: dict[str, Any]
) -> Sheet:
    """Each row repeats the summary, so that the table is tidy. A step with no λ has a blank row."""
    present = {record["step"] for record in records}
    blanks = [{"step": step} for step in range(1, problem.settings.T) if step not in present]
    by_island = problem.settings.control == "island"
    rows = [record | summary | {"schema": SCHEMA} for record in records + blanks or [{}]]
    header = f"step lambda scale shed_mw served_mw {' '.join(summary)} schema{' buses' * by_island}"
    return sheet_of(rows, header)


def schedule_table(records: list[dict[str, Any]]) -> str:
    if not records:
        return "There is no λ to choose: only termination acts."
    by_island = "buses" in records[0]
    header = ["Step", *["Island's buses"] * by_island, "λ", "Scale", "Shed, MW", "Served, MW"]
    rows = [
        [
            record["step"],
            *([bus_ranges(record["buses"])] if by_island else []),
            exact(record["lambda"]),
            f"{record['scale']:.4f}",
            f"{record['shed_mw']:,.1f}",
            f"{record['served_mw']:,.1f}",
        ]
        for record in records
    ]
    return markdown_table(header, rows, 1 + by_island)
