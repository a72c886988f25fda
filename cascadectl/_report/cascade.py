"""The report of `simulate`: one cascade, step by step."""

from functools import partial
from typing import Any

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade.history import Step
from cascadectl._errors import counted
from cascadectl._io import report_files
from cascadectl._io.schedules import schedule_json
from cascadectl._report import phrases
from cascadectl._report.ac_plan import security_blocks
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Picture,
    Table,
)
from cascadectl._report.controls import wording_of
from cascadectl._report.controls.interface import StepWords
from cascadectl._report.document import Document, sheet_of
from cascadectl._report.flows import branch_cells, branch_json, name_columns
from cascadectl._report.losses import generation_lost_mw, losses_json, losses_table
from cascadectl._report.mapped import map_of, map_page
from cascadectl._report.schedules import unit_blocks
from cascadectl._report.summary import summary, summary_json
from cascadectl._report.text import (
    named_buses,
    percent,
)
from cascadectl._schedule import bus_number
from cascadectl._study.checks import Checks
from cascadectl._study.problem import Problem
from cascadectl._study.simulate import SimulationData

_ISLANDS_SHOWN = 12


def simulation_document(simulation: SimulationData) -> Document:
    problem = simulation._problem
    demand, last = problem.grid.demand_mw, problem.settings.T
    schedule, changes = simulation._carried_out
    words = [StepWords("", [], {})]
    words += [wording_of(problem).describe_step(schedule, step, changes) for step in range(1, last)]
    steps = [
        _step_json(problem, number, *each, words[number])
        for number, each in enumerate(simulation._steps)
    ]
    rows = [
        step | {"trips": len(step["trips"]), "islands": len(step["islands"]), "final_mw": 0.0}
        for step in steps
    ]
    rows.append(
        rows[-1] | {"step": last, "lambda": None, "trips": 0, "shed_mw": 0.0, "islanded_mw": 0.0}
    )
    rows[-1] |= {"final_mw": simulation.final_mw, "served_mw": simulation.served_mw}
    trips = [trip | {"step": step["step"]} for step in steps for trip in step["trips"]]
    islands = [island | {"step": step["step"]} for step in steps for island in step["islands"]]
    sheets = [
        sheet_of(report_files.STEPS, rows),
        sheet_of(report_files.TRIPS, trips, name_columns(problem.grid)),
        sheet_of(report_files.ISLANDS, islands),
    ]
    data = {
        **phrases.json_heading("simulate", problem, simulation.notes),
        **phrases.json_size(problem),
        "scenario": simulation.scenario,
        "schedule": schedule_json(problem.settings.control, simulation.schedule),
        "yield": simulation.yield_,
        **losses_json(simulation),
        "steps": steps,
        **summary_json(simulation._detail, Checks()),
    }

    def pictures() -> list[Picture]:
        from cascadectl._report import plots

        served = np.array([row["served_mw"] for row in rows]) / demand
        return [
            map_of(simulation._detail),
            plots.served({f"Scenario {simulation.scenario}": served}, demand),
        ]

    return Document(
        data,
        sheets,
        lambda: _blocks(simulation, steps, words),
        pictures,
        partial(map_page, simulation._detail),
    )


def _blocks(
    simulation: SimulationData, steps: list[dict[str, Any]], words: list[StepWords]
) -> list[Block]:
    problem, last = simulation._problem, simulation._problem.settings.T
    size = f"T = {last}" + f", scenario {simulation.scenario}" * (
        not problem.settings.deterministic
    )
    title, setting = phrases.opening("Cascade", problem, size=size)
    detail = simulation._detail
    blocks: list[Block] = [title, summary(detail, Checks(), detail.shortfalls)]
    blocks += _outage_blocks(steps[0], generation_lost_mw(simulation))
    for step, told in zip(steps[1:], words[1:], strict=True):
        if step["step"] == 1 or not problem.is_ac:
            blocks += _step_blocks(problem, step, told)
    termination: list[Block] = [
        Heading(f"Step {last}: termination"),
        Paragraph(f"{simulation.final_mw:,.1f} MW is shed to bring every branch within its limit."),
    ]
    return [
        *blocks,
        *(security_blocks(detail) or termination),
        *unit_blocks(detail),
        Heading(f"Yield: {percent(simulation.yield_)}"),
        losses_table(simulation),
        Heading("Setting"),
        setting,
    ]


def _step_json(
    problem: Problem, number: int, step: Step, islands: list[tuple[Ints, float]], words: StepWords
) -> dict[str, Any]:
    grid, case = problem.grid, problem.grid.case

    def numbers(rows: Any) -> list[int | str]:
        return [bus_number(case.buses.labels[row]) for row in rows]

    return {
        "step": number,
        "lambda": None,
        "island_lambdas": [],
        **words.record,
        "trips": [
            branch_json(grid, row)
            | {"flow_mw": flow, "limit_mw": float(grid.limit_mw[row]), "noise": noise}
            | {"second": second}
            for row, flow, noise, second in step.trips
        ],
        "islands": [{"buses": numbers(rows), "served_mw": mw} for rows, mw in islands],
        "shed_mw": step.shed_mw,
        "islanded_mw": step.islanded_mw,
        "served_mw": step.left.served_mw,
    }


def _account(step: dict[str, Any], islanded_mw: float) -> str:
    islands = counted(len(step["islands"]), "island")
    return f"{islanded_mw:,.1f} MW is cut off and {step['served_mw']:,.1f} MW served, in {islands}."


def _outage_blocks(step: dict[str, Any], generation_mw: float) -> list[Block]:
    text = _account(step, max(0.0, step["islanded_mw"] - generation_mw))
    if generation_mw:
        text = f"{generation_mw:,.1f} MW of demand loses its supply with the generation. {text}"
    return [Heading("The outage"), Paragraph(text), *_island_blocks(step)]


def _step_blocks(problem: Problem, step: dict[str, Any], words: StepWords) -> list[Block]:
    trips, account = step["trips"], _account(step, step["islanded_mw"])
    blocks: list[Block] = [
        Heading(f"Step {step['step']}: {words.title}"),
        *words.blocks,
        Paragraph(
            f"{step['shed_mw']:,.1f} MW is shed. After {counted(len(trips), 'trip')}, {account}"
        ),
    ]
    if not trips:
        return blocks
    is_timed = problem.settings.trips == "relay"
    header, cells = branch_cells(trips)
    rows = [
        [*names, f"{t['flow_mw']:,.2f}", f"{t['limit_mw']:,.2f}", f"{t['noise']:.3f}"]
        + ([f"{t['second']:,.1f}"] if is_timed else [])
        for names, t in zip(cells, trips, strict=True)
    ]
    figures = ["Flow, MW", "Limit, MW", "ε", *["Second"] * is_timed]
    return [*blocks, Table(header + figures, rows, len(header)), *_island_blocks(step)]


def _island_blocks(step: dict[str, Any]) -> list[Block]:
    islands = sorted(step["islands"], key=lambda island: -island["served_mw"])
    lines = [
        f"{named_buses([str(bus) for bus in one['buses']])}: {one['served_mw']:,.1f} MW"
        for one in islands[:_ISLANDS_SHOWN]
    ]
    if rest := islands[_ISLANDS_SHOWN:]:
        lines.append(f"{len(rest):,} smaller: {sum(one['served_mw'] for one in rest):,.1f} MW")
    return [Bullets(lines)] if len(islands) > 1 else []
