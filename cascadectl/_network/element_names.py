"""Finding a case's branches, buses, generators and DC links by the names that users give.

In order of precedence, a name is a label (branch:3), one of the file's own identifiers, a pair of
buses (4-5), or the name that the file gives the element.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from cascadectl._errors import InputError, listing, suggestion
from cascadectl._network.grid import Grid

Element = tuple[str, int]  # "branches", "buses", "generators" or "links", and the row there
Group = tuple[Element, ...]  # all that one name stands for, such as a transformer's windings

_FORMS = "Write 4-5, 4-5:2, branch:3, bus:8, gen:5, dcline:1, line:17, trafo:2 or none."
_PREFIXES = {"branches": "branch", "buses": "bus", "generators": "gen", "links": "dcline"}
# PSS/E's users also write a circuit as 101-102-1 or 101, 102, '1'.
_CIRCUIT = re.compile(r"(\d+)[-_, ]+(\d+)[-_, ]+(?:(\d+)[-_, ]+)?'? ?([^\s']{1,2}) ?'?")
_UNIT = re.compile(r"gen:(\d+):(\S+)", re.IGNORECASE)


def _folded(name: str) -> str:
    words = " ".join(name.replace("–", "-").lower().split())
    return re.sub(r" ?([-:]) ?", r"\1", words) if " " in words else words


class _Index:
    """Groups by their exact spelling, or else whatever the capitals and spacing."""

    def __init__(self, entries: Iterable[tuple[str, Group]]) -> None:
        self.exact: dict[str, list[Group]] = {}
        for name, group in entries:
            self.exact.setdefault(name, []).append(group)

    @cached_property
    def _loose(self) -> dict[str, list[Group]]:
        loose: dict[str, list[Group]] = defaultdict(list)
        for name, groups in self.exact.items():
            loose[_folded(name)] += groups
        return loose

    def get(self, name: str) -> list[Group]:
        return list(dict.fromkeys(self.exact.get(name) or self._loose.get(_folded(name), [])))


class ElementNames:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._case = grid, grid.case
        self._found: dict[str, Group] = {}

    def find(self, name: str) -> Group:
        """What one name stands for. Spaces that stray into it do not matter."""
        try:
            return self._find(name)
        except InputError:
            if group := self.get("".join(name.split())):
                return group
            raise

    def get(self, name: str) -> Group | None:
        """Likewise, but spaces count, and None takes the place of an error."""
        if name not in self._found:
            if groups := self._labels.get(name) or self._identified(name):
                return groups[0] if len(groups) == 1 else None
            group = self._circuit(name) or self._unit(name) or self._joining(name)
            if not group and len(groups := self._names.get(name)) == 1:
                group = groups[0]
            if not group:
                return None
            self._found[name] = group
        return self._found[name]

    def split(self, text: str) -> list[str]:
        """The names in 'a+b'. A name may hold a + itself, so the longest known one is taken."""
        pieces, names = text.split("+"), []
        while pieces:
            spans = range(min(len(pieces), 2 * self._most_pluses + 1), 1, -1) if pieces[1:] else ()
            span = next((n for n in spans if self._is_known("+".join(pieces[:n]).strip())), 1)
            names.append("+".join(pieces[:span]).strip())
            del pieces[:span]
        return [name for name in names if name] or [text]

    def label(self, element: Element) -> str:
        kind, row = element
        label = getattr(self._case, kind).labels[row]
        return f"bus:{label}" if kind == "buses" else label

    def error(self, name: str, cause: str) -> InputError:
        return InputError(f"{self._case.source}: outage '{name}': {cause}")

    @cached_property
    def _labels(self) -> _Index:
        case = self._case
        groups: dict[str, Group] = {}
        for row, label in enumerate(case.branches.labels):
            groups[f"branch:{row + 1}"] = groups[label] = (("branches", row),)
            if label.startswith("trafo3w:"):  # one winding; the shorter name means all of them
                whole = label.rpartition(":")[0]
                groups[whole] = groups.get(whole, ()) + groups[label]
        for row, label in enumerate(case.generators.labels):
            groups[label] = (("generators", row),)
        for row, label in enumerate(case.links.labels):
            groups[label] = (("links", row),)
        buses = {label: row for row, label in enumerate(case.buses.labels)}
        for label, row in (buses | dict(case.buses.aliases)).items():
            groups[f"bus:{label}"] = (("buses", row),)
        return _Index(groups.items())

    @cached_property
    def _identifiers(self) -> _Index:
        groups = self._labels.exact
        return _Index(
            (name, tuple(element for label in labels for element in groups[label][0]))
            for name, labels in self._case.identifiers.items()
        )

    @cached_property
    def _names(self) -> _Index:
        def entries() -> Iterator[tuple[str, Group]]:
            for kind, prefix in _PREFIXES.items():
                for row, name in enumerate(getattr(self._case, kind).names or ()):
                    # Where elements go by their numbers, a number is no name.
                    if name and (self._case.identifiers or not name.isdecimal()):
                        yield name, ((kind, row),)
                        yield f"{prefix}:{name}", ((kind, row),)

        return _Index(entries())

    @cached_property
    def _most_pluses(self) -> int:
        indexes = self._labels, self._identifiers, self._names
        return max((name.count("+") for index in indexes for name in index.exact), default=0)

    def _identified(self, name: str) -> list[Group]:
        """With any other element whose name is this identifier."""
        groups = self._identifiers.get(name)
        inside = {element for group in groups for element in group}
        namesakes = self._names.exact.get(name, []) if groups else []
        return groups + [group for group in namesakes if group[0] not in inside]

    def _of_any_kind(self, name: str) -> list[Group]:
        """line:1 and bus:1 for 1, where labels are made of the file's names."""
        labels = [f"{kind}:{name}" for kind in self._kinds] if self._case.identifiers else []
        groups = [(label, group) for label in labels for group in self._labels.get(label)]
        return [group for label, group in groups if _folded(self.label(group[0])) == _folded(label)]

    @cached_property
    def _kinds(self) -> list[str]:
        return sorted({label.partition(":")[0] for label in self._labels.exact})

    def _is_known(self, name: str) -> bool:
        """Also where it is ambiguous, which is no reason to read it as several names."""
        return bool(self.get(name) or self._names.get(name))

    def _circuit(self, name: str) -> Group | None:
        if found := _CIRCUIT.fullmatch(name):
            *buses, circuit = filter(None, found.groups())
            return next(iter(self._identifiers.get(f"{'-'.join(buses)}:{circuit}")), None)
        return None

    def _unit(self, name: str) -> Group | None:
        """gen:121:2 is the second generator at bus 121, where the file gives them no ids."""
        if found := _UNIT.fullmatch(name):
            return self._units_at(found[1]).get(f"gen:{found[1]}:{found[2]}")
        return None

    def _units_at(self, bus: str) -> dict[str, Group]:
        start, row = f"gen:{bus}:", self._bus(bus)
        own = {
            name: each[0]
            for name, each in self._identifiers.exact.items()
            if name.startswith(start)
        }
        rows = [] if row is None else np.flatnonzero(self._case.generators.bus == row).tolist()
        return own or {f"{start}{k}": (("generators", row),) for k, row in enumerate(rows, 1)}

    def _bus(self, name: str) -> int | None:
        groups = self._labels.get(f"bus:{name}") or self._names.get(f"bus:{name}")
        return groups[0][0][1] if len(groups) == 1 else None

    def _pairs(self, name: str) -> list[tuple[str, str, str | None]]:
        """Each way to read a name as two buses and a circuit; buses' names may hold hyphens."""
        name = name.replace("–", "-")
        ends, _, circuit = (part.strip() for part in name.rpartition(":"))
        readings: list[tuple[str, str | None]] = [(name, None)]
        if ends and re.fullmatch(r"\S{1,6}", circuit):
            readings.insert(0, (ends, circuit))
        return [
            (ends[: dash.start()].strip(), ends[dash.end() :].strip(), circuit)
            for ends, circuit in readings
            for dash in re.finditer("-", ends[:500])
        ]

    def _rows_between(self, one: str, other: str) -> list[int]:
        start, end = self._bus(one), self._bus(other)
        if start is None or end is None:
            return []
        froms, tos = self._case.branches.from_bus, self._case.branches.to_bus
        joins = (froms == start) & (tos == end) | (froms == end) & (tos == start)
        return np.flatnonzero(joins).tolist()

    def _own_circuits(self, one: str, other: str) -> list[str]:
        rows = [row for row in map(self._bus, (one, other)) if row is not None]
        start = "-".join(self._case.buses.labels[row] for row in rows) + ":"
        return [name for name in self._case.identifiers if name.startswith(start)]

    def _joining(self, name: str) -> Group | None:
        found = set()
        for one, other, circuit in self._pairs(name):
            rows = self._rows_between(one, other)
            if circuit is None:
                found |= {row for row in rows if self._case.branches.in_service[row]} or {*rows[:1]}
            elif circuit.isdecimal() and int(circuit) and not self._own_circuits(one, other):
                found |= {*rows[int(circuit) - 1 : int(circuit)]}
        return (("branches", found.pop()),) if len(found) == 1 else None

    def _find(self, name: str) -> Group:
        if group := self.get(name):
            return group
        indexes = self._labels, self._identifiers, self._names
        groups = self._labels.get(name) or self._identified(name) or self._names.get(name)
        if groups := groups or self._of_any_kind(name):
            choices = ["+".join(map(self.label, group)) for group in groups]
            cause = "it names several elements" if groups[1:] else "its kind is missing"
            raise self.error(name, f"{cause}. Choose from {listing(choices, 10)}.")
        if unit := _UNIT.fullmatch(name):
            raise self.error(name, self._why_no_unit(unit[1]))
        known = [known for index in indexes for known in index.exact]
        pairs = sorted(self._pairs(name), key=lambda pair: [*map(self._bus, pair[:2])].count(None))
        if pairs and (
            any(self._bus(end) is not None for end in pairs[0][:2])
            or re.fullmatch(r"\d+-\d+(:.*)?", _folded(name))
        ):
            raise self.error(name, self._why_no_branch(*pairs[0]))
        kind = _folded(name).partition(":")[0]
        same_kind = [label for label in self._labels.exact if label.startswith(f"{kind}:")]
        if same_kind and ":" in name:
            near = suggestion(name, (each for each in known if each.startswith(f"{kind}:")))
            span = f"The case has {same_kind[0]} to {same_kind[-1]}."
            raise self.error(name, f"no such element. {span}{near}")
        fault = "no element has this name" if self._case.identifiers else "not understood"
        hint = f"This case has the kinds {', '.join(self._kinds)}.{suggestion(name, known)}"
        raise self.error(name, f"{fault}. {_FORMS} {hint}")

    def _why_no_unit(self, bus: str) -> str:
        if self._bus(bus) is None:
            return f"there is no bus {bus}."
        units = [f"{name} ({self.label(group[0])})" for name, group in self._units_at(bus).items()]
        if not units:
            return f"bus {bus} has no generator."
        return f"bus {bus} has no such generator. Choose from {listing(units, 10)}."

    def _why_no_branch(self, one: str, other: str, circuit: str | None) -> str:
        branches = self._case.branches
        if rows := self._rows_between(one, other):
            choices = self._own_circuits(one, other) or [
                f"{one}-{other}:{k} ({branches.labels[row]})" for k, row in enumerate(rows, 1)
            ]
            cause = "several circuits join these buses" if circuit is None else "no such circuit"
            return f"{cause}. Choose from {listing(choices, 10)}."
        ends = {end: self._bus(end) for end in (one, other)}
        unknown = [end for end, bus in ends.items() if bus is None]
        cause = f"there is no bus {unknown[0]}" if unknown else "no branch joins these buses"
        buses = [bus for bus in ends.values() if bus is not None]
        touching = np.isin(branches.from_bus, buses) | np.isin(branches.to_bus, buses)
        near = [self._grid.branch_name(int(row)) for row in np.flatnonzero(touching)]
        hint = (
            f" Nearby: {listing(near, 10)}." if near else suggestion(one, self._case.buses.labels)
        )
        spelled = f"{one}-{other}" + (f":{circuit}" if circuit else "")
        return f"{cause}.{hint}{suggestion(spelled, self._case.identifiers)}"
