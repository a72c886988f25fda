"""The power of each element, which is never netted against another's."""

from dataclasses import dataclass, replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._network.case import Case, Loads
from cascadectl._network.links import NO_LINKS, Links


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

    def pumping(self) -> Floats:
        """The part of each bus's demand that pumps and charging storage draw."""
        loads = self.loads
        stored = loads.power_mw.clip(0.0) * (False if loads.is_pump is None else loads.is_pump)
        return self._by_bus(self.generator_bus, (-self.output_mw).clip(0.0)) + self._by_bus(
            loads.bus, stored
        )

    def links(self) -> tuple[Links, Floats]:
        """The DC links, and what each takes in."""
        return NO_LINKS, np.zeros(0)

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
