"""The report of `solve`."""

import math
from dataclasses import asdict
from functools import partial

from cascadectl._errors import counted
from cascadectl._io import report_files
from cascadectl._io.schedules import schedule_json
from cascadectl._report import phrases
from cascadectl._report.ac_plan import (
    beside_dc_blocks,
    dc_plan_of,
    security_blocks,
    voltage_limit_blocks,
)
from cascadectl._report.blocks import (
    Block,
    Command,
    Heading,
    Paragraph,
    Picture,
    Strong,
    Table,
)
from cascadectl._report.checks import check_blocks
from cascadectl._report.commands import plan_command
from cascadectl._report.comparison import comparison_blocks, comparison_sheet, policy_json
from cascadectl._report.controls import wording_of
from cascadectl._report.document import Document, sheet_of
from cascadectl._report.losses import losses_json, losses_table
from cascadectl._report.mapped import map_of, map_page
from cascadectl._report.schedules import (
    schedule_blocks,
    schedule_sheet,
    unit_blocks,
    validation_cells,
)
from cascadectl._report.summary import summary, summary_json
from cascadectl._report.text import percent
from cascadectl._study.checks import check_columns, checks_json
from cascadectl._study.controls import control_of
from cascadectl._study.solve import SolutionData

# Why a search ended without a proof, where the reader can do something about it or must know.
_STOPS = {
    "time_limit": " The time limit ran out.",
    "max_flows": " --max-flows ran out.",
    "gap": " That is within --gap.",
    "interrupt": " The search was interrupted.",
    "rounding": " Replay does not confirm the last digits of the proof.",
    "floors": " It is not proved that no plan misses the floors by less.",
    "local_optimum": " The bound is from a relaxation, so the plan may be nearer the best.",
    "bound_exceeded": " The search's own bound was wrong; see the note.",
}
_SETTLED = ("local_optimum", "floors")  # an AC search that ended by itself
_LIMIT_FLAGS = {"time_limit": "--time-limit", "max_flows": "--max-flows"}
# A search for λ that ends this far from its bound would need orders of magnitude longer.
_OUT_OF_REACH = 0.05
_LIMITS_SHOWN = 10


def solution_document(solution: SolutionData) -> Document:
    problem, optimum, detail = solution._problem, solution._optimum, solution._detail
    verdict = {
        "yield": solution.yield_,
        "upper_bound": solution.upper_bound,
        "status": solution.status,
    }
    cells = verdict | validation_cells(solution.validation)
    later = ({"worth": solution.worth} if problem.priorities else {}) | check_columns(
        solution.checks
    )
    limits = [asdict(limit) for limit in solution.limits]
    sheets = [schedule_sheet(detail, cells, later), comparison_sheet(solution)]
    if control_of(problem).is_beyond_paper:
        sheets.append(sheet_of(report_files.LIMITS, limits))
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
        **({"voltage_limits": list(map(asdict, optimum.voltage_limits))} if problem.is_ac else {}),
        "shortfalls": [asdict(each) for each in solution.shortfalls],
        **wording_of(problem).more_json(solution.schedule, detail.records),
        **summary_json(detail, solution.checks),
    }
    return Document(
        data,
        sheets,
        lambda: _blocks(solution),
        lambda: _pictures(solution),
        partial(map_page, detail),
    )


def _blocks(solution: SolutionData) -> list[Block]:
    problem, control = solution._problem, control_of(solution._problem)
    title, setting = phrases.opening("Load shedding", problem)
    detail, proof = solution._detail, _proof(solution)
    broken_rule, dc_plan = solution._broken_rule, dc_plan_of(solution)
    blocks: list[Block] = [
        title,
        summary(detail, solution.checks, solution.shortfalls, proof, broken_rule, dc_plan),
        *schedule_blocks(detail.rounded),
        *_shortfall_blocks(solution),
        *unit_blocks(detail),
        *security_blocks(detail, is_searched=True),
        *_limit_blocks(solution),
        *_yield_blocks(solution),
        *(beside_dc_blocks(solution) if problem.is_ac else comparison_blocks(solution)),
        *check_blocks(problem, solution.checks),
        Heading("Setting"),
        setting,
    ]
    if control.is_beyond_paper:
        return blocks
    return [*blocks, Command("For a plan by bus", plan_command(problem))]


def _yield_blocks(solution: SolutionData) -> list[Block]:
    if solution.security and not solution.security.secure:
        return []
    return [
        Heading("Yield"),
        *_in_sample(solution),
        *phrases.validation_sentence(solution._problem, solution.validation),
        *_gap(solution),
        losses_table(solution),
    ]


