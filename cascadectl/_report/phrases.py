"""What several reports say in the same way."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cascadectl._errors import counted, listing
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Strong,
)
from cascadectl._report.controls import wording_of
from cascadectl._report.text import percent
from cascadectl._settings import is_inline
from cascadectl._study.controls import control_of
from cascadectl._study.estimates import Estimate
from cascadectl._study.problem import Problem
from cascadectl._version import SCHEMA, __version__

_POLICY_NAMES = {
    "no_control": "No control",
    "shed_at_once": "Shedding at once",
    "deterministic": "Deterministic schedule",
    "optimal_lambda": "Optimal λ",
}


def policy_name(problem: Problem, name: str) -> str:
    control = control_of(problem)
    if problem.is_ac and name != "schedule":
        return "DC plan" if name == "bus_by_bus" else f"{_POLICY_NAMES[name]} (DC cascade)"
    if name == "bus_by_bus":
        return (
            "Plan without trips"
            if control.is_beyond_paper
            else f"Bus by bus at step {problem.delay + 1}"
        )
    return f"This {wording_of(problem).noun}" if name == "schedule" else _POLICY_NAMES[name]


def interval(estimate: Estimate) -> str:
    if estimate.unseen_chance is not None:
        return "all equal" if estimate.n > 1 else "one value"
    return f"{100 * estimate.ci_low:.2f} to {100 * estimate.ci_high:.2f}"


def free_interval(estimate: Estimate) -> str:
    if estimate._is_exact:
        return "exact"
    return f"{100 * estimate.betting_ci_low:.2f} to {100 * estimate.betting_ci_high:.2f}"


def trusted_interval(estimate: Estimate) -> str:
    """For a table's cell. `doubt_footnote` explains the mark."""
    if estimate._is_t_doubtful:
        return f"{free_interval(estimate)} ‡"
    return "exact" if estimate._is_exact else interval(estimate)


def doubt_footnote(estimates: Iterable[Estimate | None]) -> list[Block]:
    if not any(each and each._is_t_doubtful for each in estimates):
        return []
    text = (
        "‡ Few scenarios carry the variance, or none, so a t interval would be too narrow. This "
        "interval holds for any distribution."
    )
    return [Paragraph(text)]


def level(problem: Problem) -> str:
    return f"{100 * problem.settings.confidence:g}%"


def sample_sentence(problem: Problem, name: str, estimate: Estimate, sample: str) -> Paragraph:
    """A mean with its interval. An interval of no width must not pass for certainty."""
    start = f"{name}: ", Strong(percent(estimate.mean)), f" over {sample}"
    if estimate.n == 1:
        return Paragraph(*start, ". One scenario gives no confidence interval.")
    if estimate._is_exact:
        return Paragraph(*start, ". No draw within the bounds of the noise can change it.")
    free = (
        f"The {level(problem)} interval that holds for any distribution is "
        f"{percent(estimate.betting_ci_low)} to {percent(estimate.betting_ci_high)}."
    )
    if estimate.unseen_chance is not None:
        return Paragraph(
            *start,
            ". Every one gave the same yield, so the t interval has no width. That is not "
            f"certainty: at {level(problem)} confidence, the chance of an unseen outcome is at "
            f"most {100 * estimate.unseen_chance:.2g}%. {free}",
        )
    text = (
        f", {level(problem)} interval {percent(estimate.ci_low)} to "
        f"{percent(estimate.ci_high)}; 5% quantile {percent(estimate.quantile_05)}, worst "
        f"{percent(estimate.worst)}."
    )
    if estimate._is_t_doubtful:
        text += (
            f" The variance rests on about {counted(round(estimate.effective_n), 'scenario')}, so "
            f"this t interval may be too narrow. {free}"
        )
    return Paragraph(*start, text)


def validation_sentence(problem: Problem, estimate: Estimate | None) -> list[Block]:
    if estimate is None:
        return []
    name = "Under noise" if problem.settings.deterministic else "Out of sample"
    return [sample_sentence(problem, name, estimate, counted(estimate.n, "fresh scenario"))]


def worth_sentence(worth: float | None) -> list[Block]:
    return (
        []
        if worth is None
        else [Paragraph("Worth served, by the priorities: ", Strong(percent(worth)), ".")]
    )


