"""The report of `simulate`: one cascade, step by step."""

from typing import Any

import numpy as np

from cascadectl._cascade.grid_state import before_outage
from cascadectl._cascade.history import Step
from cascadectl._errors import counted
from cascadectl._markdown import (
    bullets,
    markdown_table,
    named_buses,
    paragraph,
    percent,
)
from cascadectl._report import phrases
from cascadectl._report.document import Document, Picture, sheet_of
from cascadectl._report.flows import branch_json
from cascadectl._schedule import bus_number
from cascadectl._study.controls import control_of
from cascadectl._study.controls.interface import StepWords
from cascadectl._study.playing import live_islands
from cascadectl._study.problem import Problem
from cascadectl._study.simulate import Simulation

_ISLANDS_SHOWN = 12


def simulation_document(simulation: Simulation) -> Document:
    problem, history = simulation._problem, simulation._history
    control, demand, last = control_of(problem), problem.grid.demand_mw, problem.settings.T
    intact = before_outage(problem.grid)
    told = [(Step(intact, intact, [], history.start), StepWords("", [], {}))]
    told += [
        (step, control.describe_step(simulation.schedule, number))
        for number, step in enumerate(history.steps, 1)
    ]
    steps = [_step_json(problem, number, *pair) for number, pair in enumerate(told)]
    size = f"T = {last}" + f", scenario {simulation.scenario}" * (
        not problem.settings.deterministic
    )
    blocks = phrases.opening("Cascade", problem, size=size)
    for step, (_, words) in zip(steps, told, strict=True):
        blocks += _step_blocks(step, words)
    losses = {
        "shed": simulation.shed_mw,
        "islanded": simulation.islanded_mw,
        "final": simulation.final_mw,
    }
    totals = {
        "Shed by the schedule": simulation.shed_mw,
        "Cut off by islanding": simulation.islanded_mw,
        "Final shedding": simulation.final_mw,
        "Total lost": sum(losses.values()),
        "Served": simulation.served_mw,
    }
    blocks += [
        f"## Step {last}: termination",
        f"{simulation.final_mw:,.1f} MW is shed to bring every branch within its limit.",
        f"## Yield: {percent(simulation.yield_)}",
        markdown_table(
            ["Demand", "MW", "Share"],
            [[name, f"{mw:,.1f}", percent(mw / demand)] for name, mw in totals.items()],
        ),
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
    sheets = {
        "steps": sheet_of(rows, "step lambda trips islands shed_mw islanded_mw final_mw served_mw"),
        "trips": sheet_of(trips, "step branch from_bus to_bus flow_mw limit_mw noise"),
        "islands": sheet_of(islands, "step served_mw buses"),
    }
    data = {
        **phrases.json_heading("simulate", problem, simulation.notes),
        **phrases.json_size(problem),
        "scenario": simulation.scenario,
        "schedule": control.to_json(simulation.schedule),
        "yield": simulation.yield_,
        "served_mw": simulation.served_mw,
        "lost_mw": losses | {"total": sum(losses.values())},
        "steps": steps,
    }

    def pictures() -> list[Picture]:
        from cascadectl._report import plots

        served = np.array([row["served_mw"] for row in rows]) / demand
        return [plots.served({f"Scenario {simulation.scenario}": served}, demand)]

    return Document(blocks, sheets, data, simulation.notes, pictures)


def _step_json(problem: Problem, number: int, step: Step, words: StepWords) -> dict[str, Any]:
    grid, case = problem.grid, problem.grid.case

    def numbers(rows: Any) -> list[int | str]:
        return [bus_number(case.buses.labels[row]) for row in rows]

    return {
        "step": number,
        "lambda": None,
        "island_lambdas": [],
        **words.record,
        "trips": [
            branch_json(case.branches.labels[row], *case.branch_ends(row))
            | {"flow_mw": flow, "limit_mw": float(grid.limit_mw[row]), "noise": noise}
            for row, flow, noise, _ in step.trips
        ],
        "islands": [
            {"buses": numbers(rows), "served_mw": mw} for rows, mw in live_islands(grid, step.left)
        ],
        "shed_mw": step.shed_mw,
        "islanded_mw": step.islanded_mw,
        "served_mw": step.left.served_mw,
    }


def _step_blocks(step: dict[str, Any], words: StepWords) -> list[str]:
    def named(island: dict[str, Any]) -> str:
        return named_buses([str(bus) for bus in island["buses"]])

    account = f"{step['islanded_mw']:,.1f} MW is cut off and {step['served_mw']:,.1f} MW served"
    account += f", in {counted(len(step['islands']), 'island')}."
    if not step["step"]:
        blocks = ["## The outage", account]
    else:
        blocks = [f"## Step {step['step']}: {words.title}", *words.blocks]
        trips = counted(len(step["trips"]), "trip")
        blocks.append(paragraph(f"{step['shed_mw']:,.1f} MW is shed. After {trips}, {account}"))
    if step["trips"]:
        rows = [
            [
                t["branch"],
                t["from_bus"],
                t["to_bus"],
                f"{t['flow_mw']:,.2f}",
                f"{t['limit_mw']:,.2f}",
                f"{t['noise']:.3f}",
            ]
            for t in step["trips"]
        ]
        blocks.append(
            markdown_table(["Branch", "From", "To", "Flow, MW", "Limit, MW", "ε"], rows, 3)
        )
    if len(step["islands"]) > 1 and (step["trips"] or not step["step"]):
        islands = sorted(step["islands"], key=lambda island: -island["served_mw"])
        lines = [f"{named(one)}: {one['served_mw']:,.1f} MW" for one in islands[:_ISLANDS_SHOWN]]
        if rest := islands[_ISLANDS_SHOWN:]:
            lines.append(f"{len(rest):,} smaller: {sum(one['served_mw'] for one in rest):,.1f} MW")
        blocks.append(bullets(lines))
    return blocks
