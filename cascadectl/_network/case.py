"""A case as its file gives it, in one form for every format.

Rows keep the file's order, out-of-service ones included, so that row numbers mean what users
expect. Readers check the data: whatever is in service has finite values here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._network.ac.data import AcData

# Readers refuse larger values, so that no sum or product of them overflows.
LARGEST = 1e15

Placed = tuple[Ints, Floats]  # rows of Buses, and the MW that each element draws there
_NOWHERE: Placed = np.zeros(0, dtype=np.int64), np.zeros(0)


@dataclass(frozen=True)
class Buses:
    labels: tuple[str, ...]  # the numbers users see, unique
    in_service: Bools
    is_reference: Bools
    holds_voltage: Bools  # PV buses, the first of which stands in for a missing reference
    angle_deg: Floats  # matters, and must be finite, only where one island has several references
    aliases: Mapping[str, int] = field(default_factory=dict)  # labels of buses fused into a row
    names: tuple[str, ...] | None = None  # "" where a row has none
    coordinates: Floats | None = None  # shape (rows, 2): x and y; NaN where unknown


@dataclass(frozen=True)
class Loads:
    """The elements of fixed power that are in service. None is netted against another."""

    bus: Ints
    power_mw: Floats  # drawn; negative where the element injects
    is_transfer: Bools  # an end of a DC link
    link_ends: Ints  # shape (links, 2): the rows of each link's sending and receiving end
    # Those rows are neither demand nor supply. A receiving end that draws too, for the losses of
    # an idle converter, is not among them.
    is_linked: Bools
    is_pump: Bools  # a pump, or storage that charges

    @classmethod
    def of(
        cls,
        loads: Sequence[Placed],
        transfers: Sequence[Placed] = (),
        links: tuple[Placed, Placed] = (_NOWHERE, _NOWHERE),
        pumps: Sequence[int] = (),
    ) -> "Loads":
        """`links` are the two ends of each row of DcLinks, and `transfers` ends that come alone."""
        parts = _NOWHERE, *loads, *transfers, *links
        bus, power = (np.concatenate(column) for column in zip(*parts, strict=True))
        rows, (one, other) = np.arange(len(bus)), (mw for _, mw in links)
        ends = rows[len(bus) - 2 * len(one) :].reshape(2, -1).T
        ends = np.where((one >= other)[:, None], ends, ends[:, ::-1])
        is_linked = np.isin(rows, ends[:, 0]) | (np.isin(rows, ends[:, 1]) & (power <= 0))
        is_transfer = rows >= sum(len(at) for at, _ in loads)
        return cls(bus, power, is_transfer, ends, is_linked, np.isin(rows, pumps))


@dataclass(frozen=True)
class DcLinks:
    """What they are called. Their buses and power are among the Loads."""

    labels: tuple[str, ...] = ()  # as --outage takes them: "dcline:1"
    # False too when either end is out of service. Both ends then have 0 MW.
    in_service: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    names: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Branches:
    labels: tuple[str, ...]  # as --outage takes them: "branch:3", "line:17"
    in_service: Bools  # false too when either end is out of service
    from_bus: Ints  # rows of Buses
    to_bus: Ints
    reactance: Floats  # per unit on base_mva; may be zero or negative
    tap: Floats  # 1 where there is none
    shift_deg: Floats  # MATPOWER's sign: flow = (θ_from - θ_to - shift) / (x·tap)
    ratings_mw: Floats  # shape (rows, 3): ratings A, B and C; 0 is unlimited
    end_labels: tuple[tuple[str, str], ...] | None = None  # where fusing hides a branch's own buses
    names: tuple[str, ...] | None = None
    # A fault in rating "a", "b" or "c" is kept as a message until that rating is used.
    rating_faults: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class PolynomialCost:
    coefficients: tuple[float, ...]  # of MW^0, MW^1, …


@dataclass(frozen=True)
class PiecewiseCost:
    points: tuple[tuple[float, float], ...]  # (MW, cost), by rising MW


Cost = PolynomialCost | PiecewiseCost


@dataclass(frozen=True)
class Generators:
    labels: tuple[str, ...]  # as --outage takes them: "gen:5", "sgen:0", "ext_grid:0"
    in_service: Bools  # false too when the bus is out of service
    bus: Ints
    output_mw: Floats
    min_mw: Floats  # may be infinite; equal to max_mw where output cannot be dispatched
    max_mw: Floats
    # Only the optimal dispatch reads costs, so a fault in them is kept as text until then.
    costs: tuple[Cost | None, ...] | None = None
    cost_fault: str | None = None
    names: tuple[str, ...] | None = None
    # The machines that the file names to take their bus's mismatch, in equal shares.
    # At a bus with none, the first that is not a load takes it.
    is_slack: Bools | None = None
    is_storage: Bools | None = None  # where the file says so: a battery, or a hydro plant

    @property
    def is_pump(self) -> Bools:
        """Those that the file shows drawing, and that store or could generate.

        One that can only draw is a customer, and a slack that draws is an outer grid.
        """
        is_plant = (self.max_mw > 0) & (True if self.is_slack is None else ~self.is_slack)
        is_storage = False if self.is_storage is None else self.is_storage
        return (self.output_mw < 0) & (is_plant | is_storage)

    @property
    def is_load(self) -> Bools:
        """Loads written as generators, which can only draw."""
        return (self.min_mw < 0) & (self.max_mw <= 0) & (self.output_mw <= 0)


@dataclass(frozen=True)
class Constraints:
    """For the optimal dispatch: low ≤ matrix · (bus angles in radians, outputs in MW) ≤ high."""

    name: str  # for messages: "angle limits"
    matrix: Any  # a SciPy sparse array with a column for each bus, then for each generator
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Case:
    source: str  # the file or name, for messages
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    loads: Loads
    notes: tuple[str, ...] = ()  # every repair and assumption the reader made
    # The file's own identifiers, each with the labels of the elements that it stands for.
    identifiers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # For export: a dict of MATPOWER's tables, or a pandapower net. Never changed.
    original: Any = field(default=None, repr=False, compare=False)
    constraints: tuple[Constraints, ...] = ()
    opf_notes: tuple[str, ...] = ()  # assumptions that matter only to the optimal dispatch
    links: DcLinks = field(default_factory=DcLinks)
    # The AC data, or a function that makes it when an AC flow needs it and may raise `NoAcData`.
    # Workers get it pickled, so it is no closure. Read it with `ac.validation.ac_data`.
    ac: AcData | Callable[["Case"], AcData] | None = field(default=None, repr=False, compare=False)

    @property
    def has_demand(self) -> bool:
        """Whether a load draws power, or is written as a generator that may."""
        loads, generators = self.loads, self.generators
        drawing = (loads.power_mw > 0) & ~loads.is_transfer & self.buses.in_service[loads.bus]
        pumping = generators.in_service & (generators.is_load | (generators.output_mw < 0))
        return bool(drawing.any() or pumping.any())

    def branch_ends(self, row: int) -> tuple[str, str]:
        branches, labels = self.branches, self.buses.labels
        if branches.end_labels:
            return branches.end_labels[row]
        return labels[branches.from_bus[row]], labels[branches.to_bus[row]]
