"""Which report goes with which study."""

from collections.abc import Callable
from typing import Any

from cascadectl._report.cascade import simulation_document
from cascadectl._report.document import Document
from cascadectl._report.evaluation import evaluation_document
from cascadectl._report.figures import curve_document, table_document
from cascadectl._report.flows import flow_document
from cascadectl._report.ranking import sweep_document
from cascadectl._report.screen.document import screen_document
from cascadectl._report.solution import solution_document
from cascadectl._study.curve import CurveData
from cascadectl._study.evaluate import EvaluationData
from cascadectl._study.flow import FlowsData
from cascadectl._study.screen.result import ScreenData
from cascadectl._study.simulate import SimulationData
from cascadectl._study.solve import SolutionData
from cascadectl._study.sweep.result import SweepData
from cascadectl._study.table import TableData

_DOCUMENTS: dict[type, Callable[[Any], Document]] = {
    SolutionData: solution_document,
    EvaluationData: evaluation_document,
    SimulationData: simulation_document,
    CurveData: curve_document,
    TableData: table_document,
    FlowsData: flow_document,
    SweepData: sweep_document,
    ScreenData: screen_document,
}


def document(data: object) -> Document:
    return next(make(data) for kind, make in _DOCUMENTS.items() if isinstance(data, kind))
