"""What the AC check found. Buses and branches go by the labels that --outage takes."""

from dataclasses import dataclass, field
from typing import Literal

from cascadectl._network.ac.circuit import Measure
from cascadectl._network.ac.flow import IslandStatus

Status = Literal["pass", "fail", "inconclusive", "no_data"]


@dataclass(frozen=True)
class AcIsland:
    first_bus: str
    buses: int
    demand_mw: float
    status: IslandStatus
    slack_bus: str | None  # where its angles are measured from
    losses_mw: float | None = None  # in its branches
    slack_extra_mw: float | None = None  # what its plants give beyond the DC state
    slack_over_max_mw: float | None = None  # 0 unless that newly takes them past their total PMAX
    error: str = ""  # why the solver broke down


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
    worse_voltages: tuple[AcVoltage, ...] = field(
        repr=False
    )  # outside the band before, further now
    worse_overloads: tuple[AcOverload, ...] = field(repr=False)
    beyond_reactive_limits: tuple[str, ...] = field(repr=False)  # buses newly at a limit
    # Newly outside the normal range, but within the band.
    outside_normal: tuple[AcVoltage, ...] = field(default=(), repr=False)

    def count(self, status: IslandStatus) -> int:
        return sum(island.status == status for island in self.islands)


@dataclass(frozen=True)
class AcBefore:
    """The AC flow before the event, and how much is wrong with it already."""

    converged: bool
    losses_mw: float
    voltages: int  # outside the normal range
    overloads: int


@dataclass(frozen=True)
class AcCheck:
    status: Status  # the worst of the outcomes'
    outcomes: tuple[AcOutcome, ...] = field(default=(), repr=False)
    before: AcBefore | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)  # assumptions, or why there is no data

    def __getitem__(self, name: str) -> AcOutcome:
        return {outcome.name: outcome for outcome in self.outcomes}[name]
