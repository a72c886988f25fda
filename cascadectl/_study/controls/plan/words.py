"""A plan as an operator reads it."""

from cascadectl._errors import counted, listing
from cascadectl._markdown import bullets, exact, literal, markdown_table, paragraph, percent
from cascadectl._plan import Plan
from cascadectl._study.controls.interface import Record, StepWords
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

_STATES_SHOWN = 10
_FACTORS = {"lambda": "all supply, demand and shifter angles", "shift": "the shifters' angles"}


def plan_blocks(problem: Problem, plan: Plan, rows: list[Record], played: Played) -> list[str]:
    outage = literal(problem.event.describe(problem.grid))
    blocks, delay = ["## What to do"], problem.delay
    lead = "The case is taken as damaged." if outage == "none" else f"{outage} is out."
    if delay:
        first = "step" if delay == 1 else f"{delay} steps"
        lead += f" Nobody acts in the first {first}."
        rows = [row for row in rows if row["step"] > delay]
    if len(plan.plans) > 1:
        lead += (
            f" That leads to {len(plan.plans):,} states, each with a plan. This is scenario 0's."
        )
    blocks.append(paragraph(f"{lead} {_summary(rows)}"))
    blocks += _action_blocks(
        rows, "Let trip" if played.certain or plan.plans else "Trips in scenario 0"
    )
    return blocks + (_state_blocks(plan) if delay else [])


def step_words(rows: list[Record], record: Record) -> StepWords:
    actions = [row for row in rows if row["action"] != "let_trip"]
    title = counted(len(actions), "action") if actions else "no action"
    return StepWords(title, _action_blocks(actions, ""), record)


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
    return f"**{text[0].upper()}{text[1:]}.**"


def _mw(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}" if value >= 0.1**decimals else f"{value:.2g}"


def _action_blocks(rows: list[Record], tripped: str) -> list[str]:
    scalings = [
        f"Step {row['step']}: first multiply {_FACTORS[row['action']]} by {exact(row['value'])}."
        for row in _of(rows, *_FACTORS)
    ]
    blocks = [bullets(scalings)] * bool(scalings)
    for action, heading in (("demand_mw", "Load at bus"), ("supply_mw", "Supply at bus")):
        if levels := _of(rows, action):
            blocks.append(_level_table(heading, levels))
    if branches := _of(rows, "open", "let_trip"):
        verbs = {"open": "Open", "let_trip": tripped}
        cells = [[literal(row["name"]), verbs[row["action"]], row["step"]] for row in branches]
        blocks.append(markdown_table(["Branch", "Action", "Step"], cells, 2))
    return blocks


def _level_table(heading: str, rows: list[Record]) -> str:
    """MW after are given in full, to be typed back."""
    rows = sorted(rows, key=lambda row: -abs(row["before_mw"] - row["value"]))
    has_names = any(row["name"] for row in rows)
    decimals = max(1, *(len(exact(row["value"]).partition(".")[2]) for row in rows))
    shown = min(decimals, 4)
    cells = [
        [
            literal(row["element"]),
            *[literal(row["name"])] * has_names,
            f"{row['before_mw']:.{shown}f}",
            f"{row['value']:.{decimals}f}" if decimals < 10 else exact(row["value"]),
            row["step"],
        ]
        for row in rows
    ]
    header = [heading, *["Name"] * has_names, "MW before", "MW after", "Step"]
    return markdown_table(header, cells, 1 + has_names)


def _state_blocks(plan: Plan) -> list[str]:
    if not plan.plans:
        return []
    likeliest = sorted(plan.plans, key=lambda each: -each.share)[:_STATES_SHOWN]
    cells = [
        [
            literal(listing([name for step in each.trips for name in step], 2)) or "none",
            each.scenarios[0] if each.scenarios else "",
            f"{each.share:.1%}",
            percent(each.yield_),
        ]
        for each in likeliest
    ]
    return [
        paragraph(
            "The likeliest states follow. result.json has every plan, and `simulate --scenario K` "
            "shows one."
        ),
        markdown_table(["Tripped by then", "Scenario", "Share", "Yield"], cells),
    ]
