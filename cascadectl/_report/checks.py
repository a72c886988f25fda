"""The second opinions, for people."""

from cascadectl._errors import counted
from cascadectl._markdown import markdown_table, paragraph, percent
from cascadectl._report.ac import ac_blocks
from cascadectl._study.checks import Checks, RelayCheck
from cascadectl._study.controls import control_of
from cascadectl._study.problem import Problem

# A difference of less than this does not show in the report's digits.
_SAME = 5e-5


def check_blocks(problem: Problem, checks: Checks) -> list[str]:
    relay = _relay_blocks(problem, checks.relay) if checks.relay else []
    return relay + (ac_blocks(checks.ac) if checks.ac else [])


def _relay_blocks(problem: Problem, check: RelayCheck) -> list[str]:
    settings, noun = problem.settings, control_of(problem).noun
    change = check.yield_ - check.step_yield
    verdict = f"serves {100 * abs(change):.2f} points {'less' if change < 0 else 'more'}"
    sample = "without noise" if settings.deterministic else f"over {counted(check.n, 'scenario')}"
    text = (
        f"With branches tripping one by one for {counted(settings.T - 1, 'step')} of "
        f"{settings.step_seconds:g} s, the {noun} **"
        f"{'serves the same' if abs(change) < _SAME else verdict}**, {sample}."
    )
    if check.worst < check.yield_ - _SAME:
        text += f" Its worst scenario serves {percent(check.worst)}."
    if check.no_control > check.yield_ + _SAME:
        text += " Under relays, doing nothing would serve more."
    rows = [
        [f"This {noun}", percent(check.step_yield), percent(check.yield_)],
        ["No control", percent(check.step_no_control), percent(check.no_control)],
    ]
    table = markdown_table(["Policy", "Step rule", "Relays"], rows)
    return ["## Check under relays", paragraph(text), table]
