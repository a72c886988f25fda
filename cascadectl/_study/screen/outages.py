"""Which outages a screen covers. Each is a set of indices into one list of single events."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cascadectl._errors import InputError
from cascadectl._network.outage import Event
from cascadectl._study.problem import Problem
from cascadectl._study.sweep.combinations import Names, drawn_sets, names_of
from cascadectl._study.sweep.events import Selection, singles_and_order

Outage = Sequence[int]

# No cluster would finish more, and no machine could hold a larger sample.
_MOST_OUTAGES, _LARGEST_SAMPLE = 10**15, 10**9


@dataclass(frozen=True)
class Outages:
    """Every set of up to `order` of the singles, or a sample of these sets."""

    singles: list[Names]
    events: list[Event]  # of the singles
    order: int  # above 1 only where the singles are the branches in service
    sample: int | None
    seed: int

    @property
    def totals(self) -> list[int]:
        """By order, from 1."""
        return [math.comb(len(self.singles), size) for size in range(1, self.order + 1)]

    @property
    def count(self) -> int:
        return self.sample or sum(self.totals)

    @property
    def has_every_pair(self) -> bool:
        return self.order > 1 and self.sample is None

    @property
    def unpruned_count(self) -> int:
        return sum(self.totals[2:]) if self.has_every_pair else self.count

    def unpruned(self) -> Iterator[Outage]:
        """Those that are tested one by one: all that the search of pairs does not cover."""
        count, sizes = len(self.singles), range(1, self.order + 1)
        if self.sample is None:
            for size in sizes[2:] if self.has_every_pair else sizes:
                yield from itertools.combinations(range(count), size)
            return
        # Each order has its share of the sample.
        totals = self.totals
        ends = [self.sample * part // sum(totals) for part in itertools.accumulate(totals)]
        for size, share in zip(sizes, np.diff([0, *ends]).tolist(), strict=True):
            yield from (row.tolist() for row in drawn_sets(count, size, share, self.seed))

    def names(self, outage: Outage) -> Names:
        return names_of(self.singles, outage)

    def event(self, outage: Outage) -> Event:
        if len(outage) == 1:
            return self.events[outage[0]]
        return Event(tuple(row for index in outage for row in self.events[index].branches))


def choose_outages(problem: Problem, selection: Selection, sample: int | None) -> Outages:
    if sample is not None and not (isinstance(sample, int) and 1 <= sample <= _LARGEST_SAMPLE):
        raise InputError(f"--sample must be from 1 to {_LARGEST_SAMPLE:,}, not {sample!r}.")
    singles, order = singles_and_order(problem.grid, selection)
    if not singles:
        source = problem.grid.case.source
        raise InputError(f"{source}: --outages {selection} gives no outage to screen.")
    order = min(order, len(singles))
    total = sum(math.comb(len(singles), size) for size in range(1, order + 1))
    if sample is None and total > _MOST_OUTAGES:
        raise InputError(
            f"--outages {selection} gives more than {_MOST_OUTAGES:.0e} outages, which could never "
            "be finished. Draw some with --sample."
        )
    events = list(map(problem.elements.event, singles))
    sample = sample if sample and sample < total else None
    return Outages(singles, events, order, sample, problem.settings.seed)
