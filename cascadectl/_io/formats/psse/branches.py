"""Lines, transformers and switching devices, known by their buses and circuit id."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cascadectl._errors import listing
from cascadectl._io.formats.ac_elements import BranchAc, BusAc
from cascadectl._io.formats.builder import Branch, Builder, Bus, Load
from cascadectl._io.formats.psse.records import Element, Record, Tables
from cascadectl._io.formats.psse.substations import Sections


def identifiers(buses: Sequence[int], circuit: str) -> list[str]:
    """101-102:1, with the buses in every order."""
    return [f"{'-'.join(map(str, order))}:{circuit}" for order in itertools.permutations(buses)]


def add_branches(
    case: Builder, network: Element, tables: Tables, sections: Sections, stars: Iterator[int]
) -> None:
    """In the order of MATPOWER's psse2mpc, and then the switching devices."""
    _attach_corrections(case, network, tables)
    circuits = Counter(frozenset((each["from"], each["to"])) for each in network["branches"])
    for element in network["branches"]:
        _add_branch(
            case, element, tables, sections, circuits[frozenset((element["from"], element["to"]))]
        )
    for element in network["transformers_3w"]:
        _add_windings(case, element, tables, sections, next(stars))
    _add_switching_devices(case, tables, sections)
    sections.add_couplers()
    _identify_multi_section_lines(case, network, tables["msline"])
    if places := [record.place for record in tables["acline"] if record.lenient("bp") == 1]:
        case.notes.append(f"{listing(places, 3)}: the bypass flag is not applied.")


def _add_switching_devices(case: Builder, tables: Tables, sections: Sections) -> None:
    """Revision 36 gives them their ratings by the name of a set."""
    rating_sets = {record.text("rsetnam").upper(): record for record in tables["swdratset"]}
    missing = set()
    for record in tables["sysswd"]:
        buses, circuit = (record.bus("ibus"), record.bus("jbus")), record.text("ckt") or "1"
        names, set_name = identifiers(buses, circuit), record.text("rsetnam").upper()
        start, end = sections.ends(buses, circuit)
        rated = rating_sets.get(set_name, record)
        if set_name and rated is record:
            missing.add(set_name)
        ratings = [rated.number(f"rate{k}") for k in (1, 2, 3)]
        what, is_closed = f"switching device {names[0]}", record.number("stat", 1) != 0
        switch = Branch(what, start, end, record.number("xpu"), ratings, is_closed)
        switch.name, switch.is_switch = record.text("name"), True
        switch.ac.limits_current = _rates_current(tables, "nxfrat")
        case.identify(names, case.add_branch(switch))
    case.note(sorted(missing), "rating set", "named but not given: such switches have no limit")


def _add_branch(
    case: Builder, element: Element, tables: Tables, sections: Sections, circuits: int
) -> None:
    buses, circuit = (element["from"], element["to"]), element["extras"].get("id", "1")
    names, is_line = identifiers(buses, circuit), element["tap"] == 0
    what = f"{'line' if is_line else 'transformer'} {names[0]}"
    start, end = sections.ends(buses, circuit)
    tap, shift = element["tap"] or 1.0, element["shift"]
    factor = _factor(element["extras"].get("impedance_correction"), tap, shift)
    impedance = complex(element["r"], element["x"]) * factor
    branch = Branch(
        what, start, end, impedance.imag, _ratings(element), element["in_service"], tap, shift
    )
    branch.name, shunts = element.get("name") or "", element["charging"]
    # A line's conductance is a load of the DC model; a transformer's is not.
    at_from, at_to = (
        complex(shunts[f"g_{x}"] * (not is_line), shunts[f"b_{x}"]) for x in ("fr", "to")
    )
    is_current = _rates_current(tables, "nxfrat" if is_line else "xfrrat")
    branch.ac = BranchAc(impedance.real, (at_from, at_to), limits_current=is_current)
    if circuits > 1 and not branch.name:
        places = [case.buses[row].name for row in (start, end)]
        branch.name = f"{' to '.join(places)} #{circuit}" if all(places) else f"circuit {circuit}"
    case.identify(names, case.add_branch(branch))
    if not (branch.in_service and case.buses[start].in_service and case.buses[end].in_service):
        return
    for row, side in ((start, "fr"), (end, "to")):
        if is_line and (power := shunts[f"g_{side}"] * case.base_mva):
            case.loads.append(Load(f"the shunt of {what}", row, power))
            case.buses[row].ac.impedance_load_mw += power


def _add_windings(
    case: Builder, element: Element, tables: Tables, sections: Sections, number: int
) -> None:
    """Three branches to a star point."""
    windings, extras = element["windings"], element["extras"]
    buses = [winding["bus"] for winding in windings]
    names, title = identifiers(buses, extras.get("id", "1")), element.get("name") or ""
    rows = sections.ends(buses, extras.get("id", "1"))
    live = [
        element["in_service"] and is_on and case.buses[row].in_service
        for row, is_on in zip(rows, extras.get("winding_in_service", [True] * 3), strict=True)
    ]
    first = case.buses[rows[0]]
    star = Bus(str(number), f"{title or names[0]} star", any(live), angle_deg=element["star_va"])
    star.place, star.area, star.zone = first.place, first.area, first.zone
    star.ac = BusAc(1.0, (0.0, math.inf), voltage_pu=element["star_vm"], angle_deg=star.angle_deg)
    star.ac.shunt_mva = complex(element["mag_g"], element["mag_b"]) * case.base_mva
    centre = case.add_bus(("star", number), star)
    labels = []
    for k, impedance in enumerate(_star_impedances(element)):
        winding, what = windings[k], f"transformer {names[0]}, winding {k + 1}"
        branch = Branch(what, rows[k], centre, impedance.imag, _ratings(winding), live[k])
        branch.tap, branch.shift_deg = winding["tap"], winding["shift"]
        branch.name = f"{title or names[0]} winding {k + 1}"
        branch.ac = BranchAc(impedance.real, limits_current=_rates_current(tables, "xfrrat"))
        branch.ac.end_weight = (1.0, 0.0)
        labels.append(case.add_branch(branch))
        own = [f"winding:{name}" for name in names if name.startswith(f"{buses[k]}-")]
        case.identify(own, labels[-1])
    case.identify([*names, *(name.partition(":")[0] for name in names), title], *labels)


