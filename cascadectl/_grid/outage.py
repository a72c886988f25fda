"""The initiating event: from the names users give to rows of the case."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cascadectl._arrays import Bools
from cascadectl._errors import InputError, listing, suggestion
from cascadectl._grid.dispatch import Dispatch
from cascadectl._grid.grid import Grid

_FORMS = "Write 4-5, 4-5:2, branch:3, bus:8, gen:5, line:17, trafo:2 or none."


@dataclass(frozen=True)
class Event:
    branches: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()

    def apply(self, grid: Grid) -> tuple[Bools, Dispatch]:
        """The branches still closed and the injections left, before rebalancing."""
        network = grid.network
        standing = np.ones(network.bus_count, dtype=bool)
        standing[list(self.buses)] = False
        closed = network.in_service & standing[network.from_bus] & standing[network.to_bus]
        closed[list(self.branches)] = False
        output = grid.dispatch.output_mw.copy()
        output[list(self.generators)] = 0.0
        kept = standing.astype(float)
        return closed, replace(grid.dispatch, output_mw=output).scaled(kept, kept)

    def describe(self, grid: Grid) -> str:
        names = [grid.branch_name(row) for row in self.branches]
        names += [f"bus:{grid.case.buses.labels[row]}" for row in self.buses]
        names += [grid.case.generators.labels[row] for row in self.generators]
        return ", ".join(names) or "none"


class Elements:
    """Finds a grid's elements by name."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._case = grid, grid.case
        case = grid.case
        self._buses = {label: row for row, label in enumerate(case.buses.labels)}
        self._buses |= case.buses.aliases
        self._named: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for row, label in enumerate(case.branches.labels):
            self._named[f"branch:{row + 1}"] = self._named[label] = [("branches", row)]
            if label.count(":") == 2:  # one winding; the shorter name means all of them
                self._named[label.rpartition(":")[0]].append(("branches", row))
        for row, label in enumerate(case.generators.labels):
            self._named[label] = [("generators", row)]
        for label, row in self._buses.items():
            self._named[f"bus:{label}"] = [("buses", row)]

    def event(self, names: Iterable[str]) -> Event:
        names = [re.sub(r"\s+", "", name).replace("–", "-").lower() for name in names]
        if "none" in names:
            if len(set(names)) > 1:
                raise self._error("none", "it cannot be combined with other outages.")
            return Event()
        rows: dict[str, list[int]] = {"branches": [], "buses": [], "generators": []}
        for name in names:
            for kind, row in self._find(name):
                if not getattr(self._case, kind).in_service[row]:
                    raise self._error(name, "it is already out of service in the case.")
                if row in rows[kind]:
                    raise self._error(name, "the same element is given twice.")
                rows[kind].append(row)
        return Event(**{kind: tuple(found) for kind, found in rows.items()})

    def _find(self, name: str) -> list[tuple[str, int]]:
        if name in self._named:
            return self._named[name]
        if pair := re.fullmatch(r"([^-:]+)-([^-:]+)(?::([0-9]{1,6}))?", name):
            return [("branches", self._between(name, *pair.groups()))]
        kind = name.partition(":")[0]
        same_kind = [known for known in self._named if known.startswith(f"{kind}:")]
        if same_kind and ":" in name:
            span = f"The case has {same_kind[0]} to {same_kind[-1]}."
            raise self._error(name, f"no such element. {span}{suggestion(name, same_kind)}")
        kinds = sorted({known.partition(":")[0] for known in self._named})
        raise self._error(
            name,
            f"not understood. {_FORMS} This case has the kinds {', '.join(kinds)}."
            + suggestion(name, self._named),
        )

    def _between(self, name: str, one: str, other: str, circuit: str | None) -> int:
        branches = self._case.branches
        at_one, at_other = (
            (branches.from_bus == self._buses.get(end, -1))
            | (branches.to_bus == self._buses.get(end, -1))
            for end in (one, other)
        )
        is_loop = branches.from_bus == branches.to_bus
        wants_loop = self._buses.get(one) == self._buses.get(other)
        rows = np.flatnonzero(at_one & at_other & (is_loop == wants_loop)).tolist()
        if not rows:
            unknown = [end for end in (one, other) if end not in self._buses]
            cause = f"there is no bus {unknown[0]}" if unknown else "no branch joins these buses"
            near = [self._grid.branch_name(int(row)) for row in np.flatnonzero(at_one | at_other)]
            hint = f" Nearby: {listing(near, 10)}." if near else suggestion(one, self._buses)
            raise self._error(name, f"{cause}.{hint}")
        live = [row for row in rows if branches.in_service[row]] or rows[:1]
        if circuit is None and len(live) == 1:
            return live[0]
        if circuit is not None and 1 <= int(circuit) <= len(rows):
            return rows[int(circuit) - 1]
        choices = [f"{one}-{other}:{k} ({branches.labels[r]})" for k, r in enumerate(rows, 1)]
        cause = "several circuits join these buses" if circuit is None else "no such circuit"
        raise self._error(name, f"{cause}. Choose from {listing(choices, 10)}.")

    def _error(self, name: str, cause: str) -> InputError:
        return InputError(f"{self._case.source}: outage '{name}': {cause}")
