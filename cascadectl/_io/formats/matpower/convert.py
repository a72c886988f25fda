"""From MATPOWER's tables to a checked Case."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.matpower import extensions, names, opf_data
from cascadectl._io.formats.matpower.ac import ac_of_tables
from cascadectl._io.formats.matpower.table import (
    BRANCH,
    BUS,
    DCLINE,
    GEN,
    ISOLATED,
    PQ,
    PV,
    REFERENCE,
    Table,
    matrix_of,
    require_known,
)
from cascadectl._io.formats.totals import Totals, compared
from cascadectl._network.case import (
    LARGEST,
    Branches,
    Buses,
    Case,
    DcLinks,
    Generators,
    Loads,
    Placed,
)

_LAYOUT = {"bus": (BUS, 13), "gen": (GEN, 10), "branch": (BRANCH, 11), "dcline": (DCLINE, 17)}
_STORAGE = {"gentype": ("ps", "ba", "ce", "es", "fw"), "genfuel": ("hydro", "hydrops", "ess")}


def case_from_tables(
    source: str, fields: Mapping[str, Any], notes: list[str], headers: names.Headers
) -> Case:
    missing = [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]
    if missing:
        raise InputError(f"{source}: not a MATPOWER case: it defines no {listing(missing)}.")
    base = _base(source, fields["baseMVA"])
    bus, gen, branch, dcline = (
        Table(source, name, fields.get(name, np.zeros((0, 0))), *layout)
        for name, layout in _LAYOUT.items()
    )
    if not len(bus):
        raise InputError(f"{source}: the bus table is empty.")
    more = extensions.Extensions(source, fields, headers, bus, notes)
    coordinates = names.coordinates(fields, headers, bus.data, more.is_dcsimsep)
    _widen(bus, gen, branch, not more.is_dcsimsep and _is_version_2(fields, gen))
    if more.is_dcsimsep:  # its type 5 shares in the mismatch
        bus.raw("BUS_TYPE")[bus.raw("BUS_TYPE") == 5] = PV
    buses = _buses(bus, notes)
    numbers, live = bus.raw("BUS_I"), buses.in_service
    links, link_ends = _links(dcline, numbers, live, notes)
    loads = more.loads(live)
    branch_names = names.of_rows(fields, headers, "branch", len(branch), notes)
    branch.data = np.vstack([branch.data, more.branches(len(branch))])
    case = Case(
        source,
        base,
        replace(
            buses,
            names=names.of_rows(fields, headers, "bus", len(bus), notes),
            coordinates=coordinates,
        ),
        replace(
            _branches(branch, numbers, live, notes),
            names=branch_names and branch_names + ("",) * (len(branch) - len(branch_names)),
        ),
        replace(
            _generators(gen, numbers, live, notes),
            names=names.of_rows(fields, headers, "gen", len(gen), notes),
            is_storage=_is_storage(fields, len(gen)),
        ),
        Loads.of(loads, links=link_ends, pumps=more.stores),
        links=replace(links, names=names.of_rows(fields, headers, "dcline", len(dcline), notes)),
    )
    more.note_the_rest()
    original = _original(fields, base, bus, gen, branch, dcline)
    case = opf_data.with_opf_data(case, fields, branch)
    case = replace(case, notes=tuple(notes), original=original, ac=ac_of_tables)
    return compared(case, _totals(bus, gen, branch))


def _is_storage(fields: Mapping[str, Any], count: int) -> Bools:
    found = np.zeros(count, dtype=bool)
    for name, kinds in _STORAGE.items():
        if len(texts := names.texts(fields.get(name))) == count:
            found |= np.array([text.lower() in kinds for text in texts], dtype=bool)
    return found


def _totals(bus: Table, gen: Table, branch: Table) -> Totals:
    """The loads and branches of other tools' tables count, as they have been added to these."""
    standing = bus.raw("BUS_TYPE") != ISOLATED
    live = bus.raw("BUS_I")[standing]
    running = (gen.raw("GEN_STATUS") > 0) & np.isin(gen.raw("GEN_BUS"), live)
    closed = branch.raw("BR_STATUS") > 0
    closed &= np.isin(branch.raw("F_BUS"), live) & np.isin(branch.raw("T_BUS"), live)
    rating = branch.raw("RATE_A")[closed]
    return Totals(
        bus.raw("PD")[standing].sum() + bus.raw("GS")[standing].sum(),
        gen.raw("PG")[running].sum(),
        len(rating),
        int(((rating > 0) & (rating <= LARGEST)).sum()),
    )


def _base(source: str, value: Any) -> float:
    require_known(source, value)
    base = matrix_of(value)
    if base is None or base.size != 1 or not 1 / LARGEST < base.item() < LARGEST:
        raise InputError(f"{source}: baseMVA must be one positive number.")
    return float(base.item())


def _is_version_2(fields: Mapping[str, Any], gen: Table) -> bool:
    """The version of the case format, by the rule of MATPOWER's loadcase."""
    if "version" not in fields:
        return gen.data.shape[1] >= 21
    version = fields["version"]
    if (number := matrix_of(version)) is not None:
        return number.tolist() != [[1]]
    return not (isinstance(version, str) and version == "1")


