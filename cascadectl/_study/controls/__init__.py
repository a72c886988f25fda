"""The kinds of control. `_io.schedules` reads and writes each, and `_report.controls` words it."""

from cascadectl._study.controls.ac_plan.control import ByBusInAc
from cascadectl._study.controls.by_island import ByIsland
from cascadectl._study.controls.interface import Control
from cascadectl._study.controls.plan.control import ByBus
from cascadectl._study.controls.uniform import WholeGrid
from cascadectl._study.problem import Problem

CONTROLS: dict[str, Control] = {each.name: each for each in (ByBus(), ByIsland(), WholeGrid())}
_IN_AC = ByBusInAc()


def control_of(problem: Problem) -> Control:
    return _IN_AC if problem.is_ac else CONTROLS[problem.settings.control]
