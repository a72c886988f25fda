"""The text of a MATPOWER case file."""

import keyword
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._io.formats.matpower.ac_state import set_ac_flow
from cascadectl._io.formats.matpower.state import ppc_of_state
from cascadectl._io.formats.matpower.table import BRANCH, BUS, GEN
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState

MARK = "% Written by cascadectl."

_HEADINGS = {
    "bus": list(BUS)[4:17],  # the bus types come first
    "gen": sorted(GEN, key=GEN.__getitem__)[:21],
    "branch": sorted(BRANCH, key=BRANCH.__getitem__)[:13],
    "bus_coords": ["BUS_I", "X", "Y"],
}
_RESERVED = {"case", "end", "function", "switch", "otherwise", "catch", "elseif", *keyword.kwlist}


def text_of_state(
    grid: Grid,
    state: GridState,
    event: Event,
    name: str,
    about: str = "",
    units_mw: Floats | None = None,
    flow: AcFlow | None = None,
) -> str:
    """`name` is the file's, without its ending, and `about` says which moment this is."""
    ppc = ppc_of_state(grid, state, event, units_mw=units_mw)
    remarks = [about] if about else []
    remarks.append("RATE_A holds the limits in use. Buses that serve nothing have type 4.")
    if len(ppc["gen"]) > (own := len(grid.case.generators.labels)):
        remarks.append(f"Generators from row {own + 1} on are fixed injections; see gen_name.")
    if flow:
        remarks += set_ac_flow(ppc, flow)
    elif grid.options.taps == "ignore":
        remarks.append("Taps were ignored, so TAP is 0.")
    if (grid.network.in_service & (grid.case.branches.reactance == 0)).any():
        remarks.append("Branches without reactance have a tiny one, since solvers divide by it.")
    if "dc_only" in ppc:
        remarks.append("For DC flows only: resistance, reactive power and voltage are not given.")
    return case_text(ppc, name, remarks)


def case_text(ppc: Mapping[str, Any], name: str, remarks: Sequence[str]) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    if not name[:1].isalpha() or name in _RESERVED:
        name = f"case_{name}"
    lines = [f"function mpc = {name}", MARK, *(f"% {_one_line(remark)}" for remark in remarks)]
    for field, value in ppc.items():
        lines += _assignment(field, value)
    return "\n".join(lines) + "\n"


def _assignment(field: str, value: Any) -> Iterator[str]:
    if isinstance(value, np.ndarray):
        yield from ("", "%\t" + "\t".join(_HEADINGS[field])) if field in _HEADINGS else ("",)
        if not len(value):
            yield f"mpc.{field} = zeros(0, {value.shape[1]});"
            return
        yield f"mpc.{field} = ["
        yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in value.tolist())
        yield "];"
    elif isinstance(value, tuple):
        yield from ("", f"mpc.{field} = {{", *(f"\t{_quoted(text)};" for text in value), "};")
    else:
        yield f"mpc.{field} = {_quoted(value) if isinstance(value, str) else _number(value)};"


def _number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    text = repr(float(value) + 0.0).removesuffix(".0")
    return {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}.get(text, text)


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _quoted(text: str) -> str:
    return "'" + _one_line(text).replace("'", "''") + "'"
