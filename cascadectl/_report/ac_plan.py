"""What a report says of a plan under --flows ac: whether it is secure, and what holds it back."""

from collections.abc import Sequence
from typing import Any

from cascadectl._report.blocks import Block, Bullets, Heading, Paragraph, Strong, Table
from cascadectl._report.text import percent
from cascadectl._study.ac.security import AcSecurity, BindingVoltage, security_json
from cascadectl._study.comparison import Policy
from cascadectl._study.detail import Detail
from cascadectl._study.solve import SolutionData

_SHOWN = 10


def verdict_on(security: AcSecurity) -> str:
    """What follows "it is"."""
    return "secure in AC" if security.secure else f"not secure in AC: {security.finding}"


def dc_plan_of(solution: SolutionData) -> Policy | None:
    if not solution._problem.is_ac:
        return None
    return next((each for each in solution.comparison if each.name == "bus_by_bus"), None)


def ac_json(detail: Detail) -> dict[str, Any]:
    if (security := detail.played.security) is None:
        return {}
    return {"security": security_json(security), "unplanned": security_json(detail.unplanned)}


def security_blocks(detail: Detail, is_searched: bool = False) -> list[Block]:
    if (security := detail.played.security) is None:
        return []
    if security.secure:
        lead = Paragraph(
            Strong("Secure."),
            " In a full AC flow with reactive limits, every island that serves load has a "
            "solution, every branch is within its bound, and every voltage is within the band.",
        )
        return [Heading("AC security"), lead, *_figures(security)]
    state = "The nearest to secure that the search found" if is_searched else "This state"
    share = percent(security.connected_mw / detail.problem.demand_mw)
    texts = [_sentence(each.text) for each in security.violations[:_SHOWN]]
    if more := len(security.violations) - len(texts):
        texts.append(f"result.json has {more:,} more.")
    lead = Paragraph(
        Strong("Not secure."),
        f" {state} leaves {share} of the demand connected. Its yield counts as 0, because:",
    )
    return [Heading("AC security"), lead, Bullets(texts), *_figures(security)]


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _figures(security: AcSecurity) -> list[Block]:
    if security.losses_mw is None:
        return []
    loading, voltages = _extremes(security)
    text = f"The highest loading is {loading}, voltages run from {voltages} p.u., and losses are "
    return [Paragraph(f"{text}{security.losses_mw:,.1f} MW.")]


def _extremes(security: AcSecurity) -> list[str]:
    if security.highest_loading is None:
        return ["", ""]
    voltages = f"{security.lowest_pu:.3f} to {security.highest_pu:.3f}"
    return [f"{security.highest_loading:.1%}", voltages]


def voltage_limit_blocks(limits: Sequence[BindingVoltage], unit: str) -> list[Block]:
    rows = [
        [each.bus, f"{each.limit_pu:.3f}", f"{each.served_per_pu / 100:,.2f}"]
        for each in limits[:_SHOWN]
    ]
    text = f"These voltages are at an end of the band. The gain is in {unit} for 0.01 p.u. more."
    if len(limits) > len(rows):
        text += f" They are the first {len(rows)} of {len(limits):,} in result.json."
    return [Paragraph(text), Table(["Bus", "Limit, p.u.", "Gain"], rows)] if rows else []


def beside_dc_blocks(solution: SolutionData) -> list[Block]:
    names = {"schedule": "This plan", "bus_by_bus": "DC plan", "no_control": "No control"}
    policies = {each.name: each for each in solution.comparison}
    if not (solution.security and solution.security.secure):
        del names["schedule"]
    rows = [
        [
            title,
            "AC flow" if name == "schedule" else "DC cascades",
            "secure" if policy.security.secure else "not secure",
            percent(policy.yield_),
            *_extremes(policy.security),
        ]
        for name, title in names.items()
        if (policy := policies.get(name)) and policy.security
    ]
    header = ["Policy", "Yield from", "In AC", "Yield", "Highest loading", "Voltages, p.u."]
    text = (
        "The last two columns are from an AC flow before anything trips, and are blank where it "
        "has no solution. The DC plan is that of --flows dc; its yield is no bound in AC."
    )
    return [Heading("Comparison"), Table(header, rows, 3), Paragraph(text)] if rows else []
