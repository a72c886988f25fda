"""A plan as an operator reads it."""

from cascadectl._errors import counted, listing
from cascadectl._io import report_files
from cascadectl._io.schedules.plan import state_json, step_json
from cascadectl._plan import Plan
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Code,
    Heading,
    Paragraph,
    Table,
)
from cascadectl._report.controls.interface import StepWords, Wording
from cascadectl._report.text import exact, megawatts, percent
from cascadectl._study.controls.interface import Record
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

_STATES_SHOWN = 10
_LEAST_MW = 5e-4  # of a total that is worth a mention
_LEVELS = {"demand_mw": "Load at bus", "supply_mw": "Supply at bus", "link_mw": "DC link"}
_FACTORS = {"lambda": "all supply, demand and shifter angles", "shift": "the shifters' angles"}


class PlanWording(Wording):
    noun = "plan"
    file = report_files.PLAN
    last_columns = "ramp delay"

    def describe(
        self, problem: Problem, schedule: Plan, records: list[Record], played: Played
    ) -> list[Block]:
        return _plan_blocks(problem, schedule, records, played)

    def moves(self, problem: Problem, records: list[Record], played: Played) -> list[str]:
        return moves_in(records)

    def describe_step(self, schedule: Plan, step: int, changes: list[Record]) -> StepWords:
        actions = [row for row in changes if row["step"] == step and row["action"] != "let_trip"]
        title = counted(len(actions), "action") if actions else "no action"
        return StepWords(title, action_blocks(actions, ""), step_json(schedule[step - 1]))

    def more_json(self, schedule: Plan, records: list[Record]) -> Record:
        trips = [{"step": r["step"], "branch": r["element"]} for r in _of(records, "let_trip")]
        plans = {"plans": list(map(state_json, schedule.plans))} if schedule.plans else {}
        return {"let_trip": trips, **plans}


def _plan_blocks(problem: Problem, plan: Plan, rows: list[Record], played: Played) -> list[Block]:
    delay, blocks = problem.delay, list[Block]()
    if delay:
        lead = f"Nobody acts in the first {'step' if delay == 1 else f'{delay} steps'}."
        if (states := len(plan.plans)) > 1:
            lead += f" That leads to {states:,} states, each with a plan. This is scenario 0's."
        blocks.append(Paragraph(lead))
        rows = [row for row in rows if row["step"] > delay]
    blocks += action_blocks(
        rows, "Let trip" if played.certain or plan.plans else "Trips in scenario 0"
    )
    blocks += _state_blocks(plan) if delay else []
    return [Heading("What to do"), *blocks] if blocks else []


def _of(rows: list[Record], *actions: str) -> list[Record]:
    return [row for row in rows if row["action"] in actions]


def moves_in(rows: list[Record]) -> list[str]:
    def falls(action: str) -> list[float]:
        return [row["before_mw"] - row["value"] for row in _of(rows, action)]

    pumps = sum(row.get("pump_mw") or 0.0 for row in _of(rows, "demand_mw"))
    totals = {
        "cut {} of pumping or charging": pumps,
        "cut {} of customers' load" if pumps else "cut {} of load": sum(falls("demand_mw")) - pumps,
        "lower supply by {}": sum(mw for mw in falls("supply_mw") if mw > 0),
        "raise supply by {}": -sum(mw for mw in falls("supply_mw") if mw < 0),
        "turn DC links down by {}": sum(falls("link_mw")),
    }
    parts = ["scale the whole grid down"] * bool(_of(rows, "lambda"))
    parts += [words.format(megawatts(mw)) for words, mw in totals.items() if mw > _LEAST_MW]
    parts += ["turn the phase shifters down"] * bool(_of(rows, "shift"))
    if count := len(_of(rows, "voltage_pu")):
        parts.append(f"move {counted(count, 'voltage set-point')}")
    for action, words in (("open", "open {}"), ("let_trip", "let {} trip")):
        if count := len(_of(rows, action)):
            parts.append(words.format(counted(count, "branch")))
    return parts


def action_blocks(rows: list[Record], tripped: str) -> list[Block]:
    scalings = [
        f"Step {row['step']}: first multiply {_FACTORS[row['action']]} by {exact(row['value'])}."
        for row in _of(rows, *_FACTORS)
    ]
    blocks: list[Block] = [Bullets(scalings)] if scalings else []
    for action, heading in _LEVELS.items():
        if levels := _of(rows, action):
            blocks.append(_level_table(heading, levels))
    if voltages := _of(rows, "voltage_pu"):
        blocks.append(_voltage_table(voltages))
    if branches := _of(rows, "open", "let_trip"):
        verbs = {"open": "Open", "let_trip": tripped}
        cells = [[row["name"], verbs[row["action"]], row["step"]] for row in branches]
        blocks.append(Table(["Branch", "Action", "Step"], cells, 2))
    return blocks


def _level_table(heading: str, rows: list[Record]) -> Table:
    """MW after are given in full, to be typed back."""
    rows = sorted(rows, key=lambda row: -abs(row["before_mw"] - row["value"]))
    has_names = any(row["name"] for row in rows)
    has_pumps = any(row.get("pump_mw") for row in rows)
    decimals = max(1, *(len(exact(row["value"]).partition(".")[2]) for row in rows))
    shown = min(decimals, 4)
    cells = [
        [
            row["element"],
            *[row["name"]] * has_names,
            f"{row['before_mw']:.{shown}f}",
            f"{row['value']:.{decimals}f}" if decimals < 10 else exact(row["value"]),
            row["step"],
            *[f"{row.get('pump_mw') or 0.0:.{shown}f}"] * has_pumps,
        ]
        for row in rows
    ]
    header = [heading, *["Name"] * has_names, "MW before", "MW after", "Step"]
    header += ["Pumps' part of cut"] * has_pumps
    return Table(header, cells, 1 + has_names)


def _voltage_table(rows: list[Record]) -> Table:
    has_names = any(row["name"] for row in rows)
    decimals = max(3, *(len(exact(row["value"]).partition(".")[2]) for row in rows))
    cells = [
        [
            row["element"],
            *[row["name"]] * has_names,
            "none" if row["before_pu"] is None else f"{row['before_pu']:.{min(decimals, 4)}f}",
            f"{row['value']:.{decimals}f}" if decimals < 10 else exact(row["value"]),
            row["step"],
        ]
        for row in rows
    ]
    header = ["Set-point at bus", *["Name"] * has_names, "p.u. before", "p.u. after", "Step"]
    return Table(header, cells, 1 + has_names)


def _state_blocks(plan: Plan) -> list[Block]:
    if not plan.plans:
        return []
    likeliest = sorted(plan.plans, key=lambda each: -each.share)[:_STATES_SHOWN]
    cells = [
        [
            listing([name for step in each.trips for name in step], 2) or "none",
            each.scenarios[0] if each.scenarios else "",
            f"{each.share:.1%}",
            percent(each.yield_),
        ]
        for each in likeliest
    ]
    return [
        Paragraph(
            "The likeliest states follow. result.json has every plan, and ",
            Code("simulate --scenario K"),
            " shows one.",
        ),
        Table(["Tripped by then", "Scenario", "Share", "Yield"], cells),
    ]