def _widen(bus: Table, gen: Table, branch: Table, is_version_2: bool) -> None:
    """Give the tables the input columns of version 2. In version 1, results stand there."""
    bus.data = bus.data[:, :13]
    kept = gen.data[:, : 21 if is_version_2 else 10]
    gen.data = np.pad(kept, [(0, 0), (0, 21 - kept.shape[1])])
    if is_version_2 and branch.data.shape[1] >= 13:
        branch.data = branch.data[:, :13]
    else:
        branch.data = np.c_[branch.data[:, :11], np.tile([-360.0, 360.0], (len(branch), 1))]


def _original(fields: Mapping[str, Any], base: float, *tables: Table) -> dict[str, Any] | None:
    if "dc_only" in fields:  # written by us, from a case with no AC data
        return None
    original: dict[str, Any] = {"version": "2", "baseMVA": base}
    original |= {each.name: each.data for each in tables if len(each) or each.name != "dcline"}
    for name in ("gencost", "areas"):
        if (matrix := matrix_of(fields.get(name))) is not None and matrix.size:
            original[name] = matrix
    for name in ("gentype", "genfuel"):
        if len(texts := names.texts(fields.get(name))) == len(original["gen"]) > 0:
            original[name] = texts
    return original


def _buses(table: Table, notes: list[str]) -> Buses:
    numbers, kind = table.finite("BUS_I"), table.raw("BUS_TYPE")
    table.refuse((numbers < 0) | (numbers % 1 != 0), "BUS_I", "is not a positive whole number")
    repeated = np.ones(len(table), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    table.refuse(repeated, "BUS_I", "repeats an earlier bus number")
    table.refuse(~np.isin(kind, (PQ, PV, REFERENCE, ISOLATED)), "BUS_TYPE", "is not 1, 2, 3 or 4")
    live, labels = kind != ISOLATED, tuple(map(str, numbers.astype(np.int64).tolist()))
    if not live.all():
        isolated = listing([labels[row] for row in np.flatnonzero(~live)])
        notes.append(f"Bus {isolated}: type 4 (isolated), left out with all that is attached.")
    angle = np.where(kind == REFERENCE, table.raw("VA"), table.finite("VA", False))
    return Buses(labels, live, kind == REFERENCE, kind == PV, angle)


def _links(
    table: Table, numbers: Floats, bus_live: Bools, notes: list[str]
) -> tuple[DcLinks, tuple[Placed, Placed]]:
    on = table.finite("BR_STATUS") > 0
    start, end = table.bus_rows(numbers, on, notes, "F_BUS", "T_BUS")
    live = on & bus_live[start] & bus_live[end]
    sent = np.where(live, table.finite("PF", live), 0.0)
    received = live * (sent - table.finite("LOSS0", live) - table.finite("LOSS1", live) * sent)
    if live.any():
        notes.append(
            f"{counted(int(live.sum()), 'dcline')} taken at a set power that cannot trip: "
            "PF leaves one end, and PF less losses enters the other."
        )
    labels = tuple(f"dcline:{row + 1}" for row in range(len(table)))
    return DcLinks(labels, live), ((start, sent), (end, -received))


def _branches(table: Table, numbers: Floats, bus_live: Bools, notes: list[str]) -> Branches:
    table.refuse(~np.isin(table.raw("BR_STATUS"), (0, 1)), "BR_STATUS", "is not 0 or 1")
    on = table.raw("BR_STATUS") == 1
    start, end = table.bus_rows(numbers, on, notes, "F_BUS", "T_BUS")
    live = on & bus_live[start] & bus_live[end]
    tap = table.finite("TAP", live)
    table.refuse(live & (tap < 0), "TAP", "is negative")
    ratings, faults = [], {}
    for letter in "abc":
        column = f"RATE_{letter.upper()}"
        ratings.append(table.finite(column, False).clip(0.0))
        fault = table.fault(
            live & (table.raw(column) < 0), column, "is negative; 0 means unlimited"
        )
        fault = fault or table.fault(live & np.isnan(table.raw(column)), column, "is not a number")
        if fault:
            faults[letter] = fault
    return Branches(
        tuple(f"branch:{row + 1}" for row in range(len(table))),
        live,
        start,
        end,
        table.finite("BR_X", live),
        np.where(tap == 0, 1.0, tap),
        table.finite("SHIFT", live),
        np.column_stack(ratings),
        rating_faults=faults,
    )


def _generators(table: Table, numbers: Floats, bus_live: Bools, notes: list[str]) -> Generators:
    on = table.finite("GEN_STATUS") > 0
    (bus,) = table.bus_rows(numbers, on, notes, "GEN_BUS")
    live = on & bus_live[bus]
    return Generators(
        tuple(f"gen:{row + 1}" for row in range(len(table))),
        live,
        bus,
        table.finite("PG", live),
        table.raw("PMIN"),
        table.raw("PMAX"),
    )