def _proof(solution: SolutionData) -> str:
    optimum = solution._optimum
    if optimum.stopped_by is None:
        return "proved optimal"
    if optimum.stopped_by == "insecure":
        return "was cut short" if optimum.is_cut_short else "is local"
    if optimum.stopped_by == "rules":  # the bound is for the plans that keep them
        return "outside the rules set"
    # Rounded up, so that it stays true.
    hundredths = max(1, math.ceil(1e4 * (solution.upper_bound - optimum.played.objective)))
    local = "a local optimum " * (solution._problem.is_ac and optimum.stopped_by in _SETTLED)
    return f"{local}within {hundredths / 100:.2f} points of the best possible"


def _shortfall_blocks(solution: SolutionData) -> list[Block]:
    rows = [[s.bus, f"{s.floor_mw:,.2f}", f"{s.short_mw:,.2f}"] for s in solution.shortfalls]
    header = ["Floor not met at bus", "Floor, MW", "Short, MW"]
    return [Table(header, rows)] if rows else []


def _limit_blocks(solution: SolutionData) -> list[Block]:
    unit = "MW" if solution.worth is None else "weighted MW"
    blocks = _rating_blocks(solution, unit)
    blocks += voltage_limit_blocks(solution._optimum.voltage_limits, unit)
    title = "Limits that bind" if solution._problem.is_ac else "Limits that force the shedding"
    return [Heading(title), *blocks] if blocks else []


def _rating_blocks(solution: SolutionData, unit: str) -> list[Block]:
    if not solution.limits:
        return []
    grid = solution._problem.grid
    row_of = {label: row for row, label in enumerate(grid.case.branches.labels)}
    rows = [
        [
            grid.branch_name(row_of[limit.branch], brief=True),
            f"{limit.limit_mw:,.1f}",
            f"{limit.served_per_mw:,.2f}",
        ]
        for limit in solution.limits[:_LIMITS_SHOWN]
    ]
    rated = "MVA" if solution._problem.is_ac and grid.options.headroom is None else "MW"
    text = f"The gain is in {unit} served for each extra {rated} of the rating, for small changes."
    if len(solution.limits) > len(rows):
        text += f" These are the first {len(rows)} of {len(solution.limits):,} in limits.csv."
    table = Table(["Branch", f"Limit, {rated}", "Gain"], rows)
    return [Paragraph(text), table]


def _in_sample(solution: SolutionData) -> list[Block]:
    problem, optimum = solution._problem, solution._optimum
    noun = wording_of(problem).noun
    is_noiseless = problem.settings.deterministic
    parts = [
        "In AC: " if problem.is_ac else "Without noise: " if is_noiseless else "In sample: ",
        Strong(percent(solution.yield_)),
        f" ({solution.served_mw:,.1f} MW)",
        "" if is_noiseless or problem.is_ac else f" over {counted(problem.count, 'scenario')}",
    ]
    if solution.worth is not None:
        parts += [
            ". The plan maximises worth by the priorities, and the bound is for that. ",
            "Worth served: ",
            Strong(percent(solution.worth)),
        ]
    if optimum.stopped_by == "rules":
        return [Paragraph(*parts, f", {_proof(solution)}.")]
    if optimum.stopped_by:
        gap = solution.upper_bound - optimum.played.objective
        text = (
            f", {_proof(solution)}: no {noun} exceeds {percent(solution.upper_bound)}."
            f"{_STOPS.get(optimum.stopped_by, '')}"
        )
        return [Paragraph(*parts, text, _advice(solution, gap))]
    blocks: list[Block] = [Paragraph(*parts, ", proved optimal.")]
    if optimum.played.served[0] == 0:
        return [*blocks, Paragraph("The outage itself cuts off all demand.")]
    if solution._detail.overloads_nothing and not problem.is_ac:
        return [*blocks, Paragraph("The outage overloads nothing, so no cascade starts.")]
    return blocks


def _advice(solution: SolutionData, gap: float) -> str:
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


def _gap(solution: SolutionData) -> list[Block]:
    if (gap := solution.optimality_gap) is None:
        return []
    text = (
        f" at {phrases.level(solution._problem)} confidence, from {gap.replications} replications."
    )
    if gap.stopped:
        text += f" {gap.stopped} of them stopped early and count with their upper bound."
    elif gap.upper < 1e-8:
        text += " None found a better schedule; a rarer kind of sample still might."
    return [
        Paragraph(
            "Gap to the true optimum: at most ", Strong(f"{100 * gap.upper:.2f} points"), text
        )
    ]


def _pictures(solution: SolutionData) -> list[Picture]:
    from cascadectl._report import plots

    problem, pictures = solution._problem, [map_of(solution._detail)]
    if problem.is_ac:  # the other plots are of cascades
        return pictures
    if solution._curve is not None:
        pictures.append(plots.curve(solution._curve))
    served = {
        phrases.policy_name(problem, policy.name): policy._served for policy in solution.comparison
    }
    return [*pictures, plots.distribution(solution), plots.served(served, problem.grid.demand_mw)]