def opening(
    job: str, problem: Problem, outage: str | None = None, size: str | None = None
) -> list[Block]:
    """The title and the assumptions. An empty `size` leaves out noise and steps."""
    grid, settings = problem.grid, problem.settings
    buses, branches = int(grid.case.buses.in_service.sum()), int(grid.network.in_service.sum())
    if outage is None:
        outage = problem.event.describe(grid)
        outage += "; the case is taken as already damaged" if outage == "none" else ""
    margin = f" (margin {settings.opf_margin:.4g})" if settings.dispatch == "opf" else ""
    lines = [
        f"Case: {counted(buses, 'bus')}, {counted(branches, 'branch')}, {grid.demand_mw:,.6g} MW "
        f"of demand; dispatch {settings.dispatch}{margin}, taps {settings.taps.rstrip('e')}ed",
        f"Outage: {outage}",
        f"Limits: {_limits(problem)}{_trip_at(settings.trip_at)}",
    ]
    if settings.reserve:
        lines.append(f"Reserve: each unit may rise by {100 * settings.reserve:g}% of PMAX")
    if size != "":
        lines.append(f"Noise: {_noise(problem)}")
        size = size or f"T = {settings.T}, " + (
            "deterministic" if settings.deterministic else f"N = {settings.N:,}"
        )
        lines.append(f"Steps: {size}; {settings.termination} termination")
        lines += _rules(problem)
        if shifters := int(np.count_nonzero(grid.network.shift)):
            lines.append(
                f"Phase shifts: on {counted(shifters, 'branch')}, scaled by λ as loads are"
            )
    name = _file_name(problem.title) if problem.case_name else problem.title
    return [Heading(f"{job}: {name}", 1), Bullets(lines)]


def plan_rules(problem: Problem) -> str:
    """Only what departs from the paper's model."""
    settings = problem.settings
    rules = {
        f"nobody acts before step {problem.delay + 1}": problem.delay,
        "no branch may trip": settings.no_trips,
        f"secure in AC (voltages within {_band(settings.voltage_band)})": problem.is_ac,
        f"up to {counted(settings.open, 'branch')} may be opened": settings.open,
        f"generators may rise by {100 * settings.ramp:g}% of PMAX": settings.ramp,
        "each unit keeps its PMIN or stops": settings.keep_pmin,
        f"at most {counted(settings.max_actions or 0, 'action')}": settings.max_actions is not None,
        f"priorities {_origin(settings.priorities or '')}": settings.priorities,
    }
    return "; ".join(rule for rule, holds in rules.items() if holds)


def _band(choice: str | None) -> str:
    if choice is None:
        return "the case's emergency limits, else 0.9 to 1.1 p.u."
    return "the case's normal range" if choice == "case" else f"{choice.replace(',', ' to ')} p.u."


def _rules(problem: Problem) -> list[str]:
    settings, rules = problem.settings, plan_rules(problem)
    relays = (
        f"Trips: by relays, after {settings.relay_heat:g} limit-seconds of overload; steps of "
        f"{settings.step_seconds:g} s"
    )
    return [f"Control: {rules}"] * bool(rules) + [relays] * (settings.trips == "relay")


def _origin(priorities: str) -> str:
    return "given in Python" if is_inline(priorities) else f"from {_file_name(priorities)}"


def _file_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def _limits(problem: Problem) -> str:
    settings, grid = problem.settings, problem.grid
    if settings.headroom is not None:
        return (
            f"{settings.headroom:g} times each flow before the event, at least "
            f"{settings.min_limit:g} MW"
        )
    unlimited = int((grid.network.in_service & np.isinf(grid.limit_mw)).sum())
    return f"rating {settings.rating.upper()}" + f", {unlimited:,} unlimited" * bool(unlimited)


def _trip_at(threshold: str | None) -> str:
    if threshold is None:
        return ""
    text = str(threshold).strip().upper()
    factor, rating = (text[:-1].strip(), text[-1]) if text[-1] in "ABC" else (text, "")
    level = f"rating {rating}" if rating else "the limit"
    return f"; branches trip at {f'{factor} times ' * bool(factor)}{level}"


def _noise(problem: Problem) -> str:
    settings, noise = problem.settings, problem.sample.noise
    text = {
        "two-point": f"two-point, ε = {noise.high:.3g} with chance {noise.shape:g}, else 0",
        "uniform": f"uniform, ε within ±{noise.high:.3g}",
        "normal": f"normal, σ = {noise.shape:.3g}, truncated at ±{noise.high:.3g}",
    }[settings.noise] + f"; seed {settings.seed}"
    if settings.scenarios:
        text += f"; sample from {_file_name(settings.scenarios)}"
    if not settings.deterministic:
        return text
    return "none" if control_of(problem).is_by_island else f"none, except where stated: {text}"


def stopped_footnote(what: Sequence[str]) -> list[Block]:
    if not what:
        return []
    return [Paragraph(f"† Not proved optimal, because the search stopped early: {listing(what)}.")]


def json_heading(command: str, problem: Problem, notes: Sequence[str]) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "version": __version__,
        "command": command,
        "settings": problem.recorded_settings(),
        "notes": list(notes),
        "demand_mw": problem.demand_mw,
    }


def json_size(problem: Problem) -> dict[str, int]:
    return {"T": problem.settings.T, "N": problem.count, "seed": problem.settings.seed}


def study_cells(problem: Problem) -> dict[str, Any]:
    """What tells apart the rows of a shell loop's tables."""
    outage = "+".join(problem.settings.outage) or "none"
    return {"case": problem.title, "outage": outage, **json_size(problem)}


def json_estimate(estimate: Estimate | None) -> dict[str, Any] | None:
    return None if estimate is None else asdict(estimate)
