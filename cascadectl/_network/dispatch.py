"""The power of each element, which is never netted against another's."""

from dataclasses import dataclass, replace

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints, ratio
from cascadectl._network.case import Case, Loads
from cascadectl._network.links import Links


@dataclass(frozen=True)
class Dispatch:
    """Signed MW by element: each counts as supply if it injects, and as demand if it draws.

    The two ends of a DC link are neither, and change only together.
    """

    bus_count: int
    generator_bus: Ints
    output_mw: Floats
    loads: Loads
    is_pump: Bools  # by generator

    @classmethod
    def of(cls, case: Case, output_mw: Floats) -> "Dispatch":
        buses, generators, loads = case.buses, case.generators, case.loads
        return cls(
            len(buses.labels),
            generators.bus,
            np.where(generators.in_service, output_mw, 0.0),
            replace(loads, power_mw=np.where(buses.in_service[loads.bus], loads.power_mw, 0.0)),
            generators.is_pump,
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

    def fed(self) -> Floats:
        """Each bus's supply, and what DC links deliver there."""
        return self._flowing(1.0, with_links=True)

    def drawn(self) -> Floats:
        """Each bus's demand, and what DC links take in there."""
        return self._flowing(-1.0, with_links=True)

    def pumping(self) -> Floats:
        """The part of each bus's demand that pumps and charging storage draw."""
        loads = self.loads
        stored = loads.power_mw.clip(0.0) * loads.is_pump
        pumped = (-self.output_mw).clip(0.0) * self.is_pump
        return self._by_bus(self.generator_bus, pumped) + self._by_bus(loads.bus, stored)

    def links(self) -> tuple[Links, Floats]:
        """The DC links, and what each takes in."""
        loads = self.loads
        start, end = loads.link_ends.T
        taken, given = loads.power_mw[start], -loads.power_mw[end] * loads.is_linked[end]
        efficiency = ratio(given, taken, 1.0)
        return Links(loads.bus[start], loads.bus[end], np.abs(efficiency)), taken

    def with_links(self, link_mw: Floats) -> "Dispatch":
        """Each link takes in this much, and loses the same share of it as before."""
        loads, (links, _) = self.loads, self.links()
        power, (start, end) = loads.power_mw.copy(), loads.link_ends.T
        moved = link_mw != power[start]
        power[start] = link_mw
        power[end] = np.where(moved & loads.is_linked[end], -links.efficiency * link_mw, power[end])
        return replace(self, loads=replace(loads, power_mw=power))

    def scaled(self, supply_factor: Floats, demand_factor: Floats) -> "Dispatch":
        """Scale each bus's supply and demand, whichever element they come from."""

        def factor(bus: Ints, injection: Floats) -> Floats:
            return np.where(injection >= 0, supply_factor[bus], demand_factor[bus])

        loads, output = self.loads, self.output_mw
        of_loads = np.where(loads.is_linked, 1.0, factor(loads.bus, -loads.power_mw))
        return replace(
            self,
            output_mw=output * factor(self.generator_bus, output),
            loads=replace(loads, power_mw=loads.power_mw * of_loads),
        )

    def _flowing(self, sign: float, with_links: bool = False) -> Floats:
        power = self.loads.power_mw * (with_links | ~self.loads.is_linked)
        generated = self._by_bus(self.generator_bus, np.maximum(sign * self.output_mw, 0.0))
        return generated + self._by_bus(self.loads.bus, np.maximum(-sign * power, 0))

    def _by_bus(self, bus: Ints, power: Floats) -> Floats:
        return np.bincount(bus, power, self.bus_count).astype(float)
