"""Optimal and robust load shedding against cascading overloads in power grids.

The names in `__all__` are the whole public API; anything that starts with _ may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cascadectl._errors import CascadectlError, InputError
from cascadectl._plan import Plan, PlanStep
from cascadectl._schedule import IslandShed
from cascadectl._settings import Options
from cascadectl._version import __version__

if TYPE_CHECKING:
    from cascadectl._api import (
        Curve,
        Evaluation,
        Flows,
        Screening,
        Simulation,
        Solution,
        Sweep,
        Table,
        cases,
        curve,
        evaluate,
        export,
        flow,
        load,
        load_case,
        render,
        save,
        screen,
        simulate,
        solve,
        sweep,
        table,
        to_net,
    )

__all__ = [
    "CascadectlError",
    "Curve",
    "Evaluation",
    "Flows",
    "InputError",
    "IslandShed",
    "Options",
    "Plan",
    "PlanStep",
    "Screening",
    "Simulation",
    "Solution",
    "Sweep",
    "Table",
    "__version__",
    "cases",
    "curve",
    "evaluate",
    "export",
    "flow",
    "load",
    "load_case",
    "render",
    "save",
    "screen",
    "simulate",
    "solve",
    "sweep",
    "table",
    "to_net",
]

if not TYPE_CHECKING:
    # The API loads on first use, so that `--help` and shell completion need no numba.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'cascadectl' has no attribute '{name}'")
        return getattr(import_module("cascadectl._api"), name)

    def __dir__() -> list[str]:
        return list(__all__)
