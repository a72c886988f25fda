"""What is amiss with a result, each in one sentence with the option that would help."""

from collections.abc import Sequence

from cascadectl._errors import counted
from cascadectl._plan import Shortfall
from cascadectl._report.controls import wording_of
from cascadectl._report.text import megawatts, percent
from cascadectl._study.checks import Checks
from cascadectl._study.controls import control_of
from cascadectl._study.detail import Detail

# A difference of less than this does not show in the report's digits.
_SAME = 5e-5


def cautions(detail: Detail, checks: Checks, shortfalls: Sequence[Shortfall]) -> list[str]:
    found = (
        "" if detail.problem.is_ac else _ac(detail, checks),  # an AC plan's lines say it
        _relays(detail, checks),
        _floors(detail, shortfalls),
        _pmin(detail),
        _reserve(detail),
    )
    return [text for text in found if text]


def _ac(detail: Detail, checks: Checks) -> str:
    if (check := checks.ac) is None or check.status == "pass":
        return ""
    if check.status != "fail":
        return f"The AC check {'lacks data' if check.status == 'no_data' else 'is inconclusive'}."
    failed = next(outcome for outcome in check.outcomes if outcome.status == "fail")
    findings = (
        (len(failed.islands) - failed.count("converged"), "island", " without a solution"),
        (len(failed.voltages), "voltage", " out of range"),
        (len(failed.overloads), "overload", ""),
    )
    found = ", ".join(counted(count, noun) + what for count, noun, what in findings if count)
    options = _for_a_plan(detail, "--no-trips " * (not detail.problem.settings.no_trips))
    return f"The AC check fails{f' ({found})' * bool(found)}: solve with {options}--flows ac."


def _relays(detail: Detail, checks: Checks) -> str:
    problem, check = detail.problem, checks.relay
    if check is None or check.yield_ > max(check.step_yield, check.no_control) - _SAME:
        return ""
    text = f"Under relays the {wording_of(problem).noun} serves only {percent(check.yield_)}"
    if problem.settings.no_trips or not detail.action_count:
        return f"{text}."
    return f"{text}: try {_for_a_plan(detail, '--no-trips')}."


def _floors(detail: Detail, shortfalls: Sequence[Shortfall]) -> str:
    if not shortfalls:
        return ""
    settings, short = detail.problem.settings, sum(each.short_mw for each in shortfalls)
    where = f"bus {shortfalls[0].bus}" if len(shortfalls) == 1 else counted(len(shortfalls), "bus")
    options = ["--reserve"] * bool(detail.event_losses.more_reserve_mw)
    text = f"The floor is missed at {where} by {megawatts(short)}"
    if short > (1 + _SAME) * detail.event_short_mw:  # no plan restores what the event has lost
        options += ["a higher --ramp" if settings.ramp else "--ramp"]
    options += ["--open"] * (not detail.problem.is_ac)
    return (
        f"{text}: try {' or '.join(options[:2])}." if options else f"{text}, by the event itself."
    )


def _pmin(detail: Detail) -> str:
    if not (count := sum(move.is_below_pmin for move in detail.unit_moves)):
        return ""
    text = f"{counted(count, 'unit')} {'ends' if count == 1 else 'end'} below PMIN"
    if detail.problem.is_ac:
        return f"{text}; only a DC plan takes --keep-pmin."
    if detail.problem.settings.keep_pmin:
        return f"{text}, despite --keep-pmin."
    return f"{text}: solve with {_for_a_plan(detail, '--keep-pmin')}."


def _reserve(detail: Detail) -> str:
    if not (more := detail.event_losses.more_reserve_mw):
        return ""
    option = "A higher --reserve" if detail.problem.settings.reserve else "--reserve"
    return f"{option} would help: the other units have room for {megawatts(more)} of the load."


def _for_a_plan(detail: Detail, option: str) -> str:
    return option if control_of(detail.problem).is_beyond_paper else f"--control bus {option}"
