"""Balancing each island before the event."""

from dataclasses import dataclass, replace

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import counted, listing
from cascadectl._grid.case import Case, Loads
from cascadectl._grid.network import Network

# Losses, which the DC model leaves out, explain a mismatch of a few percent and no more.
_ABSURD_MISMATCH = 0.1


@dataclass(frozen=True)
class Dispatch:
    """Signed MW by element: each counts as supply if it injects, and as demand if it draws."""

    bus_count: int
    generator_bus: Ints
    output_mw: Floats
    loads: Loads

    @classmethod
    def of(cls, case: Case, output_mw: Floats) -> "Dispatch":
        buses, generators, loads = case.buses, case.generators, case.loads
        return cls(
            len(buses.labels),
            generators.bus,
            np.where(generators.in_service, output_mw, 0.0),
            replace(loads, power_mw=np.where(buses.in_service[loads.bus], loads.power_mw, 0.0)),
        )

    @property
    def load_mw(self) -> Floats:
        """The net draw of each bus's loads, without DC links."""
        return self._by_bus(self.loads.bus, self.loads.power_mw * ~self.loads.is_transfer)

    @property
    def transfer_mw(self) -> Floats:
        """The net injection of DC links at each bus."""
        return self._by_bus(self.loads.bus, -self.loads.power_mw * self.loads.is_transfer)

    def generation(self) -> Floats:
        return self.transfer_mw + self._by_bus(self.generator_bus, self.output_mw)

    def supply(self) -> Floats:
        return self._flowing(1.0)

    def demand(self) -> Floats:
        return self._flowing(-1.0)

    def scaled(self, supply_factor: Floats, demand_factor: Floats) -> "Dispatch":
        """Scale each bus's supply and demand, whichever element they come from."""

        def factor(bus: Ints, injection: Floats) -> Floats:
            return np.where(injection >= 0, supply_factor[bus], demand_factor[bus])

        loads, output = self.loads, self.output_mw
        return replace(
            self,
            output_mw=output * factor(self.generator_bus, output),
            loads=replace(loads, power_mw=loads.power_mw * factor(loads.bus, -loads.power_mw)),
        )

    def _flowing(self, sign: float) -> Floats:
        generated = self._by_bus(self.generator_bus, np.maximum(sign * self.output_mw, 0.0))
        return generated + self._by_bus(self.loads.bus, np.maximum(-sign * self.loads.power_mw, 0))

    def _by_bus(self, bus: Ints, power: Floats) -> Floats:
        return np.bincount(bus, power, self.bus_count).astype(float)


def scale_dispatch(case: Case, network: Network, given: Dispatch, notes: list[str]) -> Dispatch:
    """Scale all supply in each island to its demand."""
    island = network.islands(network.in_service)
    supply, demand = np.bincount(island, given.supply()), np.bincount(island, given.demand())
    fed = supply > 0
    _note_unfed(case, given, ~fed[island], "no supply to scale", notes)
    factor = np.divide(demand, supply, out=np.zeros(len(fed)), where=fed)
    return given.scaled(factor[island], fed[island].astype(float))


def without_unfed(
    case: Case, island: Ints, given: Dispatch, notes: list[str]
) -> tuple[Dispatch, Bools]:
    """Switch off the islands that have no generator, and say which buses are left."""
    fed = np.isin(island, island[case.generators.bus[case.generators.in_service]])
    _note_unfed(case, given, ~fed, "no generator in service", notes)
    return given.scaled(fed.astype(float), fed.astype(float)), fed


def slack_dispatch(case: Case, network: Network, given: Dispatch, notes: list[str]) -> Dispatch:
    """Let the reference buses take the mismatch, as MATPOWER's DC power flow does."""
    island = network.islands(network.in_service)
    references = _references(case, island, notes)
    given, fed = without_unfed(case, island, given, notes)
    injection = given.generation() - given.load_mw
    if len(np.unique(island[references])) == len(references):
        taken = -np.bincount(island, injection)[island[references]]
    else:
        notes.append(
            "An island has several reference buses; they share its mismatch by holding the "
            "voltage angles the case gives them."
        )
        closed = network.in_service & fed[network.from_bus]
        held = np.concatenate([references, np.flatnonzero(~fed)])
        angles = np.where(fed[held], np.radians(case.buses.angle_deg[held]), 0.0)
        flow = network.flows(closed, injection, (held, angles))
        taken = (network.incidence(closed) @ flow[closed] - injection)[references]
    output = given.output_mw.copy()
    live = np.flatnonzero(case.generators.in_service)
    buses, first = np.unique(given.generator_bus[live], return_index=True)
    takers = live[first[np.searchsorted(buses, references)]]
    output[takers] += taken
    _note_mismatch(case, given, takers, taken, notes)
    return replace(given, output_mw=output)


def _references(case: Case, island: Ints, notes: list[str]) -> Ints:
    """The reference buses with a live generator, and a stand-in for each island without."""
    buses = case.buses
    generating = np.zeros(len(island), dtype=bool)
    generating[case.generators.bus[case.generators.in_service]] = True
    references = np.flatnonzero(buses.is_reference & generating)
    idle = np.flatnonzero(buses.is_reference & buses.in_service & ~generating)
    if len(idle):
        names = listing([buses.labels[bus] for bus in idle])
        notes.append(f"Reference bus {names} has no generator in service and takes no mismatch.")
    spare = np.flatnonzero(generating & ~np.isin(island, island[references]))
    spare = spare[np.argsort(~buses.holds_voltage[spare], kind="stable")]
    stand_ins = spare[np.unique(island[spare], return_index=True)[1]]
    if len(stand_ins):
        notes.append(
            f"{counted(len(stand_ins), 'island')} without a working reference bus: the mismatch "
            f"goes to the first generator bus, {listing([buses.labels[b] for b in stand_ins])}."
        )
    return np.concatenate([references, stand_ins])


def _note_unfed(case: Case, given: Dispatch, unfed: Bools, cause: str, notes: list[str]) -> None:
    demand = given.demand()
    dark = np.flatnonzero(unfed & (demand > 0))
    if len(dark):
        notes.append(
            f"{demand[dark].sum():,.6g} MW at bus {listing([case.buses.labels[b] for b in dark])} "
            f"lies in islands with {cause}; it is left out of the demand before the event."
        )


def _note_mismatch(
    case: Case, given: Dispatch, takers: Ints, taken: Floats, notes: list[str]
) -> None:
    generators = case.generators
    total = max(float(given.demand().sum()), 1e-12)
    after = given.output_mw[takers] + taken
    # A feeder's source is often written as 0 MW and meant to carry everything.
    open_ended = (given.output_mw[takers] == 0) & (taken > 0) & (after <= generators.max_mw[takers])
    absurd = (np.abs(taken) > _ABSURD_MISMATCH * total) & ~open_ended
    if absurd.any():
        moved = float(np.abs(taken[absurd]).sum())
        names = listing([case.buses.labels[bus] for bus in generators.bus[takers[absurd]]])
        notes.append(
            f"Reference bus {names} takes a mismatch of {moved:,.1f} MW, {moved / total:.0%} of "
            "demand, so the case's generation is probably not a dispatch. "
            "Use --dispatch opf or --dispatch scale."
        )
