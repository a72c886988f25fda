"""What an AC flow needs beyond the DC model, in one form for every format.

Rows are the case's. Per unit is on the case's `base_mva` and each bus's nominal voltage. Readers
need not check the numbers: `validation.ac_data` does, when an AC flow first asks for them.

A reader holds what is not modelled (remote voltage control, switched shunts, tap changers, the
reactive power of converters) at the file's solved value, and names it in `AcData.notes`.
"""

from dataclasses import dataclass

from cascadectl._arrays import Bools, Complexes, Floats


class NoAcData(Exception):
    """Its text says what the case lacks, as a clause: "it has no resistance"."""


@dataclass(frozen=True)
class AcBuses:
    """A state gives MW by bus, so the reactive power of loads is summed by bus too."""

    nominal_kv: Floats  # NaN where unknown, as are the voltages below
    # Shape (rows, 2): the lowest and the highest voltage. Exactly (0, inf) marks a point that is
    # no real bus, such as a star point, which no band applies to.
    normal_pu: Floats
    emergency_pu: Floats  # shape (rows, 2)
    voltage_pu: Floats  # as stored: a start for the flow, and a check of it if the case is solved
    angle_deg: Floats
    # Admittance to ground, G + jB, as MW drawn and Mvar injected at 1 p.u.: B > 0 is a capacitor.
    shunt_mva: Complexes
    # Conductance that `Case.loads` already counts as a load, in MW at 1 p.u. It is not in
    # `shunt_mva`. It varies with the square of the voltage, and is shed with its bus's demand.
    impedance_load_mw: Floats
    demand_mvar: Floats  # drawn by the loads that draw MW; it falls with the bus's demand
    embedded_mvar: Floats  # drawn by the loads that inject MW; it falls with the bus's supply
    fixed_mvar: Floats  # drawn whatever happens: by loads of 0 MW, and by converters
    # A device that holds the bus's voltage and is not among the generators: an SVC or a STATCOM.
    regulator_pu: Floats  # its set-point; NaN where there is none
    regulator_mvar: Floats  # shape (rows, 2): the least and the most that it injects


@dataclass(frozen=True)
class AcBranches:
    """MATPOWER's model: an ideal transformer at the from bus, and then a π section.

    The transformer divides the from bus's voltage by `ratio`, and delays it by the case's
    `shift_deg`. A branch without impedance is allowed.
    """

    impedance: Complexes  # r + jx, per unit
    ratio: Floats  # 1 where there is none
    # Shape (rows, 2): g + jb to ground at the from and the to end of the π section, per unit.
    # A line has half its charging at each. The from end's lies behind the transformer.
    shunt: Complexes
    limits_current: Bools  # the ratings bound current, as MVA at 1 p.u.; otherwise they bound MVA
    # Shape (rows, 2): the flow at each end counts this many times against the rating. It is 1
    # unless the ends have different limits: then rating / that end's limit, and 0 for none.
    end_weight: Floats
    reverse_impedance: Complexes | None = None  # seen from the to end, in an asymmetric equivalent


@dataclass(frozen=True)
class AcGenerators:
    # The voltage that it holds at its own bus. NaN if it holds none and gives `output_mvar`.
    # Where several at one bus differ the last counts, as in MATPOWER.
    setpoint_pu: Floats
    output_mvar: Floats  # injected
    min_mvar: Floats  # infinite or NaN where there is no limit
    max_mvar: Floats


@dataclass(frozen=True)
class AcData:
    buses: AcBuses
    branches: AcBranches
    generators: AcGenerators
    notes: tuple[str, ...] = ()  # whole sentences, shown only when an AC flow runs
    # Rows of buses with a device, such as a converter, whose reactive power the file leaves out.
    # If the case is solved, each device keeps what gives its bus the stored voltage.
    unstated_mvar: tuple[int, ...] = ()
