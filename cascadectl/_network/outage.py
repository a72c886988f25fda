"""The initiating event: from the names users give to rows of the case."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from cascadectl._arrays import Bools
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.element_names import ElementNames, Group
from cascadectl._network.grid import Grid


@dataclass(frozen=True)
class Event:
    branches: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    links: tuple[int, ...] = ()

    @property
    def is_of_branches(self) -> bool:
        return not (self.buses or self.generators or self.links)

    def apply(self, grid: Grid) -> tuple[Bools, Dispatch]:
        """The branches still closed and the injections left, before rebalancing."""
        network = grid.network
        standing = np.ones(network.bus_count, dtype=bool)
        standing[list(self.buses)] = False
        closed = network.in_service & standing[network.from_bus] & standing[network.to_bus]
        closed[list(self.branches)] = False
        output = grid.dispatch.output_mw.copy()
        output[list(self.generators)] = 0.0
        loads = grid.dispatch.loads
        start, end = loads.bus[loads.link_ends].T
        stopped = ~(standing[start] & standing[end])
        stopped[list(self.links)] = True
        power = loads.power_mw.copy()
        power[loads.link_ends[stopped]] = 0.0
        dispatch = replace(grid.dispatch, output_mw=output, loads=replace(loads, power_mw=power))
        kept = standing.astype(float)
        return closed, dispatch.scaled(kept, kept) if self.buses else dispatch

    def describe(self, grid: Grid) -> str:
        names = [grid.branch_name(row) for row in self.branches]
        names += [f"bus:{grid.bus_name(row)}" for row in self.buses]
        generators = grid.case.generators
        for row in self.generators:
            label, name = generators.labels[row], generators.names[row] if generators.names else ""
            names.append(label if name in ("", label) else f"{label} ({name})")
        names += [grid.link_name(row) for row in self.links]
        return ", ".join(names) or "none"


class Elements(ElementNames):
    """Makes events of a grid's elements."""

    def event(self, names: Iterable[str]) -> Event:
        """Each name may be several joined by +, as `sweep` writes them."""
        names = [name for text in names for name in self.split(text)]
        nothing = ["".join(name.split()).lower() == "none" for name in names]
        if any(nothing):
            if not all(nothing):
                raise self.error("none", "it cannot be combined with other outages.")
            return Event()
        rows: dict[str, list[int]] = {kind.name: [] for kind in fields(Event)}
        for name in names:
            if not (live := self.in_service(self.find(name))):
                raise self.error(name, "it is already out of service in the case.")
            for kind, row in live:
                if row in rows[kind]:
                    raise self.error(name, "the same element is given twice.")
                rows[kind].append(row)
        return Event(**{kind: tuple(found) for kind, found in rows.items()})

    def in_service(self, group: Group) -> Group:
        return tuple((k, row) for k, row in group if getattr(self._case, k).in_service[row])
