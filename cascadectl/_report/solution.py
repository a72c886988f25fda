"""The reports of `solve` and `evaluate`."""

from dataclasses import asdict
from typing import Any

from cascadectl._errors import counted
from cascadectl._report import phrases
from cascadectl._report.document import Document, Picture, markdown_table, paragraph, sheet_of
from cascadectl._report.phrases import POLICY_NAMES, interval, json_estimate, percent
from cascadectl._report.schedules import schedule_records, schedule_sheet, schedule_table
from cascadectl._schedule import schedule_to_json
from cascadectl._study.comparison import Policy
from cascadectl._study.curve import curve_around
from cascadectl._study.estimates import Estimate
from cascadectl._study.evaluate import Evaluation
from cascadectl._study.solve import Solution

_STOPS = {
    "time_limit": "the time limit ran out. A higher --time-limit may narrow the gap",
    "max_flows": "--max-flows ran out. A higher one may narrow the gap",
    "interrupt": "the search was interrupted",
    "rounding": "the search ended, but replay does not confirm its last digits",
}
_CURVE_SECONDS = 5.0
_COMPARISON = (
    "policy yield n mean ci_low ci_high quantile_05 worst difference difference_ci_low "
    "difference_ci_high schedule"
)


def solution_document(solution: Solution) -> Document:
    problem, optimum = solution._problem, solution._optimum
    blocks = [
        *phrases.opening("Load shedding", problem),
        "## Schedule",
        schedule_table(schedule_records(problem, solution._shown, optimum.played)),
        "## Yield",
        _in_sample(solution),
        *phrases.validation_sentence(problem, solution.validation),
        *_gap(solution),
        "## Comparison",
        *_comparison(solution),
    ]
    verdict = {
        "yield": solution.yield_,
        "upper_bound": solution.upper_bound,
        "status": solution.status,
    }
    records = schedule_records(problem, solution.schedule, optimum.played)
    policies = [_policy_json(policy) for policy in solution.comparison]
    sheets = {
        "schedule": schedule_sheet(problem, records, verdict | _flat(solution.validation)),
        "comparison": sheet_of([_policy_row(policy) for policy in policies], _COMPARISON),
    }
    data = {
        **phrases.json_heading("solve", problem, solution.notes),
        **phrases.json_size(problem),
        "schedule": schedule_to_json(solution.schedule),
        **verdict,
        "gap": solution.upper_bound - solution.yield_,
        "stopped_by": optimum.stopped_by,
        "validation": json_estimate(solution.validation),
        "comparison": policies,
        "optimality_gap": asdict(solution.optimality_gap) if solution.optimality_gap else None,
        "stats": {"power_flows": optimum.power_flows, "search_seconds": optimum.seconds},
    }
    return Document(blocks, sheets, data, solution.notes, lambda: _pictures(solution))


def evaluation_document(evaluation: Evaluation) -> Document:
    problem = evaluation._problem
    records = schedule_records(problem, evaluation.schedule, evaluation._played)
    scenarios = counted(problem.count, "scenario")
    blocks = [
        *phrases.opening("Evaluation", problem),
        "## Schedule",
        schedule_table(records),
        "## Yield",
        f"Without noise: **{percent(evaluation.yield_)}**."
        if problem.settings.deterministic
        else phrases.sample_sentence(problem, "In sample", evaluation._sample, scenarios),
        *phrases.validation_sentence(problem, evaluation.validation),
    ]
    verdict = {
        "yield": evaluation.yield_,
        "ci_low": evaluation.ci_low,
        "ci_high": evaluation.ci_high,
    }
    verdict |= {
        key: getattr(evaluation._sample, key) for key in ("quantile_05", "worst", "unseen_chance")
    }
    row = verdict | phrases.json_size(problem) | _flat(evaluation.validation)
    sheets = {
        "evaluation": sheet_of([row], " ".join(row)),
        "schedule": schedule_sheet(problem, records, {"yield": evaluation.yield_}),
    }
    data = {
        **phrases.json_heading("evaluate", problem, evaluation.notes),
        **phrases.json_size(problem),
        "schedule": schedule_to_json(evaluation.schedule),
        **verdict,
        "validation": json_estimate(evaluation.validation),
    }
    return Document(blocks, sheets, data, evaluation.notes)


