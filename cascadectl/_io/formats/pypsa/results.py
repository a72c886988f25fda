"""What an optimisation decided, written into the rows as if it had been given.

PyPSA's lpf reads none of it, and would study the network as it was before.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cascadectl._errors import InputError
from cascadectl._io.formats.builder import Builder
from cascadectl._io.formats.pypsa.tables import BRANCHES, LINKS, SOURCES, Tables, number
from cascadectl._network.case import Case
from cascadectl._network.grid import GridOptions, build_grid

_ROUNDING_MW = 1e-4  # what a solver leaves where it means 0
_SAME_FLOW = 1e-3  # as a share of the largest flow
# The attribute that holds the result for p_set.
_RESULTS = dict.fromkeys((*SOURCES, *LINKS), "p") | {"links": "p0"}
_CAPACITIES = dict.fromkeys(BRANCHES, "s_nom") | {"generators": "p_nom"}


def restate(case: Builder, tables: Tables, network: Any, position: int) -> bool:
    """Write an optimisation's results into the rows, and say whether they hold its dispatch."""
    is_optimised = _is_optimised(network, tables)
    is_dispatched = is_optimised and _has_dispatch(tables)
    if is_dispatched:
        _take_dispatch(case, tables, network)
    else:
        _note_unused_dispatch(case, tables, is_optimised)
    if is_optimised:
        _take_capacities(case, tables)
    if is_dispatched:
        _take_availability(tables)
    if isinstance(snapshot := network.snapshots[position], tuple):
        _apply_lifetimes(case, tables, snapshot[0], is_optimised)
    _open_branches_without_capacity(case, tables, is_optimised)
    return is_dispatched


def _is_optimised(network: Any, tables: Tables) -> bool:
    """A network that was cut down or merged may have results and no objective."""
    return network.is_solved or any(
        element[f"{capacity}_opt"] > 0
        for table, capacity in _CAPACITIES.items()
        for element in tables[table]
    )


def _has_dispatch(tables: Tables) -> bool:
    return any(number(row, result) for table, result in _RESULTS.items() for row in tables[table])


def _take_capacities(case: Builder, tables: Tables) -> None:
    resized = []
    for table, capacity in _CAPACITIES.items():
        for element in tables[table]:
            built = element[f"{capacity}_opt"]
            if element[f"{capacity}_extendable"] and built != element[capacity]:
                least = _ROUNDING_MW if table in BRANCHES else 0.0
                element[capacity] = built if built > least else 0.0
                resized.append(element["label"])
    case.note(resized, "element", "at the optimised capacity, not at s_nom or p_nom")


def _take_dispatch(case: Builder, tables: Tables, network: Any) -> None:
    """Set points, and the angles of phase shifters."""
    case.notes.append("The network was optimised: its stored dispatch is read, not only p_set.")
    changed = []
    for table, result in _RESULTS.items():
        series = getattr(network, f"{table}_t", {}).get("p_set", ())
        for element in tables[table]:
            given, stored = element["p_set"], number(element, result)
            # Before PyPSA 1.0, a static 0 stood for no set point.
            if math.isnan(given) or (given == 0 and element["name"] not in series):
                element["p_set"] = stored
            elif not math.isclose(given, stored, rel_tol=1e-6, abs_tol=_ROUNDING_MW):
                changed += [element["label"]] * element["active"]
                continue
            element["as_stored"] = True
    case.note(changed, "element", "with a p_set that is not the stored dispatch: p_set is used")
    for element in tables["transformers"]:
        if number(element, "phase_shift_min") < number(element, "phase_shift_max"):
            element["phase_shift"] = number(element, "phase_shift_opt")


def _take_availability(tables: Tables) -> None:
    """The status counts the modules that are on; a linearised commitment has fractions."""
    for unit in tables["generators"]:
        if unit["committable"] and "as_stored" in unit:
            size = unit["p_nom_mod"] if unit["p_nom_mod"] > 0 else unit["p_nom"]
            status = unit.get("status", 1.0)
            unit["p_nom"], unit["committable"] = status and status * size, False
        if share := number(unit, "maintenance") * unit.get("maintenance_pu", 1.0):
            unit["p_nom"] = unit["p_nom"] * (1.0 - share) if share < 1 else 0.0


def _note_unused_dispatch(case: Builder, tables: Tables, is_optimised: bool) -> None:
    if is_optimised:
        case.notes.append(
            "The network was optimised, but has no dispatch stored at this snapshot: generators "
            "give their p_set, as in lpf."
        )
        return
    differing = [
        element["label"]
        for table in SOURCES
        for element in tables[table]
        if element["active"] and element.get("control") != "Slack"
        if number(element, "p") and abs(element["p"] - number(element, "p_set")) > _ROUNDING_MW
    ]
    what = "with a stored p that is not p_set: p_set is used, as the network was not optimised"
    case.note(differing, "element", what)


def _apply_lifetimes(case: Builder, tables: Tables, period: int, is_optimised: bool) -> None:
    absent = [
        element
        for table in (*BRANCHES, *SOURCES, *LINKS)
        for element in tables[table]
        if element["active"] and not 0 <= period - element["build_year"] < element["lifetime"]
        # An optimisation that was not told of the periods uses every element.
        if not (is_optimised and (number(element, "p") or number(element, "p0")))
    ]
    for element in absent:
        element["active"], element["p_nom"] = not is_optimised, 0.0
    rule = "left out" if is_optimised else "kept, as in lpf; set active to False to drop"
    case.note([each["name"] for each in absent], "element", f"not standing in {period}: {rule}")


def _open_branches_without_capacity(case: Builder, tables: Tables, is_optimised: bool) -> None:
    """To PyPSA, 0 lets nothing through. But s_nom is 0 until it is set, and lpf needs none."""
    opened, unrated = [], []
    for element in (each for table in BRANCHES for each in tables[table] if each["active"]):
        if element["s_max_pu"] == 0 or (is_optimised and element["s_nom"] == 0):
            element["active"] = False
            opened.append(element["label"])
        elif element["s_nom"] == 0:
            unrated.append(element["label"])
    case.note(opened, "branch", "with a capacity of 0: out of service")
    what = (
        "with an s_nom of 0: unlimited, as in lpf, though PyPSA's optimisation lets nothing "
        "through that capacity. Set s_nom, or set active to False if it is not built"
    )
    case.note(unrated, "branch", what)


def compared_with_stored_flows(case: Case, tables: Tables) -> Case:
    """The case, with a warning if it is not in the state that the optimisation found."""
    branches = [element for table in BRANCHES for element in tables[table]]
    stored = np.array([number(element, "p0") for element in branches])
    if not stored.any():
        return case
    with suppress(InputError):  # a fault that the command reports, if it matters there
        flow = build_grid(case, GridOptions(dispatch="slack", headroom=1.0)).flow_mw
        worst = int(np.argmax(np.abs(flow - stored)))
        if abs(flow[worst] - stored[worst]) > _SAME_FLOW * np.abs(stored).max():
            warning = (
                f"The flows are not those that the network has stored: {branches[worst]['label']} "
                f"carries {flow[worst]:,.6g} MW, not {stored[worst]:,.6g}. It was changed since, "
                "or its optimisation counted losses or ignored shunts or phase shifts."
            )
            return replace(case, notes=(*case.notes, warning))
    return case
