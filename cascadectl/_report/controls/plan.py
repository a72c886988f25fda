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
    Strong,
    Table,
)
from cascadectl._report.controls.interface import StepWords, Wording
from cascadectl._report.text import exact, percent
from cascadectl._study.controls.interface import Record
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

_STATES_SHOWN = 10
_FACTORS = {"lambda": "all supply, demand and shifter angles", "shift": "the shifters' angles"}


class PlanWording(Wording):
    noun = "plan"
    file = report_files.PLAN
    last_columns = "ramp delay"

    def describe(
        self, problem: Problem, schedule: Plan, records: list[Record], played: Played
    ) -> list[Block]:
        return _plan_blocks(problem, schedule, records, played)

    def describe_step(self, schedule: Plan, step: int, changes: list[Record]) -> StepWords:
        actions = [row for row in changes if row["step"] == step and row["action"] != "let_trip"]
        title = counted(len(actions), "action") if actions else "no action"
        return StepWords(title, _action_blocks(actions, ""), step_json(schedule[step - 1]))

    def more_json(self, schedule: Plan, records: list[Record]) -> Record:
        trips = [{"step": r["step"], "branch": r["element"]} for r in _of(records, "let_trip")]
        plans = {"plans": list(map(state_json, schedule.plans))} if schedule.plans else {}
        return {"let_trip": trips, **plans}


def _plan_blocks(problem: Problem, plan: Plan, rows: list[Record], played: Played) -> list[Block]:
    outage = problem.event.describe(problem.grid)
    delay = problem.delay
    lead = "The case is taken as damaged." if outage == "none" else f"{outage} is out."
    if delay:
        first = "step" if delay == 1 else f"{delay} steps"
        lead += f" Nobody acts in the first {first}."
        rows = [row for row in rows if row["step"] > delay]
    if len(plan.plans) > 1:
        lead += (
            f" That leads to {len(plan.plans):,} states, each with a plan. This is scenario 0's."
        )
    blocks: list[Block] = [Heading("What to do"), Paragraph(f"{lead} ", _summary(rows))]
    blocks += _action_blocks(
        rows, "Let trip" if played.certain or plan.plans else "Trips in scenario 0"
    )
    return blocks + (_state_blocks(plan) if delay else [])


def _of(rows: list[Record], *actions: str) -> list[Record]:
    return [row for row in rows if row["action"] in actions]


def _summary(rows: list[Record]) -> str:
    parts = ["scale the whole grid down"] * bool(_of(rows, "lambda"))
    for action, sign, words in (
        ("demand_mw", 1, "cut {} MW of load at {}"),
        ("supply_mw", 1, "lower supply by {} MW at {}"),
        ("supply_mw", -1, "raise supply by {} MW at {}"),
    ):
        moved = [(r["element"], sign * (r["before_mw"] - r["value"])) for r in _of(rows, action)]
        if moved := [(bus, mw) for bus, mw in moved if mw > 0]:
            total = sum(mw for _, mw in moved)
            parts.append(words.format(_mw(total, 1), counted(len(dict(moved)), "bus")))
    parts += ["turn the phase shifters down"] * bool(_of(rows, "shift"))
    for action, words in (("open", "open {}"), ("let_trip", "let {} trip")):
        if count := len(_of(rows, action)):
            parts.append(words.format(counted(count, "branch")))
    if not parts:
        return "There is nothing to do."
    text = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return Strong(f"{text[0].upper()}{text[1:]}.")


def _mw(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}" if value >= 0.1**decimals else f"{value:.2g}"


def _action_blocks(rows: list[Record], tripped: str) -> list[Block]:
    scalings = [
        f"Step {row['step']}: first multiply {_FACTORS[row['action']]} by {exact(row['value'])}."
        for row in _of(rows, *_FACTORS)
    ]
    blocks: list[Block] = [Bullets(scalings)] if scalings else []
    for action, heading in (("demand_mw", "Load at bus"), ("supply_mw", "Supply at bus")):
        if levels := _of(rows, action):
            blocks.append(_level_table(heading, levels))
    if branches := _of(rows, "open", "let_trip"):
        verbs = {"open": "Open", "let_trip": tripped}
        cells = [[row["name"], verbs[row["action"]], row["step"]] for row in branches]
        blocks.append(Table(["Branch", "Action", "Step"], cells, 2))
    return blocks


def _level_table(heading: str, rows: list[Record]) -> Table:
    """MW after are given in full, to be typed back."""
    rows = sorted(rows, key=lambda row: -abs(row["before_mw"] - row["value"]))
    has_names = any(row["name"] for row in rows)
    decimals = max(1, *(len(exact(row["value"]).partition(".")[2]) for row in rows))
    shown = min(decimals, 4)
    cells = [
        [
            row["element"],
            *[row["name"]] * has_names,
            f"{row['before_mw']:.{shown}f}",
            f"{row['value']:.{decimals}f}" if decimals < 10 else exact(row["value"]),
            row["step"],
        ]
        for row in rows
    ]
    header = [heading, *["Name"] * has_names, "MW before", "MW after", "Step"]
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
