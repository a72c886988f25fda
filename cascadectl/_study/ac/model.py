"""A state as a pandapower net that is ready for an AC flow, whatever format it came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cascadectl._arrays import Floats, Ints
from cascadectl._study.ac.results import Measure

# Newton's method divides by impedance. Per unit on 100 MVA, this drops 0.01% of voltage at 1 GW.
TIE_IMPEDANCE = 1e-5


class NoAcData(Exception):
    """Its text says what the case lacks."""


@dataclass(frozen=True)
class AcModel:
    """Arrays by bus or by branch follow the case's rows."""

    net: Any
    rows: Any  # a series: the case's row for each of the net's buses
    without_source: Ints  # a bus of each island in which nothing can set the voltage
    scheduled_mw: Floats  # by bus: what the DC state gives the net's gens and ext_grids
    band_pu: Floats  # shape (2, buses); NaN where the case gives no limit
    measures: tuple[Measure, ...]  # by branch
    carried: Callable[[Any], Floats]  # from the solved net: each branch's flow in its measure
    stored: Floats | None = None  # shape (2, buses): the case's own magnitudes and angles
    options: dict[str, Any] = field(default_factory=dict)  # for runpp
    notes: tuple[str, ...] = ()
