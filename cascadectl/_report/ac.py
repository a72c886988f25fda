"""The AC check's section of a report."""

from collections.abc import Sequence
from dataclasses import replace

from cascadectl._errors import counted, listing
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Strong,
    Table,
)
from cascadectl._study.ac.results import (
    AcBefore,
    AcCheck,
    AcIsland,
    AcOutcome,
    AcOverload,
    AcVoltage,
)

_MOST_ROWS = 8
_UNITS = {"mw": "MW", "mva": "MVA", "current": "MVA, by current"}
_VERDICTS = {
    "pass": (
        "Passes.",
        "Every island converges, with no new overload or voltage outside the band.",
    ),
    "fail": (
        "Fails.",
        "The yields stand as the DC model gives them, but AC shows more. "
        "For a plan that holds in AC, use --control bus --no-trips --flows ac.",
    ),
    "inconclusive": ("Inconclusive.", "Nothing new is found, but not everything could be checked."),
}


def ac_blocks(check: AcCheck, is_ac_plan: bool = False) -> list[Block]:
    if check.before is None:
        return [Heading("AC check"), Paragraph(Strong("Not checked."), f" {' '.join(check.notes)}")]
    groups: list[list[AcOutcome]] = []
    for outcome in check.outcomes:
        if groups and replace(outcome, name=groups[-1][0].name) == groups[-1][0]:
            groups[-1].append(outcome)
        else:
            groups.append([outcome])
    verdict, reason = _VERDICTS[check.status]
    if check.status == "fail" and is_ac_plan:
        reason = "The state is not secure."
    if check.status == "pass" and any(map(_has_caveat, check.outcomes)):
        reason += " Other limits are passed, though: see below."
    blocks: list[Block] = [
        Heading("AC check"),
        Paragraph(Strong(verdict), f" {reason}"),
        _overview(check.outcomes),
    ]
    blocks.append(Bullets([_before(check.before), *check.notes]))
    for group in groups:
        if details := _details(group[0]):
            title = " and ".join(outcome.name for outcome in group).capitalize()
            blocks += [Heading(f"{title} outcome", 3), *details]
    return blocks


def _has_caveat(outcome: AcOutcome) -> bool:
    remarks = outcome.worse_voltages, outcome.worse_overloads, outcome.outside_normal
    return any(remarks) or any(island.slack_over_max_mw for island in outcome.islands)


def _overview(outcomes: Sequence[AcOutcome]) -> Table:
    header = ["Outcome", "Result", "Converged", "Voltages", "Overloads", "Losses, MW"]
    rows = []
    for each in outcomes:
        solved = each.count("converged")
        figures = [len(each.voltages), len(each.overloads), _mw(each.losses_mw)] if solved else []
        rows.append([each.name, each.status, f"{solved} of {len(each.islands)}", *figures])
    return Table(header, rows, 2)


def _mw(power: float) -> str:
    return f"{power:,.1f}" if abs(power) >= 10 else f"{round(power, 6) + 0:.3g}"


def _before(before: AcBefore) -> str:
    known = (
        f"{counted(before.voltages, 'voltage')} outside the normal range, "
        f"{counted(before.overloads, 'overload')} and {_mw(before.losses_mw)} MW of losses"
    )
    if before.converged:
        return f"Only what is new counts. Before the event, the AC flow has {known}."
    text = "The AC flow before the event has no solution, so findings may not be new."
    return text + f" Its islands that do converge have {known}." * bool(before.losses_mw)


def _details(outcome: AcOutcome) -> list[Block]:
    blocks: list[Block] = [Bullets(lines)] if (lines := _remarks(outcome)) else []
    if outcome.voltages:
        rows = [
            [_bus(x), f"{x.voltage_pu:.4f}", _shown(x.before_pu, ".4f"), f"{x.limit_pu:.4g}"]
            for x in outcome.voltages[:_MOST_ROWS]
        ]
        blocks.append(Table(["Bus", "Voltage, p.u.", "Before", "Limit"], rows))
        blocks += _more(len(outcome.voltages), "bus")
    if outcome.overloads:
        rows = [
            [_branch(x), f"{x.loading:.1%}", _shown(x.loading_before, ".1%"), _limit(x)]
            for x in outcome.overloads[:_MOST_ROWS]
        ]
        blocks.append(Table(["Branch", "Loading", "Before", "Limit"], rows))
        blocks += _more(len(outcome.overloads), "branch")
    return blocks


def _remarks(outcome: AcOutcome) -> list[str]:
    lines = [] if outcome.islands else ["No demand is served, so there is nothing to solve."]
    for status, what in (
        ("not_converged", "no AC solution was found, which may mean voltage collapse"),
        ("no_voltage_source", "no generator is left to set voltage and frequency"),
        ("solver_error", "the solver broke down, which is no sign of voltage collapse"),
    ):
        if islands := [island for island in outcome.islands if island.status == status]:
            lines.append(
                f"In {counted(len(islands), 'island')} with "
                f"{_mw(sum(island.demand_mw for island in islands))} MW of demand (at bus "
                f"{listing([island.first_bus for island in islands])}), {what}."
            )
    lines += [f"The solver stopped because {x.error}." for x in outcome.islands if x.error][:1]
    solved = [island for island in outcome.islands if island.slack_extra_mw is not None]
    if covers := [f"{_mw(x.slack_extra_mw or 0)} MW{_where(x, outcome)}" for x in solved]:
        lines.append(f"To cover losses, the plants must add {listing(covers, 3)}.")
    if short := [x for x in solved if x.slack_over_max_mw]:
        over = [f"{_mw(x.slack_over_max_mw or 0)} MW{_where(x, outcome)}" for x in short]
        lines.append(f"That is beyond their total PMAX by {listing(over, 3)}.")
    if buses := outcome.beyond_reactive_limits:
        lines.append(f"Generators at bus {listing(buses)} newly reach their reactive limits.")
    if unusual := outcome.outside_normal:
        lines.append(
            f"{counted(len(unusual), 'bus')} newly outside the normal range, but within the band; "
            f"the furthest is {_bus(unusual[0])}, at {unusual[0].voltage_pu:.3f} p.u."
        )
    if worse := outcome.worse_voltages:
        lines.append(
            f"{counted(len(worse), 'bus')} outside the band before and further now; the worst is "
            f"{_bus(worse[0])}, from {worse[0].before_pu:.3f} to {worse[0].voltage_pu:.3f} p.u."
        )
    if more := outcome.worse_overloads:
        lines.append(
            f"{counted(len(more), 'branch')} overloaded before and more so now; the worst is "
            f"{_branch(more[0])}, from {more[0].loading_before:.0%} to {more[0].loading:.0%}."
        )
    return lines


def _where(island: AcIsland, outcome: AcOutcome) -> str:
    return f" in the island of bus {island.slack_bus}" * (len(outcome.islands) > 1)


def _shown(value: float | None, form: str) -> str:
    return "unknown" if value is None else format(value, form)


def _bus(voltage: AcVoltage) -> str:
    return f"{voltage.bus} {voltage.name}".strip()


def _branch(overload: AcOverload) -> str:
    if overload.name:
        return f"{overload.branch} {overload.name}"
    return f"{overload.from_bus}-{overload.to_bus} ({overload.branch})"


def _limit(overload: AcOverload) -> str:
    return f"{_mw(overload.limit)} {_UNITS[overload.measure]}"


def _more(count: int, noun: str) -> list[Block]:
    if count <= _MOST_ROWS:
        return []
    return [
        Paragraph(f"The worst {_MOST_ROWS} of {counted(count, noun)}; the JSON lists them all.")
    ]
