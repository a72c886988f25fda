"""What the AC check found. Buses and branches go by the labels that --outage takes."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["pass", "fail", "inconclusive", "no_data"]
# What a limit bounds. Those of --headroom come from DC flows, so they bound active power.
Measure = Literal["mva", "current", "mw"]
IslandStatus = Literal["converged", "not_converged", "no_voltage_source"]


@dataclass(frozen=True)
class AcIsland:
    first_bus: str
    buses: int
    demand_mw: float
    status: IslandStatus
    slack_bus: str | None
    losses_mw: float | None = None  # in its branches
    slack_extra_mw: float | None = None  # what the slack gives beyond the DC state
    slack_over_max_mw: float | None = None  # 0 unless that newly takes it past its PMAX


@dataclass(frozen=True)
class AcVoltage:
    bus: str
    name: str
    voltage_pu: float
    before_pu: float | None  # None if the AC flow before the event is unknown there
    limit_pu: float  # the one that it passes


@dataclass(frozen=True)
class AcOverload:
    branch: str
    from_bus: str
    to_bus: str
    name: str
    loading: float  # 1 is the limit
    loading_before: float | None
    limit: float  # in MW or MVA; a current is given as its MVA at rated voltage
    measure: Measure


@dataclass(frozen=True)
class AcOutcome:
    """One final state. Voltages and overloads are those that are new, the worst first."""

    name: str
    status: Status
    losses_mw: float  # of the islands that converge
    islands: tuple[AcIsland, ...] = field(repr=False)  # those that serve demand, largest first
    voltages: tuple[AcVoltage, ...] = field(repr=False)
    overloads: tuple[AcOverload, ...] = field(repr=False)
    # These do not decide the status.
    worse_voltages: tuple[AcVoltage, ...] = field(repr=False)  # out of range before, further now
    worse_overloads: tuple[AcOverload, ...] = field(repr=False)
    beyond_reactive_limits: tuple[str, ...] = field(repr=False)  # generator buses, newly so

    def count(self, status: IslandStatus) -> int:
        return sum(island.status == status for island in self.islands)


@dataclass(frozen=True)
class AcBefore:
    """The AC flow before the event, and how much is wrong with it already."""

    converged: bool
    losses_mw: float
    voltages: int
    overloads: int


@dataclass(frozen=True)
class AcCheck:
    status: Status  # the worst of the outcomes'
    outcomes: tuple[AcOutcome, ...] = field(default=(), repr=False)
    before: AcBefore | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)  # assumptions, or why there is no data

    def __getitem__(self, name: str) -> AcOutcome:
        return {outcome.name: outcome for outcome in self.outcomes}[name]
