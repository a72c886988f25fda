"""The grid at a step of a cascade, for the user's own tools."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._errors import InputError
from cascadectl._io.ownership import refuse_foreign, write_owned
from cascadectl._io.writing import make_folder
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.grid import Grid
from cascadectl._network.state import GridState
from cascadectl._plan import Plan
from cascadectl._study.controls.ac_plan.playing import flow_after
from cascadectl._study.problem import Problem
from cascadectl._study.simulate import SimulationData


def claim_file(path: Path, case: str | None) -> None:
    if path.suffix.lower() not in (".m", ".json"):
        raise InputError(f"{path}: a grid is written as MATPOWER's .m or pandapower's .json.")
    if case and path.exists() and os.path.exists(case) and path.samefile(case):
        raise InputError(f"{path}: this is the case itself. Give another file.")
    make_folder(path.parent)
    refuse_foreign(path.parent, [path.name])


def export(simulation: SimulationData, path: Path, step: int | None) -> Path:
    (state, units_mw, flow), problem = _state(simulation, step), simulation._problem
    claim_file(path, problem.case_name)
    if path.suffix.lower() == ".m":
        from cascadectl._io.formats.matpower.writing import text_of_state

        when = f"step {problem.settings.T if step is None else step} of {problem.settings.T}"
        outage = problem.event.describe(problem.grid)
        about = f"{Path(problem.title).name} after the outage of {outage}, at {when}."
        name = re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"\W", "_", path.stem, flags=re.ASCII))
        text = text_of_state(problem.grid, state, problem.event, name, about, units_mw, flow)
    else:
        from cascadectl._io.formats.pandapower.state import json_of_state

        text = json_of_state(_of_pandapower(problem), state, problem.event, units_mw, flow)
    write_owned(path.parent, {path.name: text.encode()})
    return path


def net_at(simulation: SimulationData, step: int | None) -> Any:
    from cascadectl._io.formats.pandapower.state import net_of_state

    (state, units_mw, flow), problem = _state(simulation, step), simulation._problem
    return net_of_state(_of_pandapower(problem), state, problem.event, units_mw, flow)


def _of_pandapower(problem: Problem) -> Grid:
    if type(problem.grid.case.original).__name__ != "pandapowerNet":
        raise InputError(
            f"{problem.title}: only a pandapower case can be given back as a net. Write a .m file."
        )
    return problem.grid


def _state(
    simulation: SimulationData, step: int | None
) -> tuple[GridState, Floats | None, AcFlow | None]:
    """The state, its units' outputs, and under --flows ac its flow."""
    if (
        not isinstance(simulation, SimulationData) or simulation._history is None
    ):  # a loaded one has none
        raise InputError("Only a fresh result of simulate holds the grid at each step.")
    states = simulation._history.states
    if step is None:
        step = len(states) - 1
    if isinstance(step, bool) or step not in range(len(states)):
        raise InputError(
            f"The step to export must be from 0, just after the outage, to T = {len(states) - 1}, "
            f"not {step!r}."
        )
    problem, plan, state = simulation._problem, simulation.schedule, states[int(step)]
    if problem.is_ac and isinstance(plan, Plan):
        flow = flow_after(problem, plan if step else None)
        return replace(state, supply_mw=state.supply_mw + np.nan_to_num(flow.extra_mw)), None, flow
    return state, problem.unit_outputs(states, int(step)), None
