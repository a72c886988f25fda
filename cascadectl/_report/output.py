"""Which report goes with which result."""

from collections.abc import Callable
from typing import Any

from cascadectl._errors import InputError
from cascadectl._report.cascade import simulation_document
from cascadectl._report.document import Document, Report
from cascadectl._report.evaluation import evaluation_document
from cascadectl._report.figures import curve_document, table_document
from cascadectl._report.flows import flow_document
from cascadectl._report.ranking import sweep_document
from cascadectl._report.solution import solution_document
from cascadectl._study.curve import Curve
from cascadectl._study.evaluate import Evaluation
from cascadectl._study.flow import Flows
from cascadectl._study.result import Result
from cascadectl._study.simulate import Simulation
from cascadectl._study.solve import Solution
from cascadectl._study.sweep.result import Sweep
from cascadectl._study.table import Table

_DOCUMENTS: dict[type, Callable[[Any], Document]] = {
    Solution: solution_document,
    Evaluation: evaluation_document,
    Simulation: simulation_document,
    Curve: curve_document,
    Table: table_document,
    Flows: flow_document,
    Sweep: sweep_document,
}


def document(result: Result) -> Report:
    if type(result) not in _DOCUMENTS:
        raise InputError(f"Give a result of cascadectl, not {type(result)}.")
    return result._stored or _DOCUMENTS[type(result)](result)
