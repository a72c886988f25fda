"""The report of `evaluate`."""

from cascadectl._errors import counted
from cascadectl._io import report_files
from cascadectl._io.schedules import schedule_json
from cascadectl._report import phrases
from cascadectl._report.ac_plan import security_blocks
from cascadectl._report.blocks import (
    Block,
    Heading,
    Paragraph,
    Strong,
)
from cascadectl._report.checks import check_blocks
from cascadectl._report.controls import wording_of
from cascadectl._report.document import Document, sheet_of
from cascadectl._report.schedules import (
    schedule_blocks,
    schedule_sheet,
    unit_blocks,
    validation_cells,
)
from cascadectl._report.summary import summary, summary_json
from cascadectl._report.text import percent
from cascadectl._study.ac.security import security_columns, security_json
from cascadectl._study.checks import check_columns, checks_json
from cascadectl._study.evaluate import EvaluationData

_VERDICT = ("ci_low", "ci_high", "quantile_05", "worst", "unseen_chance")
_FREE = ("betting_ci_low", "betting_ci_high", "effective_n")


def evaluation_document(evaluation: EvaluationData) -> Document:
    problem, schedule, sample = evaluation._problem, evaluation.schedule, evaluation._sample
    verdict = {"yield": evaluation.yield_} | {key: getattr(sample, key) for key in _VERDICT}
    later = {key: getattr(sample, key) for key in _FREE} | {"worth": evaluation.worth}
    row = verdict | phrases.json_size(problem) | validation_cells(evaluation.validation)
    row |= phrases.study_cells(problem) | later | check_columns(evaluation.checks)
    if evaluation.security:
        row |= security_columns(security_json(evaluation.security))
    sheets = [
        sheet_of(report_files.EVALUATION, [row], " ".join(row)),
        schedule_sheet(evaluation._detail, {"yield": row["yield"]}),
    ]
    data = {
        **phrases.json_heading("evaluate", problem, evaluation.notes),
        **phrases.json_size(problem),
        "schedule": schedule_json(problem.settings.control, schedule),
        **verdict,
        **later,
        "validation": phrases.json_estimate(evaluation.validation),
        "checks": checks_json(evaluation.checks),
        **wording_of(problem).more_json(schedule, evaluation._detail.records),
        **summary_json(evaluation._detail, evaluation.checks),
    }
    return Document(data, sheets, lambda: _blocks(evaluation))


def _blocks(evaluation: EvaluationData) -> list[Block]:
    problem, detail = evaluation._problem, evaluation._detail
    scenarios = counted(problem.count, "scenario")
    title, setting = phrases.opening("Evaluation", problem)
    return [
        title,
        summary(detail, evaluation.checks, detail.shortfalls),
        *schedule_blocks(detail),
        *unit_blocks(detail),
        *security_blocks(detail),
        Heading("Yield"),
        Paragraph(
            "In AC: " if problem.is_ac else "Without noise: ",
            Strong(percent(evaluation.yield_)),
            ".",
        )
        if problem.settings.deterministic or problem.is_ac
        else phrases.sample_sentence(problem, "In sample", evaluation._sample, scenarios),
        *phrases.worth_sentence(evaluation.worth),
        *phrases.validation_sentence(problem, evaluation.validation),
        *check_blocks(problem, evaluation.checks),
        Heading("Setting"),
        setting,
    ]
