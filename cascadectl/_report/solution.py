"""The reports of `solve` and `evaluate`."""

from dataclasses import asdict
from typing import Any

from cascadectl._control.whole_grid.search import safe_scale
from cascadectl._errors import counted
from cascadectl._markdown import markdown_table, paragraph, percent
from cascadectl._report import phrases
from cascadectl._report.document import Document, Picture, sheet_of
from cascadectl._report.phrases import POLICY_NAMES, json_estimate, trusted_interval
from cascadectl._report.schedules import schedule_sheet
from cascadectl._study.comparison import Policy
from cascadectl._study.controls import control_of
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
_FREE = ("betting_ci_low", "betting_ci_high", "effective_n")
_COMPARISON = (
    "policy yield n mean ci_low ci_high quantile_05 worst difference difference_ci_low "
    "difference_ci_high schedule betting_ci_low betting_ci_high"
)


def solution_document(solution: Solution) -> Document:
    problem, optimum = solution._problem, solution._optimum
    control = control_of(problem)
    blocks = [
        *phrases.opening("Load shedding", problem),
        *control.describe(problem, solution._shown, optimum.played),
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
    summary = verdict | _flat(solution.validation)
    policies = [_policy_json(policy) for policy in solution.comparison]
    sheets = {
        "schedule": schedule_sheet(problem, solution.schedule, optimum.played, summary),
        "comparison": sheet_of([_policy_row(policy) for policy in policies], _COMPARISON),
    }
    data = {
        **phrases.json_heading("solve", problem, solution.notes),
        **phrases.json_size(problem),
        "schedule": control.to_json(solution.schedule),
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
    control, schedule, played = control_of(problem), evaluation.schedule, evaluation._played
    scenarios = counted(problem.count, "scenario")
    blocks = [
        *phrases.opening("Evaluation", problem),
        *control.describe(problem, schedule, played),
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
    free = {key: getattr(evaluation._sample, key) for key in _FREE}
    row = verdict | phrases.json_size(problem) | _flat(evaluation.validation) | free
    sheets = {
        "evaluation": sheet_of([row], " ".join(row)),
        "schedule": schedule_sheet(problem, schedule, played, {"yield": evaluation.yield_}),
    }
    data = {
        **phrases.json_heading("evaluate", problem, evaluation.notes),
        **phrases.json_size(problem),
        "schedule": control.to_json(evaluation.schedule),
        **verdict,
        **free,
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
    if safe_scale(problem.states()) == 1.0:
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
    problem, policies = solution._problem, solution.comparison
    header = ["Policy", "No noise" if problem.settings.deterministic else "In sample"]
    yields, intervals = [], []
    for policy in policies:
        name = POLICY_NAMES[policy.name] + " †" * (policy.proved is False)
        yields.append([name, percent(policy.yield_)])
        if fresh := policy.validation:
            yields[-1] += map(percent, (fresh.mean, fresh.quantile_05, fresh.worst))
            intervals.append([name, trusted_interval(fresh)])
        if paired := policy.difference:
            intervals[-1] += [f"{round(100 * paired.mean, 2) + 0.0:+.2f}", trusted_interval(paired)]
    unproved = [POLICY_NAMES[policy.name] for policy in policies if policy.proved is False]
    stopped = phrases.stopped_footnote([name[0].lower() + name[1:] for name in unproved])
    if solution.validation is None:
        return [markdown_table(header, yields), *stopped]
    header += ["Noise" if problem.settings.deterministic else "Fresh", "5% quantile", "Worst"]
    return [
        markdown_table(header, yields),
        paragraph(
            f"{phrases.level(problem)} intervals of the fresh yield, and of the lead over the "
            "first row in points, paired on the same scenarios:"
        ),
        markdown_table(["Policy", "Yield, %", "Lead", "Lead's interval"], intervals),
        *stopped,
        *phrases.doubt_footnote(e for p in policies for e in (p.validation, p.difference)),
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
    if control_of(problem).factors(solution.schedule):
        pictures.append(
            plots.curve(curve_around(problem, solution._optimum, 1, 50, _CURVE_SECONDS))
        )
    served = {POLICY_NAMES[policy.name]: policy._served for policy in solution.comparison}
    return [*pictures, plots.distribution(solution), plots.served(served, problem.grid.demand_mw)]
