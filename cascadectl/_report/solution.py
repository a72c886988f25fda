"""The report of `solve`."""

from dataclasses import asdict

from cascadectl._control.uniform.search import safe_scale
from cascadectl._errors import counted
from cascadectl._io.schedules import schedule_json
from cascadectl._markdown import literal, markdown_table, paragraph, percent
from cascadectl._report import phrases
from cascadectl._report.checks import check_blocks
from cascadectl._report.commands import plan_command
from cascadectl._report.comparison import comparison_blocks, comparison_sheet, policy_json
from cascadectl._report.document import Document, Picture, sheet_of
from cascadectl._report.losses import losses_json, losses_table
from cascadectl._report.mapped import Mapped
from cascadectl._report.schedules import schedule_sheet, validation_cells
from cascadectl._study.checks import check_columns, checks_json
from cascadectl._study.controls import control_of
from cascadectl._study.curve import curve_around
from cascadectl._study.solve import Solution

_STOPS = {
    "time_limit": "the time limit ran out",
    "max_flows": "--max-flows ran out",
    "gap": "the gap is within --gap",
    "interrupt": "the search was interrupted",
    "rounding": "the search ended, but replay does not confirm its last digits",
    "no_proof": "the search ended without closing the gap",
    "floors": "it is not proved that no plan misses the floors by less",
    "bound_exceeded": "the search's own bound was wrong; see the note",
}
_LIMIT_FLAGS = {"time_limit": "--time-limit", "max_flows": "--max-flows"}
# A search for λ that ends this far from its bound would need orders of magnitude longer.
_OUT_OF_REACH = 0.05
_CURVE_SECONDS = 5.0
_LIMITS_SHOWN = 10


def solution_document(solution: Solution) -> Document:
    problem, optimum = solution._problem, solution._optimum
    control = control_of(problem)
    verdict = {
        "yield": solution.yield_,
        "upper_bound": solution.upper_bound,
        "status": solution.status,
    }
    summary = verdict | validation_cells(solution.validation)
    later = ({"worth": solution.worth} if problem.priorities else {}) | check_columns(
        solution.checks
    )
    limits = [asdict(limit) for limit in solution.limits]
    sheets = {
        "schedule": schedule_sheet(problem, solution.schedule, optimum.played, summary, later),
        "comparison": comparison_sheet(solution),
    }
    if control.is_beyond_paper:
        sheets["limits"] = sheet_of(limits, "branch limit_mw served_per_mw")
    data = {
        **phrases.json_heading("solve", problem, solution.notes),
        **phrases.json_size(problem),
        "schedule": schedule_json(problem.settings.control, solution.schedule),
        **verdict,
        "gap": solution.upper_bound - optimum.played.objective,
        "stopped_by": optimum.stopped_by,
        "worth": solution.worth,
        "bound_is_for": "yield" if solution.worth is None else "worth",
        **losses_json(solution),
        "validation": phrases.json_estimate(solution.validation),
        "comparison": [policy_json(policy) for policy in solution.comparison],
        "optimality_gap": asdict(solution.optimality_gap) if solution.optimality_gap else None,
        "checks": checks_json(solution.checks),
        "stats": {
            "power_flows": optimum.power_flows,
            "search_seconds": optimum.seconds,
            "best_seconds": optimum.best_at,
        },
        "limits": limits,
        "shortfalls": [asdict(each) for each in solution.shortfalls],
        **control.more_json(problem, solution.schedule),
    }
    mapped = Mapped(problem, solution.schedule)
    return Document(
        lambda: _blocks(solution),
        sheets,
        data,
        solution.notes,
        lambda: [mapped.picture(), *_pictures(solution)],
        mapped.page,
    )


def _blocks(solution: Solution) -> list[str]:
    problem, control = solution._problem, control_of(solution._problem)
    title, setting = phrases.opening("Load shedding", problem)
    shown = control.rounded(problem, solution.schedule)
    blocks = [
        *control.describe(problem, shown, solution._optimum.played),
        *_shortfall_blocks(solution),
        *_limit_blocks(solution),
        "## Yield",
        *_in_sample(solution),
        *phrases.validation_sentence(problem, solution.validation),
        *_gap(solution),
        losses_table(solution),
        *comparison_blocks(solution),
        *check_blocks(problem, solution.checks),
    ]
    if control.is_beyond_paper:
        return [title, *blocks, "## Setting", setting]
    return [title, setting, *blocks, f"For a plan by bus: {plan_command(problem)}"]


