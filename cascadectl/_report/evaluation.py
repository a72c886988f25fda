"""The report of `evaluate`."""

from cascadectl._errors import counted
from cascadectl._io.schedules import schedule_json
from cascadectl._markdown import percent
from cascadectl._report import phrases
from cascadectl._report.checks import check_blocks
from cascadectl._report.document import Document, sheet_of
from cascadectl._report.schedules import schedule_sheet, validation_cells
from cascadectl._study.checks import check_columns, checks_json
from cascadectl._study.controls import control_of
from cascadectl._study.evaluate import Evaluation

_VERDICT = ("ci_low", "ci_high", "quantile_05", "worst", "unseen_chance")
_FREE = ("betting_ci_low", "betting_ci_high", "effective_n")


def evaluation_document(evaluation: Evaluation) -> Document:
    problem, schedule, sample = evaluation._problem, evaluation.schedule, evaluation._sample
    control = control_of(problem)
    verdict = {"yield": evaluation.yield_} | {key: getattr(sample, key) for key in _VERDICT}
    later = {key: getattr(sample, key) for key in _FREE} | {"worth": evaluation.worth}
    row = verdict | phrases.json_size(problem) | validation_cells(evaluation.validation)
    row |= phrases.study_cells(problem) | later | check_columns(evaluation.checks)
    sheets = {
        "evaluation": sheet_of([row], " ".join(row)),
        "schedule": schedule_sheet(problem, schedule, evaluation._played, {"yield": row["yield"]}),
    }
    data = {
        **phrases.json_heading("evaluate", problem, evaluation.notes),
        **phrases.json_size(problem),
        "schedule": schedule_json(problem.settings.control, schedule),
        **verdict,
        **later,
        "validation": phrases.json_estimate(evaluation.validation),
        "checks": checks_json(evaluation.checks),
        **control.more_json(problem, schedule),
    }
    return Document(lambda: _blocks(evaluation), sheets, data, evaluation.notes)


def _blocks(evaluation: Evaluation) -> list[str]:
    problem = evaluation._problem
    scenarios = counted(problem.count, "scenario")
    return [
        *phrases.opening("Evaluation", problem),
        *control_of(problem).describe(problem, evaluation.schedule, evaluation._played),
        "## Yield",
        f"Without noise: **{percent(evaluation.yield_)}**."
        if problem.settings.deterministic
        else phrases.sample_sentence(problem, "In sample", evaluation._sample, scenarios),
        *phrases.worth_sentence(evaluation.worth),
        *phrases.validation_sentence(problem, evaluation.validation),
        *check_blocks(problem, evaluation.checks),
    ]
