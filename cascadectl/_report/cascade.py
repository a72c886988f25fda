"""The reports of `flow` and `simulate`: what happens on the grid itself."""

import math
from typing import Any

import numpy as np

from cascadectl._cascade.trace import TracedStep
from cascadectl._errors import counted
from cascadectl._grid.grid import HOLDS
from cascadectl._markdown import bullets, bus_ranges, exact, markdown_table, paragraph, percent
from cascadectl._report import phrases
from cascadectl._report.document import Document, Picture, sheet_of
from cascadectl._schedule import bus_number, is_by_island, schedule_to_json
from cascadectl._study.flow import Flows
from cascadectl._study.problem import Problem
from cascadectl._study.simulate import Simulation

_ISLANDS_SHOWN = 12


def _branch_json(label: str, start: str, end: str) -> dict[str, Any]:
    """MATPOWER's branches go by their row alone."""
    name = bus_number(label.removeprefix("branch:"))
    return {"branch": name, "from_bus": bus_number(start), "to_bus": bus_number(end)}


def flow_document(flows: Flows) -> Document:
    records = [
        _branch_json(each.branch, each.from_bus, each.to_bus)
        | {"flow_mw": each.flow_mw, "limit_mw": each.limit_mw, "loading": each.loading}
        | {"outaged": each.outaged}
        for each in flows.branches
    ]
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
    blocks = [
        *phrases.opening("Flows", flows._problem, size=""),
        f"{flows.served_mw:,.6g} MW is served, with {counted(overloaded, 'branch')} overloaded.",
        markdown_table(["Branch", "From", "To", "Flow, MW", "Limit, MW", "Loading"], rows, 3),
    ]
    sheet = sheet_of(records, "branch from_bus to_bus flow_mw limit_mw loading")
    limited = [r | {"limit_mw": None} if math.isinf(r["limit_mw"]) else r for r in records]
    data = phrases.json_heading("flow", flows._problem, flows.notes)
    data |= {"served_mw": flows.served_mw, "branches": limited}
    return Document(blocks, {"flow": sheet}, data, flows.notes)


def simulation_document(simulation: Simulation) -> Document:
    problem, traced = simulation._problem, simulation._trace
    demand, last = problem.grid.demand_mw, problem.settings.T
    steps = [_step_json(problem, number, step) for number, step in enumerate(traced.steps)]
    size = f"T = {last}" + f", scenario {simulation.scenario}" * (
        not problem.settings.deterministic
    )
    blocks = phrases.opening("Cascade", problem, size=size)
    for step in steps:
        blocks += _step_blocks(step, is_by_island(simulation.schedule))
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
        "schedule": schedule_to_json(simulation.schedule),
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


def _step_json(problem: Problem, number: int, step: TracedStep) -> dict[str, Any]:
    grid, case = problem.grid, problem.grid.case

    def numbers(rows: Any) -> list[int | str]:
        return [bus_number(case.buses.labels[row]) for row in rows]

    whole = [factor for part, factor in step.controls if part.buses is None]
    return {
        "step": number,
        "lambda": whole[0] if whole else None,
        "island_lambdas": [
            {"buses": numbers(part.buses), "lambda": factor}
            for part, factor in step.controls
            if part.buses is not None
        ],
        "trips": [
            _branch_json(case.branches.labels[row], *case.branch_ends(row))
            | {"flow_mw": flow, "limit_mw": float(grid.limit_mw[row]), "noise": noise}
            for row, flow, noise in step.trips
        ],
        "islands": [{"buses": numbers(rows), "served_mw": mw} for rows, mw in step.islands],
        "shed_mw": step.shed_mw,
        "islanded_mw": step.islanded_mw,
        "served_mw": step.served_mw,
    }


def _step_blocks(step: dict[str, Any], by_island: bool) -> list[str]:
    def named(island: dict[str, Any]) -> str:
        return ("Bus " if len(island["buses"]) == 1 else "Buses ") + bus_ranges(
            [str(bus) for bus in island["buses"]]
        )

    account = f"{step['islanded_mw']:,.1f} MW is cut off and {step['served_mw']:,.1f} MW served"
    account += f", in {counted(len(step['islands']), 'island')}."
    if not step["step"]:
        blocks = ["## The outage", account]
    else:
        title = "a λ for each island" if by_island else f"λ = {exact(step['lambda'])}"
        blocks = [f"## Step {step['step']}: {title}"]
        if shedding := [one for one in step["island_lambdas"] if one["lambda"] < 1]:
            blocks.append(bullets(f"{named(one)}: λ = {exact(one['lambda'])}" for one in shedding))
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
