"""The second opinions, for people."""

from cascadectl._errors import counted
from cascadectl._report.ac import ac_blocks
from cascadectl._report.blocks import (
    Block,
    Heading,
    Paragraph,
    Strong,
    Table,
)
from cascadectl._report.controls import wording_of
from cascadectl._report.text import percent
from cascadectl._study.checks import Checks, RelayCheck
from cascadectl._study.problem import Problem

# A difference of less than this does not show in the report's digits.
_SAME = 5e-5


def check_blocks(problem: Problem, checks: Checks) -> list[Block]:
    relay = _relay_blocks(problem, checks.relay) if checks.relay else []
    return relay + (ac_blocks(checks.ac, problem.is_ac) if checks.ac else [])


def _relay_blocks(problem: Problem, check: RelayCheck) -> list[Block]:
    settings, noun = problem.settings, wording_of(problem).noun
    change = check.yield_ - check.step_yield
    verdict = f"serves {100 * abs(change):.2f} points {'less' if change < 0 else 'more'}"
    sample = "without noise" if settings.deterministic else f"over {counted(check.n, 'scenario')}"
    lead = (
        f"With branches tripping one by one for {counted(settings.T - 1, 'step')} of "
        f"{settings.step_seconds:g} s, the {noun} "
    )
    text = f", {sample}."
    if check.worst < check.yield_ - _SAME:
        text += f" Its worst scenario serves {percent(check.worst)}."
    if check.no_control > check.yield_ + _SAME:
        text += " Under relays, doing nothing would serve more."
    rows = [
        [f"This {noun}", percent(check.step_yield), percent(check.yield_)],
        ["No control", percent(check.step_no_control), percent(check.no_control)],
    ]
    table = Table(["Policy", "Step rule", "Relays"], rows)
    return [
        Heading("Check under relays"),
        Paragraph(lead, Strong("serves the same" if abs(change) < _SAME else verdict), text),
        table,
    ]