def _shortfall_blocks(solution: Solution) -> list[str]:
    rows = [
        [literal(s.bus), f"{s.floor_mw:,.2f}", f"{s.short_mw:,.2f}"] for s in solution.shortfalls
    ]
    header = ["Floor not met at bus", "Floor, MW", "Short, MW"]
    return [markdown_table(header, rows)] * bool(rows)


def _limit_blocks(solution: Solution) -> list[str]:
    if not solution.limits:
        return []
    grid = solution._problem.grid
    row_of = {label: row for row, label in enumerate(grid.case.branches.labels)}
    rows = [
        [
            literal(grid.branch_name(row_of[limit.branch], brief=True)),
            f"{limit.limit_mw:,.1f}",
            f"{limit.served_per_mw:,.2f}",
        ]
        for limit in solution.limits[:_LIMITS_SHOWN]
    ]
    unit = "MW" if solution.worth is None else "weighted MW"
    text = f"The gain is in {unit} served for each extra MW of the rating, for small changes."
    if len(solution.limits) > len(rows):
        text += f" These are the first {len(rows)} of {len(solution.limits):,} in limits.csv."
    table = markdown_table(["Branch", "Limit, MW", "Gain"], rows)
    return ["## Limits that force the shedding", paragraph(text), table]


def _in_sample(solution: Solution) -> list[str]:
    problem, optimum = solution._problem, solution._optimum
    noun = control_of(problem).noun
    text = f"**{percent(solution.yield_)}** ({solution.served_mw:,.1f} MW)"
    if problem.settings.deterministic:
        text = f"Without noise: {text}"
    else:
        text = f"In sample: {text} over {counted(problem.count, 'scenario')}"
    if solution.worth is not None:
        text += (
            ". The plan maximises worth by the priorities, and the bound is for that. Worth "
            f"served: **{percent(solution.worth)}**"
        )
    if optimum.stopped_by:
        gap = solution.upper_bound - optimum.played.objective
        text += (
            f", the best found. No {noun} exceeds {percent(solution.upper_bound)}, a gap of "
            f"{100 * gap:.2f} points. Status: stopped, because {_STOPS[optimum.stopped_by]}."
        )
        return [paragraph(text + _advice(solution, gap))]
    blocks = [paragraph(f"{text}, proved optimal.")]
    if optimum.played.served[0] == 0:
        return [*blocks, "The outage itself cuts off all demand."]
    if safe_scale(problem.states()) == 1.0:
        return [*blocks, "The outage overloads nothing, so no cascade starts."]
    return blocks


def _advice(solution: Solution, gap: float) -> str:
    limit = _LIMIT_FLAGS.get(solution._optimum.stopped_by or "")
    if limit is None:
        return ""
    optimum = solution._optimum
    text = ""
    if optimum.stopped_by == "time_limit":  # any other report repeats exactly
        text = f" The best was found after {optimum.best_at:.1f} of {optimum.seconds:.1f} s."
    if gap < _OUT_OF_REACH or control_of(solution._problem).is_beyond_paper:
        return f"{text} A higher {limit} may narrow the gap."
    return (
        f"{text} A proof looks out of reach, and a higher {limit} buys little. A smaller --T is "
        "far easier to prove, and --control bus has a close bound at any size."
    )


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


def _pictures(solution: Solution) -> list[Picture]:
    from cascadectl._report import plots

    problem, pictures = solution._problem, []
    if len(control_of(problem).factors(solution.schedule) or ()) > problem.delay:
        pictures.append(
            plots.curve(
                curve_around(problem, solution._optimum, problem.delay + 1, 50, _CURVE_SECONDS)
            )
        )
    served = {
        phrases.policy_name(problem, policy.name): policy._served for policy in solution.comparison
    }
    return [*pictures, plots.distribution(solution), plots.served(served, problem.grid.demand_mw)]
