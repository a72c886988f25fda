"""A second opinion from AC physics on a cascade's final states. It never changes a yield."""

import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._errors import InputError, counted
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState, before_outage
from cascadectl._study.ac.findings import Baseline, outcome, summary
from cascadectl._study.ac.model import AcModel, NoAcData
from cascadectl._study.ac.results import AcCheck, AcOutcome, Status

if TYPE_CHECKING:
    from cascadectl._study.ac.flow import AcFlow

_USUAL_BAND_PU = (0.9, 1.1)
_BY_GRAVITY: tuple[Status, ...] = ("pass", "inconclusive", "fail")

# By the id of each grid that is still in use: its AC flow before the event, or why it has none.
_baselines: dict[int, tuple[Baseline | None, tuple[str, ...]]] = {}


def check_ac(grid: Grid, outcomes: Mapping[str, GridState], event: Event) -> AcCheck:
    """The flow before the event is solved once for a grid, however many outages follow."""
    if id(grid) not in _baselines:
        _baselines[id(grid)] = _baseline(grid)
        weakref.finalize(grid, _baselines.pop, id(grid), None)
    baseline, notes = _baselines[id(grid)]
    if baseline is None:
        return AcCheck("no_data", notes=notes)
    found: dict[str, AcOutcome] = {}
    for name, state in outcomes.items():
        twin = next((other for other in found if _alike(outcomes[other], state)), None)
        if twin is None:
            flow = _solve(grid, state, event, baseline)[1]
            found[name] = outcome(grid, name, state, flow, baseline)
        else:
            found[name] = replace(found[twin], name=name)
    status = max((each.status for each in found.values()), key=_BY_GRAVITY.index)
    return AcCheck(status, tuple(found.values()), summary(grid, baseline), notes)


def _alike(one: GridState, other: GridState) -> bool:
    parts = ("closed", "supply_mw", "demand_mw", "shift")
    return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)


def _baseline(grid: Grid) -> tuple[Baseline | None, tuple[str, ...]]:
    try:
        model, flow = _solve(grid, before_outage(grid), Event(), None)
    except NoAcData as error:
        return None, (f"The case has no AC data to check: {error}.",)
    except InputError as error:  # such as two voltages set at one bus
        return None, (str(error),)
    notes = list(model.notes)
    band = _band(grid, model.band_pu, model.rows.to_numpy(), notes)
    if grid.options.taps == "ignore" and (grid.case.branches.tap != 1).any():
        notes.append("The AC flow uses the transformer taps that --taps ignore leaves out.")
    if grid.options.headroom is not None:
        notes.append("The limits of --headroom come from DC flows, so they bound MW, not MVA.")
    if not model.options.get("enforce_q_lims"):
        notes.append("Generators hold their voltage whatever reactive power that takes.")
    return Baseline(flow, band, model.measures), tuple(notes)


def _band(grid: Grid, given: Floats, real: Ints, notes: list[str]) -> Floats:
    """Only `real` buses have a range. Files write 0, 2 or nothing where they set no limit."""
    usable = np.array([given[0] > 0, (given[1] > 0) & (given[1] < 2)]) & ~(given[0] > given[1])
    band = np.full(given.shape, np.nan)
    band[:, real] = np.where(usable, given, np.array(_USUAL_BAND_PU)[:, None])[:, real]
    if count := int((~usable.all(axis=0) & ~np.isnan(band[0]) & grid.case.buses.in_service).sum()):
        notes.append(
            f"{counted(count, 'bus')} without a voltage limit: {_USUAL_BAND_PU[0]} to "
            f"{_USUAL_BAND_PU[1]} p.u. is used."
        )
    return band


def _solve(
    grid: Grid, state: GridState, event: Event, baseline: Baseline | None
) -> tuple[AcModel, "AcFlow"]:
    if grid.case.original is None:
        raise NoAcData("its format is read as a DC model only")

    from cascadectl._io.formats.pandapower.internals import guarded
    from cascadectl._study.ac import from_net, from_tables
    from cascadectl._study.ac.flow import ac_flow

    source = from_tables if type(grid.case.original) is dict else from_net
    if baseline is None:
        source.require_ac_data(grid.case)
    with guarded(grid.case.source, "run its AC flow"):
        model = source.model_of_state(grid, state, event)
        return model, ac_flow(grid, state, model, baseline.flow if baseline else None)