def _star_impedances(element: Element) -> list[complex]:
    windings, extras = element["windings"], element["extras"]
    tables = extras.get("impedance_correction") or [None] * 3
    pairs = [complex(pair["r"], pair["x"]) for pair in element["z"]]  # 1-2, 2-3 and 3-1
    if extras.get("psse_zcod") == 1:
        # The tables scale the impedances between buses, at the setting of the winding that moves.
        moving = [w for w in windings if (w.get("control") or {}).get("mode", "fixed") != "fixed"]
        setting = (moving or windings)[0]
        pairs = [
            z * _factor(t, setting["tap"], setting["shift"])
            for z, t in zip(pairs, tables, strict=True)
        ]
        tables = [None] * 3
    return [
        (sum(pairs) / 2 - pairs[(k + 1) % 3]) * _factor(tables[k], winding["tap"], winding["shift"])
        for k, winding in enumerate(windings)
    ]


def _factor(table: Element | None, ratio: float, angle: float) -> complex:
    """An impedance correction: linear between its points, and level beyond them."""
    if not table or not table["points"]:
        return 1.0
    points = sorted(table["points"], key=lambda point: point["value"])
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    setting = angle if table["variable"] == "angle" else ratio
    return complex(np.interp(setting, [point["value"] for point in points], factors))


def _attach_corrections(case: Builder, network: Element, tables: Tables) -> None:
    """powerio does this for .raw, but skips the tables of .rawx."""
    points = defaultdict(list)
    for record in tables["impcor"]:
        point = [record.number(name) for name in ("tap", "refact", "imfact")]
        if any(point):
            points[record.number("itable")].append(point)

    def table(number: int | None, ratio: float = 1.0) -> Element | None:
        if not (rows := sorted(points.get(number or 0, ()))):
            return None
        is_angle = rows[0][0] < 0.5 or rows[-1][0] > 1.5
        scale = 1.0 if is_angle else ratio
        listed = [{"value": t / scale, "factor_re": re, "factor_im": im} for t, re, im in rows]
        return {"variable": "angle" if is_angle else "ratio", "points": listed}

    two_windings = [each for each in tables["transformer"] if points and not each.number("kbus")]
    transformers = [each for each in network["branches"] if each["tap"]]
    for element, record in zip(transformers, two_windings, strict=False):
        kv = case.buses[case.row(element["to"], "a transformer")].ac.nominal_kv
        number = element["extras"].get("psse_tab")
        element["extras"]["impedance_correction"] = table(number, _second_ratio(record, kv))
    for element in network["transformers_3w"] if points else ():
        numbers = [element["extras"].get(f"psse_tab{k}") for k in (1, 2, 3)]
        element["extras"]["impedance_correction"] = [*map(table, numbers)]
    used = [
        (each["extras"].get(f"psse_tab{k}"), correction)
        for each in transformers + network["transformers_3w"]
        for k, correction in _corrections(each["extras"].get("impedance_correction"), "z" in each)
    ]
    missing = sorted({number for number, correction in used if number and not correction})
    case.note(missing, "impedance correction table", "named but not given: no correction is made")


def _corrections(attached: Any, has_three: bool) -> list[tuple[Any, Any]]:
    return list(enumerate(attached or [None] * 3, 1)) if has_three else [("", attached)]


def _second_ratio(record: Record, kv: float) -> float:
    """Winding 2's ratio in per unit of its bus's voltage."""
    code = record.number("cw", 1) if kv else 1
    unit = {2: 1.0, 3: record.number("nomv2") or kv}.get(int(code), kv) / kv if kv else 1.0
    return record.number("windv2", kv if code == 2 else 1.0) * unit or 1.0


def _identify_multi_section_lines(case: Builder, network: Element, records: list[Record]) -> None:
    """Such a line, with a circuit id like &1, stands for the branches at its dummy buses."""
    touching = defaultdict(list)
    for row, element in enumerate(network["branches"] if records else ()):
        for end in ("from", "to"):
            touching[element[end]].append(row)
    for record in records:
        ends = [abs(record.lenient(name)) for name in ("ibus", "jbus")]
        rows = {row for k in range(1, 10) for row in touching.get(record.lenient(f"dum{k}"), ())}
        if rows and np.isfinite(ends).all():
            names = identifiers([*map(int, ends)], record.text("mslid"))
            case.identify(names, *(case.branches[row].label for row in sorted(rows)))


def _rates_current(tables: Tables, field: str) -> bool:
    """The first record says if ratings are currents: XFRRAT of transformers, NXFRAT of the rest."""
    return any(record.lenient(field) > 0 for record in tables["caseid"])


def _ratings(element: Element) -> list[float]:
    return [element[f"rate_{column}"] for column in "abc"]
