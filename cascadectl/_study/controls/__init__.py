"""The kinds of control. A new kind is one module, a line here, and its name in `_settings`."""

from cascadectl._study.controls.by_island import ByIsland
from cascadectl._study.controls.interface import Control
from cascadectl._study.controls.plan.control import ByBus
from cascadectl._study.controls.uniform import WholeGrid
from cascadectl._study.problem import Problem

CONTROLS: dict[str, Control] = {each.name: each for each in (ByBus(), ByIsland(), WholeGrid())}


def control_of(problem: Problem) -> Control:
    return CONTROLS[problem.settings.control]
