"""How a report describes each kind of control."""

from cascadectl._report.controls.factors import IslandWording, UniformWording
from cascadectl._report.controls.interface import Wording
from cascadectl._report.controls.plan import PlanWording
from cascadectl._study.problem import Problem

_WORDINGS = {"grid": UniformWording(), "island": IslandWording(), "bus": PlanWording()}


def wording_of(problem: Problem) -> Wording:
    return _WORDINGS[problem.settings.control]
