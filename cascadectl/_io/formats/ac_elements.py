"""The AC data of single elements, for readers that fill a `Builder`.

`_network/ac/data.py` says what each field means, with its unit and sign.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from cascadectl._network.ac.data import AcData, NoAcData
from cascadectl._network.case import Case

UNKNOWN = (math.nan, math.nan)


@dataclass(slots=True)
class BusAc:
    nominal_kv: float = math.nan
    normal_pu: tuple[float, float] = UNKNOWN
    emergency_pu: tuple[float, float] = UNKNOWN
    voltage_pu: float = math.nan
    angle_deg: float = math.nan
    shunt_mva: complex = 0j
    impedance_load_mw: float = 0.0
    fixed_mvar: float = 0.0  # beyond the `reactive_mvar` of the builder's loads
    regulator_pu: float = math.nan
    regulator_mvar: tuple[float, float] = (-math.inf, math.inf)


@dataclass(slots=True)
class BranchAc:
    resistance: float = 0.0
    shunt: tuple[complex, complex] = (0j, 0j)
    reactance: float | None = None  # None if it is the DC model's
    ratio: float | None = None  # None if it is the DC model's tap
    limits_current: bool = False
    end_weight: tuple[float, float] = (1.0, 1.0)


@dataclass(slots=True)
class GeneratorAc:
    setpoint_pu: float = math.nan
    output_mvar: float = 0.0
    min_mvar: float = -math.inf
    max_mvar: float = math.inf


def read_or_defer_fault(read: Callable[[], AcData]) -> AcData | Callable[[Case], AcData]:
    """For `Case.ac`. A fault in AC data must not stop DC work, so it waits for an AC flow."""
    try:
        return read()
    except Exception as error:  # a library's tables can hold nearly anything
        return partial(_refuse, f"its AC data cannot be read ({type(error).__name__}: {error})")


def _refuse(cause: str, _: Case) -> AcData:
    raise NoAcData(cause)
