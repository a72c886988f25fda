"""The part of a sweep's report that says where control matters most."""

from cascadectl._errors import counted
from cascadectl._report.blocks import Block, Heading, Paragraph, Strong, Table
from cascadectl._report.controls import wording_of
from cascadectl._report.text import percent
from cascadectl._study.sweep.result import SweepData
from cascadectl._study.sweep.rows import SweepRow, row_from_json
from cascadectl._study.sweep.tallies import Savings


def most_saved(sweep: SweepData, steps: int) -> list[SweepRow]:
    savings, settings = sweep._table.savings.get(steps), sweep._problem.recorded_settings()
    return [row_from_json(settings, row) for row in savings.largest] if savings else []


def megawatts(power: float | None) -> str:
    if power is None:
        return ""
    return f"{power:.2g}" if 0 < abs(power) < 0.1 else f"{power:,.1f}"


def no_control_heading(sweep: SweepData) -> str:
    return "No control, DC" if sweep._problem.is_ac else "No control"


def savings_lead(sweep: SweepData) -> list[Block]:
    """The report's first lines, on the longest T that has any solved row."""
    table, noun = sweep._table, wording_of(sweep._problem).noun
    if not table.savings:
        return []
    steps = max(table.savings)
    savings, rows = table.savings[steps], most_saved(sweep, steps)
    solved = counted(table.statuses[steps, "optimal"] + table.statuses[steps, "stopped"], "outage")
    solved += f" at T = {steps}" * (len(table.horizons) > 1)
    if sweep._problem.is_ac:
        return _ac_lead(savings, solved, rows)
    worse = f" In {savings.worse:,}, doing nothing serves more." * bool(savings.worse)
    if not rows:
        none = f"In {solved}, no {noun} was found that serves more than doing nothing."
        return [Paragraph(Strong(none), worse)]
    best = rows[0]
    lead = Paragraph(
        Strong(f"A {noun} serves more than doing nothing in {savings.better:,} of {solved}."),
        f" It matters most after the loss of {best.contingency or best.elements}, where it saves "
        f"{megawatts(best.saved_mw)} MW: {percent(best.yield_)} is served, against "
        f"{percent(best.no_control)}.{worse}",
    )
    return [lead, Paragraph(_caution(sweep, best))]


def _ac_lead(savings: Savings, solved: str, rows: list[SweepRow]) -> list[Block]:
    """Doing nothing may serve more in DC, but it is not secure wherever a plan acts."""
    verdict = f"Of {solved}, all are secure in AC, or have a plan that is."
    if savings.insecure:
        verdict = f"No secure AC state was found for {savings.insecure:,} of {solved}."
    text = f" A plan is needed and found for {savings.planned:,}."
    if rows:
        text += (
            f" It saves most after the loss of {rows[0].contingency or rows[0].elements}: "
            f"{megawatts(rows[0].saved_mw)} MW."
        )
    caution = (
        "Yields are from AC flows. No control, the savings and the trips come from DC cascades, "
        "which see no voltages, and whose last uniform cut can overstate the gain."
    )
    return [Paragraph(Strong(verdict), text), Paragraph(caution)]


def _caution(sweep: SweepData, best: SweepRow) -> str:
    text = (
        "These savings can overstate the gain. If a branch is still overloaded at the last step, "
        "the model cuts all load in the grid uniformly, and that cut can be most of what "
        "doing nothing loses. "
    )
    if (saved := _saved_under_relays(sweep, best)) is None:
        return f"{text}A sweep with --check relay gives the savings under relays."
    return f"{text}Under relays, {megawatts(saved)} MW is saved for that outage."


def _saved_under_relays(sweep: SweepData, row: SweepRow) -> float | None:
    controlled, alone = row.checks.get("relay_yield"), row.checks.get("relay_no_control")
    if controlled is None or alone is None:
        return None
    return round(float(controlled - alone) * sweep._problem.grid.demand_mw, 6) + 0.0


def savings_blocks(sweep: SweepData, steps: int) -> list[Block]:
    if not (rows := most_saved(sweep, steps)):
        return []
    columns = {
        "Outage": [row.contingency or row.elements for row in rows],
        "Saved, MW": [megawatts(row.saved_mw) for row in rows],
        "Lost, MW": [megawatts(row.lost_mw) for row in rows],
        "Yield": [percent(row.yield_) for row in rows],
        no_control_heading(sweep): [percent(row.no_control) for row in rows],
        "Saved under relays, MW": [megawatts(_saved_under_relays(sweep, row)) for row in rows],
        "Search": ["not proved" * (row.status == "stopped") for row in rows],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    table = Table(list(columns), list(zip(*columns.values(), strict=True)))
    return [Heading(f"The outages where control saves most at T = {steps}"), table]
