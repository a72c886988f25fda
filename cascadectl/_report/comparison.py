"""The comparison of a schedule with simpler policies, in every form."""

from typing import Any

from cascadectl._io import report_files
from cascadectl._report import phrases
from cascadectl._report.blocks import (
    Block,
    Heading,
    Paragraph,
    Table,
)
from cascadectl._report.document import Sheet, sheet_of
from cascadectl._report.phrases import json_estimate, policy_name, trusted_interval
from cascadectl._report.text import percent
from cascadectl._study.comparison import Policy
from cascadectl._study.solve import SolutionData


def comparison_blocks(solution: SolutionData) -> list[Block]:
    problem, policies = solution._problem, solution.comparison
    header = ["Policy", "No noise" if problem.settings.deterministic else "In sample"]
    yields, intervals = [], []
    for policy in policies:
        name = policy_name(problem, policy.name) + " †" * (policy.proved is False)
        yields.append([name, percent(policy.yield_)])
        if fresh := policy.validation:
            yields[-1] += map(percent, (fresh.mean, fresh.quantile_05, fresh.worst))
            intervals.append([name, trusted_interval(fresh)])
        if paired := policy.difference:
            intervals[-1] += [f"{round(100 * paired.mean, 2) + 0.0:+.2f}", trusted_interval(paired)]
    unproved = [policy_name(problem, policy.name) for policy in policies if policy.proved is False]
    stopped = phrases.stopped_footnote([name[0].lower() + name[1:] for name in unproved])
    if solution.validation is None:
        return [Heading("Comparison"), Table(header, yields), *stopped]
    header += ["Noise" if problem.settings.deterministic else "Fresh", "5% quantile", "Worst"]
    return [
        Heading("Comparison"),
        Table(header, yields),
        Paragraph(
            f"{phrases.level(problem)} intervals of the fresh yield, and of the lead over the "
            "first row in points, paired on the same scenarios:"
        ),
        Table(["Policy", "Yield, %", "Lead", "Lead's interval"], intervals),
        *stopped,
        *phrases.doubt_footnote(e for p in policies for e in (p.validation, p.difference)),
    ]


def policy_json(policy: Policy) -> dict[str, Any]:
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


def comparison_sheet(solution: SolutionData) -> Sheet:
    study = phrases.study_cells(solution._problem)
    return sheet_of(
        report_files.COMPARISON, [_policy_row(policy_json(p)) | study for p in solution.comparison]
    )
