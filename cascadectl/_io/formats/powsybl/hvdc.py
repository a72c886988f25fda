"""HVDC lines: DC links, or branches where they emulate AC within their maximum."""

import math
from dataclasses import replace
from typing import Any

from cascadectl._arrays import Floats
from cascadectl._errors import InputError
from cascadectl._io.formats.builder import Branch, Builder, Load
from cascadectl._io.formats.powsybl.buses import Row, Topology, name_of, rows, spellings
from cascadectl._network.grid import GridOptions, build_grid

_MOST_ROUNDS = 50
_ROUNDING_MW = 1e-6

Ranges = dict[int, tuple[float, float]]  # the least and the most MW, by the row of a branch


def add_hvdc(case: Builder, network: Any, topology: Topology) -> int:
    """Add the HVDC lines, and return how many became branches.

    Call it last: the power of a line that emulates AC depends on the rest of the grid.
    """
    tables = network.get_lcc_converter_stations, network.get_vsc_converter_stations
    stations = {row["id"]: row for table in tables for row in rows(table(all_attributes=True))}
    droops, allowed = (
        {row["id"]: row for row in rows(network.get_extensions(name))}
        for name in ("hvdcAngleDroopActivePowerControl", "hvdcOperatorActivePowerRange")
    )
    fixed = []
    ranges: Ranges = {}
    emulating: dict[int, tuple[str, str]] = {}  # each one's label and id
    for number, line in enumerate(rows(network.get_hvdc_lines()), 1):
        label, name = f"dcline:{number}", name_of(line) or line["id"]
        ends = [stations[line[f"converter_station{side}_id"]] for side in "12"]
        (start, is_on), (end, is_also_on) = map(topology.find, ends)
        if not (is_on and is_also_on):
            case.identify(spellings(line["id"]), *case.add_link(label, name))
            continue
        droop = droops.get(line["id"], {})
        islands = {topology.views[bus]["synchronous_component"] for bus in (start, end)}
        if droop.get("enabled") and droop["droop"] and len(islands) == 1:
            reactance = case.base_mva / math.degrees(droop["droop"])  # droop is in MW a degree
            branch = Branch(line["id"], start, end, reactance, name=name)
            branch.shift_deg = -droop["p0"] / droop["droop"]
            limits, most = allowed.get(line["id"], {}), float(line["max_p"])
            ranges[len(case.branches)] = (
                -limits.get("opr_from_cs2_to_cs1", most),
                limits.get("opr_from_cs1_to_cs2", most),
            )
            emulating[len(case.branches)] = label, line["id"]
            case.add_branch(branch)
        else:
            if not line["converters_mode"].startswith("SIDE_1_RECTIFIER"):
                start, end, ends = end, start, ends[::-1]
            what = f"HVDC line {line['id']}"
            sent, received = line["target_p"], _received(line, *ends)
            terminals = Load(what, start, sent), Load(what, end, -received)
            case.identify(spellings(line["id"]), *case.add_link(label, name, terminals))
            fixed.append(name)
    held = _at_maximum(case, ranges)
    full = [f"{case.branches[row].name} at {abs(power):g} MW" for row, power in held.items()]
    for row, (label, identifier) in emulating.items():
        if row in held:
            _hold(case, row, held[row], label)
            case.identify(spellings(identifier), label)
        else:
            case.identify([label, *spellings(identifier)], case.branches[row].label)
    free = [case.branches[row].name for row in ranges if row not in held]
    case.note(fixed, "HVDC line", "taken at a set power that cannot trip, less the losses")
    case.note(free, "HVDC line", "emulating AC: taken as a branch with no limit and no losses")
    what = "emulating AC, at the maximum: taken at a set power that cannot trip"
    case.note(full, "HVDC line", what)
    return len(free)


def _received(line: Row, rectifier: Row, inverter: Row) -> float:
    power = line["target_p"] * (1 - rectifier["loss_factor"] / 100)
    power -= line["r"] * (power / line["nominal_v"]) ** 2
    return power * (1 - inverter["loss_factor"] / 100)


def _at_maximum(case: Builder, ranges: Ranges) -> dict[int, float]:
    """The MW of the lines that emulation would drive out of their range, at the file's dispatch.

    Holding one line can free another, so each is set free in turn until none changes.
    """
    held: dict[int, float] = {}
    for _ in range(_MOST_ROUNDS):
        before = dict(held)
        for row, (least, most) in ranges.items():
            held.pop(row, None)
            try:
                flow = _flows(case, held)[row]
            except InputError:
                return {}  # the case has no flows; that is reported when they are asked for
            if not least - _ROUNDING_MW <= flow <= most + _ROUNDING_MW:
                held[row] = least if flow < least else most
        if held == before:
            return held
    raise InputError(
        f"{case.source}: its HVDC lines that emulate AC do not settle within their limits. "
        "Give them fixed set points."
    )


def _flows(case: Builder, held: dict[int, float]) -> Floats:
    trial = replace(case, branches=list(case.branches), links=list(case.links))
    for row, power in held.items():
        _hold(trial, row, power, "")
    return build_grid(trial.unguarded(), GridOptions()).flow_mw


def _hold(case: Builder, row: int, power: float, label: str) -> None:
    """Make a line a link of this power. Its branch stays, out of service, to keep the numbering."""
    branch = case.branches[row]
    case.branches[row] = replace(branch, in_service=False, name="")
    what = f"HVDC line {branch.what}"
    ends = Load(what, branch.start, power), Load(what, branch.end, -power)
    case.add_link(label, branch.name, ends)
