"""The networks that ship with pandapower."""

import inspect
import random
from collections.abc import Callable

import pandapower.networks

from cascadectl._io.formats.pandapower.internals import guarded
from cascadectl._io.formats.pandapower.tables import Net


def builders() -> dict[str, Callable[[], Net]]:
    """Those of pandapower's network functions that need no argument."""
    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks")
        and not name.startswith("_")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }


def build(name: str) -> Net:
    state = random.getstate()
    random.seed(0)  # some draw their cable types at random
    try:
        with guarded(f"pandapower:{name}", "build this network"):
            return builders()[name]()
    finally:
        random.setstate(state)
