"""The comparison of a schedule with simpler policies, in every form."""

from collections.abc import Sequence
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
from cascadectl._study.ac.security import security_columns, security_json
from cascadectl._study.comparison import Policy
from cascadectl._study.estimates import Estimate
from cascadectl._study.solve import SolutionData


def comparison_blocks(solution: SolutionData) -> list[Block]:
    problem, policies = solution._problem, _distinct(solution.comparison)
    is_noiseless = problem.settings.deterministic
    header = ["Policy", "No noise" if is_noiseless else "In sample"]
    rows = []
    for policy in policies:
        name = policy_name(problem, policy.name) + " †" * (policy.proved is False)
        rows.append([name, percent(policy.yield_)])
        if fresh := policy.validation:
            rows[-1] += [percent(fresh.mean), percent(fresh.worst), _lead(policy.difference)]
    unproved = [policy_name(problem, policy.name) for policy in policies if policy.proved is False]
    stopped = phrases.stopped_footnote([name[0].lower() + name[1:] for name in unproved])
    if solution.validation is None:
        return [Heading("Comparison"), Table(header, rows), *stopped]
    header += ["Noise" if is_noiseless else "Fresh", "Worst", "Lead, points"]
    return [
        Heading("Comparison"),
        Table(header, rows),
        Paragraph(
            "The lead is over the first row, on the same fresh scenarios: exact, or its "
            f"{phrases.level(problem)} interval."
        ),
        *stopped,
        *phrases.doubt_footnote(policy.difference for policy in policies),
    ]


def _distinct(policies: Sequence[Policy]) -> list[Policy]:
    """The schedule, no control, and each other policy whose figures are not in an earlier row."""
    shown: list[Policy] = []
    for policy in policies:
        if policy.name == "no_control" or _figures(policy) not in map(_figures, shown):
            shown.append(policy)
    return shown


def _figures(policy: Policy) -> list[str]:
    fresh = policy.validation
    shares = [policy.yield_, fresh.mean, fresh.worst] if fresh else [policy.yield_]
    return list(map(percent, shares))


def _lead(paired: Estimate | None) -> str:
    if paired is None:
        return ""
    if paired._is_exact:
        return f"{round(100 * paired.mean, 2) + 0.0:+.2f}"
    return trusted_interval(paired)


def policy_json(policy: Policy) -> dict[str, Any]:
    return {
        "policy": policy.name,
        "schedule": None if policy.schedule is None else list(policy.schedule),
        "yield": policy.yield_,
        "proved": policy.proved,
        "validation": json_estimate(policy.validation),
        "difference": json_estimate(policy.difference),
        **_in_ac(policy),
    }


def _in_ac(policy: Policy) -> dict[str, Any]:
    """`flows` tells where its yield comes from."""
    if policy.security is None:
        return {}
    flows = "ac" if policy.name == "schedule" else "dc"
    return {"flows": flows, "security": security_json(policy.security)}


def _policy_row(policy: dict[str, Any]) -> dict[str, Any]:
    paired = policy["difference"] or {}
    ends = {f"difference_{key}": paired.get(key) for key in ("ci_low", "ci_high")}
    ends |= security_columns(policy["security"]) if "security" in policy else {}
    return policy | (policy["validation"] or {}) | {"difference": paired.get("mean")} | ends


def comparison_sheet(solution: SolutionData) -> Sheet:
    study = phrases.study_cells(solution._problem)
    return sheet_of(
        report_files.COMPARISON,
        [_policy_row(policy_json(p)) | study for p in solution.comparison],
        "flows secure violation" * solution._problem.is_ac,
    )