def _flat(validation: Estimate | None) -> dict[str, Any]:
    keys = ("mean", "ci_low", "ci_high")
    return {f"validation_{key}": validation and getattr(validation, key) for key in keys}


def _in_sample(solution: Solution) -> str:
    problem, stopped_by = solution._problem, solution._optimum.stopped_by
    start = f"**{percent(solution.yield_)}** ({solution.yield_ * problem.grid.demand_mw:,.1f} MW)"
    if problem.settings.deterministic:
        start = f"Without noise: {start}"
    else:
        start = f"In sample: {start} over {counted(problem.count, 'scenario')}"
    if stopped_by:
        gap = 100 * (solution.upper_bound - solution.yield_)
        return paragraph(
            f"{start}, the best found. No schedule exceeds {percent(solution.upper_bound)}, a gap "
            f"of {gap:.2f} points. Status: stopped, because {_STOPS[stopped_by]}."
        )
    verdict = paragraph(f"{start}, proved optimal.")
    if solution._optimum.played.served[0] == 0:
        return f"{verdict}\n\nThe outage itself cuts off all demand."
    if solution._optimum.nothing_overloaded:
        return f"{verdict}\n\nThe outage overloads nothing, so no cascade starts."
    return verdict


def _gap(solution: Solution) -> list[str]:
    if (gap := solution.optimality_gap) is None:
        return []
    text = (
        f"Gap to the true optimum: at most **{100 * gap.upper:.2f} points** at "
        f"{phrases.level(solution._problem)} confidence, from {gap.replications} replications."
    )
    if gap.stopped:
        text += f" {gap.stopped} of them stopped early and count with their upper bound."
    elif gap.upper < 1e-8:
        text += " None found a better schedule; a rarer kind of sample still might."
    return [paragraph(text)]


def _comparison(solution: Solution) -> list[str]:
    problem, rows = solution._problem, []
    header = ["Policy", "No noise" if problem.settings.deterministic else "In sample"]
    differences = []
    for policy in solution.comparison:
        name = POLICY_NAMES[policy.name] + " †" * (policy.proved is False)
        rows.append([name, percent(policy.yield_)])
        if fresh := policy.validation:
            spread = interval(fresh), percent(fresh.quantile_05), percent(fresh.worst)
            rows[-1] += [percent(fresh.mean), *spread]
        if paired := policy.difference:
            differences.append([name, f"{100 * paired.mean + 0.0:+.2f}", interval(paired)])
    unproved = ["deterministic schedule" for p in solution.comparison if p.proved is False]
    if solution.validation is None:
        return [markdown_table(header, rows), *phrases.stopped_footnote(unproved)]
    width = f"{phrases.level(problem)} interval"
    header += [
        "Noise" if problem.settings.deterministic else "Fresh",
        width,
        "5% quantile",
        "Worst",
    ]
    return [
        markdown_table(header, [row + [""] * (len(header) - len(row)) for row in rows]),
        "Against this schedule, paired on the same fresh scenarios:",
        markdown_table(["Policy", "Points", width], differences),
        *phrases.stopped_footnote(unproved),
    ]


def _policy_json(policy: Policy) -> dict[str, Any]:
    return {
        "policy": policy.name,
        "schedule": None if policy.schedule is None else list(policy.schedule),
        "yield": policy.yield_,
        "proved": policy.proved,
        "validation": json_estimate(policy.validation),
        "difference": json_estimate(policy.difference),
    }


def _policy_row(policy: dict[str, Any]) -> dict[str, Any]:
    paired = policy["difference"] or {}
    ends = {f"difference_{key}": paired.get(key) for key in ("ci_low", "ci_high")}
    return policy | (policy["validation"] or {}) | {"difference": paired.get("mean")} | ends


def _pictures(solution: Solution) -> list[Picture]:
    from cascadectl._report import plots

    problem, pictures = solution._problem, []
    if problem.settings.control == "grid" and solution.schedule:
        pictures.append(
            plots.curve(curve_around(problem, solution._optimum, 1, 50, _CURVE_SECONDS))
        )
    served = {POLICY_NAMES[policy.name]: policy._served for policy in solution.comparison}
    return [*pictures, plots.distribution(solution), plots.served(served, problem.grid.demand_mw)]
