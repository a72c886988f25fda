"""Which outages a sweep covers."""

import itertools
import math
import os
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from cascadectl._errors import InputError, listing
from cascadectl._io.formats.table import needing_extra
from cascadectl._io.user_files.outage_list import read_outage_list, split_cells, split_event
from cascadectl._network.element_names import Element
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Elements
from cascadectl._notes import announce
from cascadectl._study.sweep.combinations import Combinations, drawn_sets

MAX_EVENTS = 1_000_000
_MAX_ORDER = 1_000

Names = tuple[str, ...]
Selection = str | os.PathLike[str] | Sequence[str]


class Contingency(Names):
    """The names of an outage that has a label in a .con file."""

    label = ""


def choose_events(
    grid: Grid, outages: Selection, sample: int | None, seed: int
) -> Collection[Names]:
    if sample is not None and not (isinstance(sample, int) and 1 <= sample <= MAX_EVENTS):
        raise InputError(f"--sample must be from 1 to {MAX_EVENTS:,}, not {sample!r}.")
    singles, order = singles_and_order(grid, outages)
    total = math.comb(len(singles), order)
    if not total:
        raise InputError(f"{grid.case.source}: --outages {outages} gives no outage to solve.")
    if sample is None and total > MAX_EVENTS:
        raise InputError(
            f"--outages {outages} gives more than {MAX_EVENTS:,} outages. Draw some with --sample."
        )
    if sample is None or sample >= total:
        return Combinations(singles, order)
    return Combinations(singles, order, drawn_sets(len(singles), order, sample, seed))


def singles_and_order(grid: Grid, outages: Selection) -> tuple[list[Names], int]:
    """The events to choose from, and how many of them happen together."""
    case, word = grid.case, outages.lower() if isinstance(outages, str) else ""
    if found := re.fullmatch(r"branches|n-([1-9][0-9]{0,8})", word):
        if (order := int(found[1] or 1)) > _MAX_ORDER:
            raise InputError(f"--outages {outages}: at most {_MAX_ORDER:,} branches at a time.")
        labels = itertools.compress(case.branches.labels, case.branches.in_service)
        return [(label,) for label in labels], order
    if word == "buses":
        labels = itertools.compress(case.buses.labels, case.buses.in_service)
        return [(f"bus:{label}",) for label in labels], 1
    if word == "generators":
        labels = itertools.compress(case.generators.labels, case.generators.in_service)
        return [(label,) for label in labels], 1
    return _listed(grid, outages), 1


def _listed(grid: Grid, outages: Selection) -> list[Names]:
    notes: list[str] = []
    elements, seen = Elements(grid), dict[object, Names]()
    listed: Iterable[tuple[str, str | Names]]
    if not isinstance(outages, str | os.PathLike):
        listed = [("--outage", text) for text in outages]
    elif not os.path.exists(outages):
        raise InputError(
            f"--outages {outages}: no such file. Give branches, buses, generators, n-2, n-3 and "
            "so on, a file with one outage a line, or a PSS/E .con file."
        )
    elif Path(outages).suffix.lower() == ".con":
        listed = _contingencies(Path(outages), grid, elements, notes)
    else:
        listed = read_outage_list(Path(outages), notes)
    for place, names in listed:
        try:
            if isinstance(names, str):
                names = _names_in(names, elements, bool(grid.case.identifiers))
            event = elements.event(names)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        key = tuple(map(frozenset, (event.branches, event.buses, event.generators, event.links)))
        if key in seen:
            notes.append(
                f"{place}: {'+'.join(names)} repeats an earlier outage; it is solved once."
            )
        seen.setdefault(key, names)
    announce(notes)
    return list(seen.values())


def _contingencies(
    path: Path, grid: Grid, elements: Elements, notes: list[str]
) -> list[tuple[str, Names]]:
    """Read a .con file. It may serve many cases, so an element already out is only noted."""
    with needing_extra(str(path), "a .con file", "psse"):
        from cascadectl._io.formats.psse.contingencies import read_contingencies

    if not grid.case.identifiers:
        notes.append(
            f"{path}: the case has no circuit ids, so circuit K is the Kth of its buses, and "
            "machine K the Kth at its bus."
        )
    listed: list[tuple[str, Names]] = []
    already_out, empty = [], []
    for label, given in read_contingencies(path, notes):
        place, names, taken = f"{path}, contingency '{label}'", list[str](), set[Element]()
        for name in given:
            try:
                live = set(elements.in_service(elements.find(name)))
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            already_out += [f"{name} in '{label}'"] * (not live)
            if live - taken:
                names += map(elements.label, sorted(live - taken)) if live & taken else [name]
            taken |= live
        if names:
            event = Contingency(names)
            event.label = label
            listed.append((place, event))
        else:
            empty.append(f"'{label}'")
    if already_out:
        notes.append(f"{path}: already out of service in the case: {listing(already_out, 50)}.")
    if empty:
        notes.append(f"{path}: left out, as they take nothing out: {listing(empty, 50)}.")
    return listed


def _names_in(text: str, elements: Elements, has_own_names: bool) -> Names:
    """Spaces and commas separate names, unless they are part of the case's own."""
    words = split_event(text)
    readings = [
        tuple(name for cell in cells for name in elements.split(cell.strip()))
        for cells in ([text], [text.partition("#")[0]], split_cells(text))
    ]
    meaning = [*map(elements.get, words)]
    known = [names for names in readings if names and all(map(elements.get, names))]
    if known and [*map(elements.get, known[0])] != meaning:
        names = known[0]
    else:
        names = words if all(meaning) or not has_own_names else readings[-1]
    if len(elements.split("+".join(names))) < len(names):
        # Joined, as the results give them, they would be another element's name.
        return tuple(elements.label(each) for name in names for each in elements.find(name))
    return names
