"""What decides a sweep's results, and whether a folder was made under the same."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._errors import InputError, listing
from cascadectl._network.ac.data import NoAcData
from cascadectl._network.ac.validation import ac_data
from cascadectl._network.case import Case
from cascadectl._network.grid import Grid
from cascadectl._settings import DEFAULTS, SPECS, uses_ac
from cascadectl._study.problem import Problem
from cascadectl._study.sweep.combinations import Names
from cascadectl._study.sweep.refine import Effort
from cascadectl._study.tasks.folder import Identity
from cascadectl._version import SCHEMA

# A later run in the same folder may change these.
_FREE = {"T", *Effort._fields}

_GRID_OPTIONS = {name for name, spec in SPECS.items() if spec.group == "grid"}
# The options that enter each hash. Where one has changed, the hash says nothing about the data.
_HASHED_WITH = {
    "grid_sha256": {*_GRID_OPTIONS, "ramp", "reserve", "keep_pmin"},
    "links_sha256": _GRID_OPTIONS,
    "priorities_sha256": {"dispatch", "snapshot"},
    "AC_sha256": {"check", "flows", "snapshot", "trafo_model"},
    "outages_sha256": {"seed"},
}
_DATA = ("grid_sha256", "links_sha256", "priorities_sha256", "AC_sha256")


def identity_of(problem: Problem, events: Collection[Names], horizons: Sequence[int]) -> Identity:
    """Files count by content, not by path: a moved file resumes, and an edited one does not."""
    settings, priorities = problem.recorded_settings(), problem.priorities
    for name in ("case", "outage", "scenarios", "replications", "priorities"):
        del settings[name]
    if problem.grid.has_links:
        links, link_mw = problem.grid.dispatch.links()
        settings["links_sha256"] = _hash([np.round(each, 4) for each in (*links, link_mw)])
    return settings | {
        "T": list(horizons),
        **Effort.of(problem)._asdict(),
        "outages": len(events),
        "AC_sha256": _ac_hash(problem.grid.case) if uses_ac(problem.settings) else None,
        "outages_sha256": _events_hash(events),
        "grid_sha256": _grid_hash(problem),
        "scenarios_sha256": hashlib.sha256(problem.sample.noise.given.tobytes()).hexdigest(),
        "priorities_sha256": priorities
        and _hash([priorities.weight, np.round(priorities.floor_mw, 4)]),
    }


def data_mark(identity: Identity) -> str:
    """Stored with each row that links, priorities or AC data decide, to tell an outdated one."""
    return "".join((identity.get(name) or "")[:12] for name in _DATA)


def check_same(
    folder: Path, schema: int, theirs: Identity, ours: Identity, grid: Grid, command: str
) -> None:
    """Refuse a folder made under other settings. One that it lacks counts as the default."""
    if grid.has_links and "links_sha256" not in theirs:
        # Earlier releases took a link's ends apart, so their hashes may differ on the same
        # data. None of their rows is used, and each later row has its `data_mark`.
        schema, theirs = SCHEMA, theirs | {name: ours[name] for name in _DATA}
    if "voltage_band" not in theirs:
        # Those releases hashed the AC data in another form. Their checked rows are not used either.
        theirs = theirs | {"AC_sha256": ours["AC_sha256"]}
    if schema == 1:
        ours = ours | {"grid_sha256": _wired_hash(grid, _netted_powers(grid))}
    defaults: Identity = asdict(DEFAULTS) | {"check": []}
    was = {name: theirs.get(name, defaults.get(name)) for name in ours | theirs}
    differing = [name for name in was if name not in _FREE and was[name] != ours.get(name)]
    differing = [name for name in differing if _HASHED_WITH.get(name, set()).isdisjoint(differing)]
    if schema == 1 and set(differing) <= {"grid_sha256"} and (netted := _netted_buses(grid)):
        raise InputError(
            f"{folder}: an earlier release made this sweep, and at bus {listing(netted)} it netted "
            "elements that inject against elements that draw. Each now counts in full, so its "
            "yields are not those of this grid and cannot be resumed. Use another --out."
        )
    if not differing:
        return
    changes = [
        f"other {name.removesuffix('_sha256')} data"
        if name.endswith("_sha256")
        else f"{name} was {was[name]}, now {ours.get(name)}"
        for name in differing
    ]
    remedy = "Repeat the first command to resume it, or use another --out."
    if schema == 1 and differing == ["grid_sha256"]:
        remedy = (
            "Either the case was edited, or the earlier release that made the sweep read it "
            "wrongly, in a way that changes the yields. Use another --out."
        )
    raise InputError(
        f"{folder}: it holds a {command} with other settings ({listing(changes)}). {remedy}"
    )


def _events_hash(events: Iterable[Names]) -> str:
    """The hash of the repr of the list of events, without building that list."""
    digest = hashlib.sha256(b"[")
    for index, names in enumerate(events):
        digest.update(f"{', ' * bool(index)}{names!r}".encode())
    digest.update(b"]")
    return digest.hexdigest()


def _grid_hash(problem: Problem) -> str:
    grid, settings = problem.grid, problem.settings
    dispatch = grid.dispatch
    powers = [dispatch.generator_bus, dispatch.output_mw, dispatch.fed(), dispatch.drawn()]
    if settings.ramp or settings.reserve:
        powers.append(np.nan_to_num(grid.case.generators.max_mw, posinf=-1.0))
    if settings.keep_pmin:
        powers.append(np.nan_to_num(grid.case.generators.min_mw.clip(0.0), posinf=-1.0))
    if settings.trip_at:
        powers.append(grid.trip_mw)
    return _wired_hash(grid, powers)


def _ac_hash(case: Case) -> str:
    try:
        data = ac_data(case)
    except (NoAcData, InputError):
        return _hash([np.zeros(0)])
    parts = data.buses, data.branches, data.generators
    columns = [each for part in parts for each in vars(part).values() if each is not None]
    values = np.concatenate([np.ravel(each).astype(complex) for each in columns]).view(float)
    return _hash([np.nan_to_num(values, nan=-1.0).clip(-1e30, 1e30)])


def _wired_hash(grid: Grid, powers: Sequence[Floats | Ints]) -> str:
    network = grid.network
    wiring = network.from_bus, network.to_bus, network.in_service, network.reactance, network.shift
    rounded = (np.round(each, 4) for each in (*powers, grid.limit_mw))
    return _hash([*wiring, *rounded])


def _hash(arrays: Sequence[Any]) -> str:
    # Single precision, so that another machine's last digits do not look like another case.
    return hashlib.sha256((np.concatenate(arrays).astype("<f4") + 0).tobytes()).hexdigest()


def _netted_powers(grid: Grid) -> list[Floats]:
    """The grid as schema 1 saw it."""
    return [grid.dispatch.output_mw, grid.dispatch.load_mw, grid.dispatch.transfer_mw]


def _netted_buses(grid: Grid) -> list[str]:
    """Where schema 1, which summed each bus's loads and its sources, saw less demand."""
    dispatch = grid.dispatch
    seen = np.maximum(dispatch.load_mw, 0.0) + np.maximum(-dispatch.generation(), 0.0)
    rows = np.flatnonzero(dispatch.demand() - seen > 1e-9 * grid.demand_mw)
    return [grid.case.buses.labels[row] for row in rows]
