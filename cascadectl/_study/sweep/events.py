"""Which outages a sweep covers."""

import itertools
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cascadectl._errors import InputError
from cascadectl._grid.grid import Grid
from cascadectl._grid.outage import Elements
from cascadectl._io.outage_list import read_outage_list, split_event
from cascadectl._study.monitor import announce

MAX_EVENTS = 1_000_000
_MAX_ORDER = 1_000

Names = tuple[str, ...]
Selection = str | os.PathLike[str] | Sequence[str]


def choose_events(grid: Grid, outages: Selection, sample: int | None, seed: int) -> list[Names]:
    if sample is not None and not (isinstance(sample, int) and 1 <= sample <= MAX_EVENTS):
        raise InputError(f"--sample must be from 1 to {MAX_EVENTS:,}, not {sample!r}.")
    singles, order = _singles(grid, outages)
    total = math.comb(len(singles), order)
    if not total:
        raise InputError(f"{grid.case.source}: --outages {outages} gives no outage to solve.")
    if sample is None and total > MAX_EVENTS:
        raise InputError(
            f"--outages {outages} gives more than {MAX_EVENTS:,} outages. Draw some with --sample."
        )
    if sample is None or sample >= total:
        chosen = list(itertools.combinations(range(len(singles)), order))
    else:
        random, drawn = np.random.default_rng(seed), set[tuple[int, ...]]()
        while len(drawn) < sample:
            drawn.add(tuple(sorted(random.choice(len(singles), order, replace=False).tolist())))
        chosen = sorted(drawn)
    return [tuple(name for index in each for name in singles[index]) for each in chosen]


def _singles(grid: Grid, outages: Selection) -> tuple[list[Names], int]:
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
    if not isinstance(outages, str | os.PathLike):
        listed = [("--outage", split_event(text)) for text in outages]
    elif os.path.exists(outages):
        listed = read_outage_list(Path(outages), notes)
    else:
        raise InputError(
            f"--outages {outages}: no such file. Give branches, buses, generators, n-2, n-3 and "
            "so on, or a file with one outage a line."
        )
    elements, seen = Elements(grid), dict[object, Names]()
    for place, names in listed:
        try:
            event = elements.event(names)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        key = tuple(map(frozenset, (event.branches, event.buses, event.generators)))
        if key in seen:
            notes.append(
                f"{place}: {'+'.join(names)} repeats an earlier outage; it is solved once."
            )
        seen.setdefault(key, names)
    announce(notes)
    return list(seen.values())
