"""The command that a report suggests next."""

import shlex
from typing import Any

from cascadectl._settings import ARRAY, flag
from cascadectl._study.problem import Problem

_NOT_CARRIED = ("control", "replications", "jobs")


def plan_command(problem: Problem) -> str:
    """The command that solves the same problem under bus control."""
    options = {name: value for name, value in problem.given.items() if name not in _NOT_CARRIED}
    if problem.settings.replications and "replications" not in problem.given:
        options["replications"] = 0  # the study's
    if problem.case_name is None or problem.settings.scenarios == ARRAY:
        return 'cascadectl.solve(…, control="bus")'
    words = [word for name, value in options.items() for word in _words(name, value)]
    return shlex.join(["cascadectl", "solve", problem.title, *words, "--control", "bus"])


def _words(name: str, value: Any) -> list[str]:
    if name == "deterministic":
        return [flag(name) if value else "--robust"]
    if value is None or value is False:
        return [flag(name), "none"] if name == "headroom" else []
    if isinstance(value, tuple):
        return [word for each in value for word in (flag(name), each)]
    return [flag(name), str(value).removesuffix(".0") if isinstance(value, float) else str(value)]
