"""Assembling a Case element by element, with the checks that every reader needs."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.ac_elements import BranchAc, BusAc, GeneratorAc
from cascadectl._io.formats.totals import Totals, compared
from cascadectl._network.ac.data import AcBranches, AcBuses, AcData, AcGenerators
from cascadectl._network.case import (
    LARGEST,
    Branches,
    Buses,
    Case,
    Cost,
    DcLinks,
    Generators,
    Loads,
    Placed,
)


@dataclass(slots=True)
class Bus:
    label: str
    name: str = ""
    in_service: bool = True
    is_reference: bool = False
    holds_voltage: bool = False
    angle_deg: float = 0.0
    place: tuple[float, float] = (math.nan, math.nan)
    area: int = 1
    zone: int = 1
    ac: BusAc = field(default_factory=BusAc)


@dataclass(slots=True)
class Branch:
    what: str  # for messages, in the file's terms
    start: int  # rows of the buses
    end: int
    reactance: float
    ratings_mw: Sequence[float] = (0.0, 0.0, 0.0)
    in_service: bool = True
    tap: float = 1.0
    shift_deg: float = 0.0
    name: str = ""
    label: str = ""  # branch:K unless given
    is_switch: bool = False
    ac: BranchAc = field(default_factory=BranchAc)


@dataclass(slots=True)
class Generator:
    what: str
    bus: int
    output_mw: float
    min_mw: float
    max_mw: float
    in_service: bool = True
    name: str = ""
    label: str = ""  # gen:K unless given
    cost: Cost | None = None
    is_slack: bool = False
    is_storage: bool = False
    base_mva: float = math.nan
    ac: GeneratorAc = field(default_factory=GeneratorAc)


class Load(NamedTuple):
    """An element of fixed power that is switched on."""

    what: str
    bus: int
    power_mw: float  # drawn
    is_pump: bool = False  # or storage that charges
    reactive_mvar: float = 0.0  # drawn; only in `loads`: a converter's is its bus's `fixed_mvar`


class Link(NamedTuple):
    label: str
    name: str
    ends: Sequence[Load]  # two, or none if it is switched off


@dataclass
class Builder:
    source: str
    base_mva: float
    notes: list[str] = field(default_factory=list)
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    transfers: list[Load] = field(default_factory=list)  # ends of DC links that come alone
    links: list[Link] = field(default_factory=list)
    _rows: dict[Hashable, int] = field(default_factory=dict)
    _claims: dict[str, list[tuple[str, ...]]] = field(default_factory=lambda: defaultdict(list))

    def add_bus(self, key: Hashable, bus: Bus) -> int:
        if self._rows.setdefault(key, len(self.buses)) != len(self.buses):
            raise InputError(f"{self.source}: bus {bus.label} is given twice.")
        self.buses.append(bus)
        return self._rows[key]

    def row(self, key: Hashable, what: str) -> int:
        """The row of the bus that was added under this key."""
        if key not in self._rows:
            raise InputError(f"{self.source}: {what} is at bus {key!r}, which the case lacks.")
        return self._rows[key]

    def add_branch(self, branch: Branch) -> str:
        self.branches.append(branch)
        branch.label = branch.label or f"branch:{len(self.branches)}"
        return branch.label

    def add_generator(self, generator: Generator) -> str:
        self.generators.append(generator)
        generator.label = generator.label or f"gen:{len(self.generators)}"
        return generator.label

    def add_link(self, label: str, name: str, ends: Sequence[Load] = ()) -> list[str]:
        """A DC link by its terminals, or by none if it is off. Returns the labels that it gets.

        With more than two, each sender feeds each receiver in proportion, as a link of its own.
        """
        parts = [Link(label, name, ends)]
        if len(ends) not in (0, 2):
            senders = [end for end in ends if not end.power_mw <= 0]  # NaN is refused later
            receivers = [end for end in ends if end.power_mw < 0]
            sent, received = (sum(end.power_mw for end in side) for side in (senders, receivers))
            pairs = [
                (
                    one._replace(power_mw=one.power_mw * other.power_mw / received),
                    other._replace(power_mw=other.power_mw * one.power_mw / sent),
                )
                for one in senders
                for other in receivers
            ]
            if not pairs:  # nothing passes through it
                self.transfers += ends
                return []
            parts = [Link(f"{label}:{k}", name, pair) for k, pair in enumerate(pairs, 1)]
            self.identify([label, name], *(part.label for part in parts))
        self.links += parts
        return [part.label for part in parts]

    def identify(self, identifiers: Iterable[str], *labels: str) -> None:
        """Let users name elements by these identifiers. One that is ambiguous names none."""
        for identifier in identifiers:
            if identifier and labels not in self._claims[identifier]:
                self._claims[identifier].append(labels)

    def note(self, names: Sequence[object], noun: str, what: str) -> None:
        if names:
            self.notes.append(f"{counted(len(names), noun)} ({listing(names, 3)}) {what}.")

    def case(self, held: Totals, **more: Any) -> Case:
        """The case, with a warning if it differs from `held`, the totals of the file's tables."""
        return compared(self.unguarded(**more), held)

    def unguarded(self, **more: Any) -> Case:
        """The case so far, without the check of its totals, for a trial power flow."""
        if not self.buses:
            raise InputError(f"{self.source}: it holds no bus.")
        labels = tuple(link.label for link in self.links)
        return Case(
            self.source,
            self.base_mva,
            self._buses(),
            self._branches(),
            self._generators(),
            self._loads(),
            tuple(self.notes),
            {name: claims[0] for name, claims in self._claims.items() if len(claims) == 1},
            links=DcLinks(labels, self._working_links(), _names(self.links)),
            **more,
        )

    def ac_data(self, notes: Iterable[str] = ()) -> AcData:
        """From the elements' `ac` and the loads. Pass it on as `case(held, ac=...)`."""
        buses = _columns([bus.ac for bus in self.buses], BusAc)
        at, power = column_of(self.loads, "bus", np.int64), column_of(self.loads, "power_mw")
        reactive = column_of(self.loads, "reactive_mvar")

        def drawn(chosen: Any) -> Any:
            return np.bincount(at[chosen], reactive[chosen], len(self.buses)).astype(float)

        buses["fixed_mvar"] += drawn(power == 0)
        branches = _columns([branch.ac for branch in self.branches], BranchAc)
        for own, in_dc in (("reactance", "reactance"), ("ratio", "tap")):
            is_same = [getattr(branch.ac, own) is None for branch in self.branches]
            branches[own] = np.where(is_same, column_of(self.branches, in_dc), branches[own])
        impedance = branches.pop("resistance") + 1j * branches.pop("reactance")
        return AcData(
            AcBuses(demand_mvar=drawn(power > 0), embedded_mvar=drawn(power < 0), **buses),
            AcBranches(impedance, **branches),
            AcGenerators(**_columns([each.ac for each in self.generators], GeneratorAc)),
            tuple(notes),
        )

    def _buses(self) -> Buses:
        buses = self.buses
        places = column_of(buses, "place")
        return Buses(
            tuple(bus.label for bus in buses),
            column_of(buses, "in_service", bool),
            column_of(buses, "is_reference", bool),
            column_of(buses, "holds_voltage", bool),
            column_of(buses, "angle_deg"),
            names=_names(buses),
            coordinates=places
            if np.isfinite(places).any() and np.nan_to_num(places).any()
            else None,
        )

    def _branches(self) -> Branches:
        branches = self.branches
        start, end = column_of(branches, "start", np.int64), column_of(branches, "end", np.int64)
        standing = column_of(self.buses, "in_service", bool)
        live = column_of(branches, "in_service", bool) & standing[start] & standing[end]
        reactance, tap, shift = (
            self._usable(branches, name, live) for name in ("reactance", "tap", "shift_deg")
        )
        self._refuse(branches, live & (tap <= 0), "its voltage ratio is not positive")
        ratings = column_of(branches, "ratings_mw").reshape(-1, 3)
        faults = {
            column: f"{self.source}: {listing([branches[row].what for row in rows])}: rating "
            f"{column.upper()} is negative; 0 means unlimited."
            for column, values in zip("abc", ratings.T, strict=True)
            if len(rows := np.flatnonzero(live & (values < 0)))
        }
        return Branches(
            tuple(branch.label for branch in branches),
            live,
            start,
            end,
            reactance,
            np.where(tap > 0, tap, 1.0),
            shift,
            np.where((ratings > 0) & (ratings <= LARGEST), ratings, 0.0),
            names=_names(branches),
            rating_faults=faults,
        )

    def _generators(self) -> Generators:
        generators = self.generators
        bus = column_of(generators, "bus", np.int64)
        standing = column_of(self.buses, "in_service", bool)
        live = column_of(generators, "in_service", bool) & standing[bus]
        costs = tuple(generator.cost for generator in generators)
        return Generators(
            tuple(generator.label for generator in generators),
            live,
            bus,
            self._usable(generators, "output_mw", live),
            column_of(generators, "min_mw"),
            column_of(generators, "max_mw"),
            costs if any(costs) else None,
            names=_names(generators),
            is_slack=column_of(generators, "is_slack", bool),
            is_storage=column_of(generators, "is_storage", bool),
        )

    def _working_links(self) -> Any:
        live = [[self.buses[end.bus].in_service for end in link.ends] for link in self.links]
        return np.array([ends == [True, True] for ends in live], dtype=bool)

    def _loads(self) -> Loads:
        def is_live(load: Load) -> bool:
            return self.buses[load.bus].in_service

        def placed(loads: Iterable[Load]) -> Placed:
            rows = list(loads)
            power = self._usable(rows, "power_mw", np.ones(len(rows), dtype=bool))
            return column_of(rows, "bus", np.int64), power

        loads = list(filter(is_live, self.loads))
        links = [
            link.ends if is_working else [Load(link.label, 0, 0.0)] * 2
            for link, is_working in zip(self.links, self._working_links(), strict=True)
        ]
        return Loads.of(
            [placed(loads)],
            [placed(filter(is_live, self.transfers))],
            (placed(one for one, _ in links), placed(other for _, other in links)),
            [row for row, load in enumerate(loads) if load.is_pump],
        )

    def _usable(self, rows: Sequence[Any], name: str, used: Any) -> Any:
        """A column that must be finite where it is used; elsewhere it becomes 0 if not."""
        values = column_of(rows, name)
        usable = np.abs(values) <= LARGEST
        quantity = name.removesuffix("_mw").removesuffix("_deg")
        self._refuse(rows, used & ~usable, f"its {quantity} is missing or not a usable number")
        return np.where(usable, values, 0.0)

    def _refuse(self, rows: Sequence[Any], faulty: Any, cause: str) -> None:
        if names := [rows[row].what for row in np.flatnonzero(faulty).tolist()]:
            more = f" So too for {listing(names[1:])}." if names[1:] else ""
            raise InputError(f"{self.source}: {names[0]}: {cause}.{more}")


def column_of(rows: Sequence[Any], name: str, dtype: Any = float) -> Any:
    return np.array([getattr(row, name) for row in rows], dtype=dtype)


def _columns(rows: Sequence[Any], kind: Any) -> dict[str, Any]:
    """Every field of a dataclass as an array, of its default's type and shape. None is NaN."""
    columns = {}
    for each in fields(kind):
        default = np.array(math.nan if each.default is None else each.default)
        columns[each.name] = column_of(rows, each.name, default.dtype).reshape(-1, *default.shape)
    return columns


def _names(rows: Sequence[Any]) -> tuple[str, ...] | None:
    names = tuple(" ".join(row.name.split()) for row in rows)
    return names if any(names) else None
