"""The first lines of a report: what failed, what to do, what that saves, and what is amiss."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from cascadectl._errors import counted, listing
from cascadectl._plan import Shortfall
from cascadectl._report.ac_plan import ac_json, verdict_on
from cascadectl._report.blocks import Strong, Summary
from cascadectl._report.cautions import cautions
from cascadectl._report.controls import wording_of
from cascadectl._report.text import megawatts, percent
from cascadectl._study.ac.security import AcSecurity
from cascadectl._study.checks import Checks
from cascadectl._study.comparison import Policy
from cascadectl._study.detail import Detail
from cascadectl._study.no_control import UnderRelays

_MOST_LINES = 5
_LONGEST_NAMES = 60
# Of the demand: yields closer than this are equal but for a plan's safety margin.
_SAME = 1e-6

Line = list[str]


def summary(
    detail: Detail,
    checks: Checks,
    shortfalls: Sequence[Shortfall],
    proof: str | None = None,
    broken_rule: str = "",
    dc_plan: Policy | None = None,
) -> Summary:
    """`proof` says how near the best the schedule is, and is None if it was not searched for.

    Where no secure AC state was found, it says how the search ended.
    """
    relays = _under_relays(detail, checks)
    if security := detail.played.security:
        action, *outcome = _ac_advice(detail, security, proof, dc_plan)
        is_first = not (security.secure and detail.action_count)
        outcome += _ac_without_control(detail, relays)
    else:
        action, *outcome = _advice(detail, proof, relays)
        is_first = _saves_nothing(detail)
        outcome += _without_control(detail, relays)
    lines = [action, _event(detail)] if is_first else [_event(detail), action]
    lines += outcome
    if broken_rule:
        lines[lines.index(action)] = [f"{broken_rule} ", *action]
    amiss = cautions(detail, checks, shortfalls)
    own = max(0, _MOST_LINES - len(lines) - 1)  # those that have a line to themselves
    lines += [[text] for text in (*amiss[:own], " ".join(amiss[own:])) if text]
    return Summary(lines)


def summary_json(detail: Detail, checks: Checks) -> dict[str, Any]:
    def record(figures: Any) -> dict[str, Any] | None:
        return figures and {key.rstrip("_"): value for key, value in asdict(figures).items()}

    moves = detail.unit_moves
    return {
        "event": record(detail.event_losses),
        "actions": detail.action_count,
        "saved_mw": detail.saved_mw,
        "no_control": record(detail.no_control),
        "under_relays": record(_under_relays(detail, checks)),
        "below_pmin": [move.unit for move in moves if move.is_below_pmin],
        "units": list(map(record, moves)) if detail.problem.settings.keep_pmin else None,
        **ac_json(detail),
    }


def _event(detail: Detail) -> Line:
    problem, losses = detail.problem, detail.event_losses
    names = problem.event.describe(problem.grid)
    if names == "none":
        return ["Nothing fails: the case is taken as already damaged."]
    if len(names) > _LONGEST_NAMES:  # the setting has them in full
        names = listing(problem.settings.outage, 3)
    parts = []
    if losses.generation_mw:
        parts.append(f"{megawatts(losses.generation_mw)} of generation is lost")
    if losses.reserve_mw:
        parts.append(f"reserve rises by {megawatts(losses.reserve_mw)}")
    if losses.short_mw:
        parts.append(f"{megawatts(losses.short_mw)} of load lacks supply")
    if losses.cut_off_mw:
        parts.append(f"{megawatts(losses.cut_off_mw)} of load is cut off")
    if not (losses.short_mw or losses.cut_off_mw):
        parts.append("no load is lost" if parts else "by itself it loses no load or generation")
    return [f"Outage of {names}: {', '.join(parts)}."]


def _saves_nothing(detail: Detail) -> bool:
    alone, played = detail.no_control, detail.played
    if alone is None:
        return False
    if played.worth is not None and alone.worth is not None:
        return played.worth <= alone.worth + _SAME and played.mean <= alone.yield_ + _SAME
    return played.mean <= alone.yield_ + _SAME


def _serves(detail: Detail, proof: str | None) -> str:
    played = detail.played
    worth = "" if played.worth is None else f" ({percent(played.worth)} by worth)"
    return f"serves {percent(played.mean)}{worth}" + (f", {proof}" if proof else "")


def _ac_advice(
    detail: Detail, security: AcSecurity, proof: str | None, dc_plan: Policy | None
) -> list[Line]:
    count, beside = detail.action_count, ""
    if dc_plan and dc_plan.security and (count or not security.secure):
        verdict = "and is secure in AC" if dc_plan.security.secure else "but is not secure in AC"
        beside = f" The DC plan serves {percent(dc_plan.yield_)} in DC, {verdict}."
    if proof is not None and not security.secure:
        return [
            [
                Strong("No secure state was found, so there is no plan."),
                f" At best, {security.finding}.",
            ],
            [f"The search {proof}, so one may still exist{_remedies(detail, security)}.", beside],
        ]
    moves = wording_of(detail.problem).moves(detail.problem, detail.acts, detail.played)
    actions = counted(count, "action") + f": {', '.join(moves)}" * bool(moves)
    if not security.secure:
        subject = "The plan" if count else "The state after the outage"
        return [
            [Strong(f"{subject} is not secure in AC:"), f" {security.finding}."],
            [f"It takes {actions}. Its yield counts as 0."],
        ]
    serves = _serves(detail, proof)
    if not count:
        return [[Strong("No action is needed: the state is secure in AC."), f" It {serves}."]]
    verb = "The plan takes" if proof is None else "Take"
    return [[Strong(f"{verb} {actions}.")], [f"That is secure in AC and {serves}.", beside]]


def _remedies(detail: Detail, security: AcSecurity) -> str:
    kinds = {each.kind for each in security.violations}
    options = ["a wider --voltage-band"] * ("voltage" in kinds)
    options += ["--ramp"] * (kinds != {"voltage"} and not detail.problem.settings.ramp)
    return f". Or try {' or '.join(options)}" if options else ""


def _ac_without_control(detail: Detail, relays: UnderRelays | None) -> list[Line]:
    """What it would lose is known only from cascades, which are DC."""
    if detail.unplanned.secure:
        return [["Doing nothing is secure in AC."]] * bool(detail.action_count)
    line = [f"Doing nothing is {verdict_on(detail.unplanned)}."]
    if losses := _losses_alone(detail, relays):
        line.append(f" In DC cascades it {losses}.")
    if (saved := detail.saved_mw or 0.0) > _SAME * detail.problem.grid.demand_mw:
        line.append(f" The plan saves {megawatts(saved)} of those losses.")
    return [line]


def _advice(detail: Detail, proof: str | None, relays: UnderRelays | None) -> list[Line]:
    """What is done, and what that serves."""
    problem, played, alone = detail.problem, detail.played, detail.no_control
    wording, count = wording_of(problem), detail.action_count
    serves = _serves(detail, proof)
    if not count and _saves_nothing(detail):
        if proof is None:
            return [[Strong("No action is taken."), f" That {serves}."]]
        verdict = f"Doing nothing serves as much as any {wording.noun} found."
        return [[Strong(verdict), f" It {serves}."]]
    actions = counted(count, "action") + f" from step {problem.delay + 1}" * bool(problem.delay)
    most, shifts = (
        problem.settings.max_actions,
        [r for r in detail.acts if r.get("action") == "shift"],
    )
    if most is not None and shifts and count > most:
        actions += " (--max-actions does not count the shifters)"
    if detail.history is None and len(getattr(detail.schedule, "plans", ())) > 1:
        actions += " in scenario 0"
    moves = wording.moves(problem, detail.acts, played)
    actions += f": {', '.join(moves)}." if moves else "."
    if alone and _saves_nothing(detail):
        more = "more" if alone.yield_ > played.mean + _SAME else "as much"
        verdict = f"Doing nothing serves {more}: {percent(alone.yield_)}."
        lets_trip = problem.settings.no_trips and not detail.trips_nothing and proof is not None
        hint = " Drop --no-trips to allow that." * lets_trip
        return [
            [Strong(verdict), hint],
            [f"The {wording.noun} {serves}, with {actions}"],
        ]
    verb = f"The {wording.noun} takes" if proof is None else "Take"
    return [[Strong(f"{verb} {actions}")], [f"That {serves}.", _saving(detail, relays)]]


def _saving(detail: Detail, relays: UnderRelays | None) -> str:
    if detail.saved_mw is None:
        return ""
    demand = detail.problem.grid.demand_mw

    def saves(mw: float) -> str:
        return f"{'saves' if mw > -_SAME * demand else 'costs'} {megawatts(abs(mw))}"

    text = f" It {saves(detail.saved_mw)} over doing nothing"
    if relays and relays.yield_ is not None:
        text += f"; under relays it {saves(demand * (relays.yield_ - relays.no_control))}"
    return f"{text}."


def _without_control(detail: Detail, relays: UnderRelays | None) -> list[Line]:
    losses = _losses_alone(detail, relays)
    return [[f"Doing nothing {losses}."]] if losses else []


def _losses_alone(detail: Detail, relays: UnderRelays | None) -> str:
    """The last step's cut is the model's, and is often most of what a schedule seems to save."""
    alone, parts = detail.no_control, []
    if alone and alone.cascade_mw + alone.final_mw > _SAME * detail.problem.grid.demand_mw:
        parts.append(
            f"loses {megawatts(alone.cascade_mw)} to trips and {megawatts(alone.final_mw)} to the "
            "last step's uniform cut"
        )
        if alone.worth is not None:
            parts.append(f"keeps {percent(alone.worth)} by worth")
    if relays:
        sample = counted(relays.n, "scenario")
        parts.append(f"serves {percent(relays.no_control)} under relays ({sample})")
    return "; it ".join(parts)


def _under_relays(detail: Detail, checks: Checks) -> UnderRelays | None:
    if check := checks.relay:
        return UnderRelays(check.n, check.no_control, check.yield_)
    return detail.under_relays
