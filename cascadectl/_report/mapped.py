"""The map and the HTML page of a result that has a schedule."""

from functools import cached_property
from pathlib import Path

from cascadectl._cascade.history import History
from cascadectl._report.document import Picture
from cascadectl._report.phrases import policy_name
from cascadectl._schedule import Schedule
from cascadectl._study import trip_rule
from cascadectl._study.controls import control_of
from cascadectl._study.problem import Problem


class Mapped:
    """One scenario without control and with the schedule, followed once for both outputs."""

    def __init__(self, problem: Problem, schedule: Schedule, scenario: int = 0) -> None:
        self._problem, self._schedule, self._scenario = problem, schedule, scenario

    @cached_property
    def _panels(self) -> dict[str, History]:
        problem, idle = self._problem, (1.0,) * len(self._schedule)
        policies: dict[str, tuple[Problem, Schedule]] = {
            "no_control": (problem.changed(control="grid"), idle)
        }
        if control_of(problem).factors(self._schedule) != idle:
            policies["schedule"] = problem, self._schedule
        return {
            policy_name(problem, name): trip_rule.follow(*policy, self._scenario)
            for name, policy in policies.items()
        }

    def picture(self) -> Picture:
        from cascadectl._report.map.figure import map_picture

        return map_picture(self._problem.grid, self._problem.event, self._panels)

    def page(self, blocks: list[str], pictures: list[Picture]) -> str:
        from cascadectl._report.html import html_report

        problem = self._problem
        title = f"{Path(problem.title).name}: outage of {problem.event.describe(problem.grid)}"
        return html_report(title, blocks, pictures, problem.grid, problem.event, self._panels)
