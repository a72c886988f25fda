"""A second opinion from AC physics on a cascade's final states. It never changes a yield."""

import weakref
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from cascadectl._control.ac_plan.problem import AcProblem
from cascadectl._errors import InputError
from cascadectl._network.ac.balance import with_losses
from cascadectl._network.ac.data import NoAcData
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.model import AcModel, ac_model
from cascadectl._network.ac.security import voltage_band
from cascadectl._network.contingency import Priorities
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import LEVELS, GridState
from cascadectl._study.ac.findings import outcome, summary
from cascadectl._study.ac.results import AcCheck, AcOutcome, Status

_BY_GRAVITY: tuple[Status, ...] = ("pass", "inconclusive", "fail")

# By the id of each grid that is still in use: its model, or why it has none.
_models: dict[int, AcModel | str] = {}


def model_of(grid: Grid) -> AcModel | str:
    """The flow before the event is solved once for a grid, however many outages follow."""
    if id(grid) not in _models:
        try:
            # The model holds a copy, or the grid could never be freed.
            _models[id(grid)] = ac_model(replace(grid))
        except NoAcData as error:
            _models[id(grid)] = f"The case has no AC data: {error}."
        except InputError as error:  # from the library that builds the format's model
            _models[id(grid)] = str(error)
        weakref.finalize(grid, _models.pop, id(grid), None)
    return _models[id(grid)]


def required_model(grid: Grid) -> AcModel:
    """For --flows ac, which measures losses and the band from the flow before the event."""
    where = f"{grid.case.source}: --flows ac cannot be used."
    if isinstance(model := model_of(grid), str):
        raise InputError(f"{where} {model}")
    if not model.before.solved.any():
        raise InputError(f"{where} No AC solution is found for the case before the event.")
    return model


def check_ac_plan(problem: AcProblem, flow: AcFlow) -> AcCheck:
    """The check's findings in a plan's own flow. It also fails by the plan's stricter bounds."""
    before = problem.ac.before
    found = outcome("likeliest", flow.circuit.state, flow, before, problem.band)
    if not problem.security(flow).is_secure:
        found = replace(found, status="fail")
    outcomes = found, replace(found, name="worst")
    return AcCheck(found.status, outcomes, summary(before), problem.ac.notes)


def check_ac(
    grid: Grid,
    outcomes: Mapping[str, GridState],
    event: Event,
    band: str | None = None,
    stopped: Mapping[str, Collection[int]] | None = None,
    reserve: float = 0.0,
    priorities: Priorities | None = None,
) -> AcCheck:
    """`band` is --voltage-band. `stopped` has the generators that a plan stops, by outcome."""
    if isinstance(model := model_of(grid), str):
        return AcCheck("no_data", notes=(model,))
    band_pu = voltage_band(model.before, band)
    found: dict[str, AcOutcome] = {}
    for name, state in outcomes.items():
        twin = next((other for other in found if _alike(outcomes[other], state)), None)
        if twin is None:
            units = (stopped or {}).get(name, ())
            flow = model.solve(
                with_losses(model, state, event, reserve, priorities), event, stopped=units
            )
            found[name] = outcome(name, state, flow, model.before, band_pu)
        else:
            found[name] = replace(found[twin], name=name)
    status = max((each.status for each in found.values()), key=_BY_GRAVITY.index)
    return AcCheck(status, tuple(found.values()), summary(model.before), model.notes)


def _alike(one: GridState, other: GridState) -> bool:
    parts = ("closed", "shift", *LEVELS)
    return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)
