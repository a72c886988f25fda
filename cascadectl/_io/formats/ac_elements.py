"""The AC data of single elements, for readers that fill a `Builder`.

`_network/ac/data.py` says what each field means, with its unit and sign.
"""

import math
from dataclasses import dataclass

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
