"""MATPOWER's tables for a case of any format, before a state's power is filled in."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._io.formats.matpower.table import BRANCH, BUS, GEN, PQ, PV, REFERENCE
from cascadectl._network.case import Branches, Buses, Case, Cost, Generators, PiecewiseCost

_LARGEST_NUMBER = 10_000_000  # MATPOWER makes an array as long as the largest bus number


def template(case: Case) -> dict[str, Any]:
    is_matpower = type(case.original) is dict  # a pandapower net is a subclass
    ppc = copy.deepcopy(case.original) if is_matpower else _without_ac_data(case)
    buses, branches, generators = case.buses, case.branches, case.generators
    numbers = ppc["bus"][:, BUS["BUS_I"]]
    ppc["gen"][:, GEN["GEN_BUS"]] = numbers[generators.bus]
    ppc["branch"][:, BRANCH["F_BUS"]] = numbers[branches.from_bus]
    ppc["branch"][:, BRANCH["T_BUS"]] = numbers[branches.to_bus]
    # MATPOWER starts from the angles, and NaN at a reference would spread to every flow.
    ppc["bus"][:, BUS["VA"]] = np.nan_to_num(ppc["bus"][:, BUS["VA"]], posinf=0.0, neginf=0.0)
    if generators.costs is None:  # also where the table is faulty
        ppc.pop("gencost", None)
    written: dict[str, tuple[Buses | Branches | Generators, list[str]]] = {
        "bus": (buses, [f"{number:.0f}" for number in numbers.tolist()]),
        "branch": (branches, [f"branch:{row + 1}" for row in range(len(branches.labels))]),
        "gen": (generators, [f"gen:{row + 1}" for row in range(len(generators.labels))]),
    }
    for kind, (elements, labels) in written.items():
        # A label that the file cannot keep becomes part of the name.
        rows = zip(elements.labels, labels, elements.names or [""] * len(labels), strict=True)
        names = [name if old in (new, name) else f"{old} {name}" for old, new, name in rows]
        if any(names):
            ppc[f"{kind}_name"] = tuple(name.strip() for name in names)
    if buses.coordinates is not None:
        ppc["bus_coords"] = np.c_[numbers, buses.coordinates]
    return ppc


def cost_rows(costs: Sequence[Cost | None], width: int = 5) -> Floats:
    rows: list[list[float]] = []
    for cost in costs:
        if isinstance(cost, PiecewiseCost):
            rows.append([1, 0, 0, len(cost.points), *np.ravel(cost.points)])
        else:
            coefficients = (cost.coefficients if cost else ()) or (0.0,)
            rows.append([2, 0, 0, len(coefficients), *reversed(coefficients)])
    width = max([width, *map(len, rows)])
    return np.array([row + [0] * (width - len(row)) for row in rows], float).reshape(-1, width)


def _without_ac_data(case: Case) -> dict[str, Any]:
    buses, branches, generators = case.buses, case.branches, case.generators
    kind = np.select([buses.is_reference, buses.holds_voltage], [REFERENCE, PV], PQ)
    bus = {"BUS_I": _numbers(buses.labels), "BUS_TYPE": kind, "VMAX": 1.1, "VMIN": 0.9}
    bus |= dict.fromkeys(("BUS_AREA", "VM", "ZONE"), 1.0)
    gen = {"PMIN": generators.min_mw, "PMAX": generators.max_mw, "VG": 1.0, "MBASE": case.base_mva}
    branch = {
        "BR_X": branches.reactance,
        "TAP": np.where(branches.tap == 1, 0.0, branches.tap),
        "SHIFT": branches.shift_deg,
        **dict(zip(("RATE_A", "RATE_B", "RATE_C"), branches.ratings_mw.T, strict=True)),
        "ANGMIN": -360.0,
        "ANGMAX": 360.0,
    }
    ppc = {
        "version": "2",
        "baseMVA": case.base_mva,
        "dc_only": 1.0,
        "bus": filled_table((len(buses.labels), 13), BUS, bus),
        "gen": filled_table((len(generators.labels), 21), GEN, gen),
        "branch": filled_table((len(branches.labels), 13), BRANCH, branch),
    }
    return ppc | ({"gencost": cost_rows(generators.costs)} if generators.costs else {})


def filled_table(shape: tuple[int, int], columns: dict[str, int], values: dict[str, Any]) -> Floats:
    table = np.zeros(shape)
    for name, column in values.items():
        table[:, columns[name]] = column
    return table


def _numbers(labels: Sequence[str]) -> Floats:
    """The labels if MATPOWER can take them, else the rows from 1."""
    numbers = {int(label) if label.isdecimal() and len(label) < 9 else 0: 0 for label in labels}
    if len(numbers) == len(labels) and 0 < min(numbers) <= max(numbers) <= _LARGEST_NUMBER:
        return np.array(list(numbers), dtype=float)
    return np.arange(1.0, len(labels) + 1)
