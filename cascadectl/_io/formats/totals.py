"""A check on every reader: the totals of a Case must equal those of its source."""

import math
from dataclasses import astuple, dataclass, replace

from cascadectl._network.case import Case


@dataclass(frozen=True)
class Totals:
    """What is in service in a source: switched on, with every bus of it in service.

    A reader sums these from the tables of the file or its library, never from what it has
    converted, or the guard could not fail. It passes them to `Builder.case(held)`, or to
    `compared` if it has no Builder. What it leaves out or adds on purpose, by a note or a rule of
    the manual, it takes off or adds here: `held - Totals(demand_mw=stranded_mw)`.
    """

    demand_mw: float = 0.0  # net, of the elements of fixed power: loads and shunts, not DC links
    supply_mw: float = 0.0  # net, of all that becomes a generator, before any balancing
    branches: int = 0  # a transformer with three windings counts once for each
    rated_branches: int = 0  # of those, the ones with a rating A

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def __sub__(self, other: "Totals") -> "Totals":
        return Totals(*(a - b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @classmethod
    def of(cls, case: Case) -> "Totals":
        loads, generators, branches = case.loads, case.generators, case.branches
        return cls(
            float(loads.power_mw[~loads.is_transfer & case.buses.in_service[loads.bus]].sum()),
            float(generators.output_mw[generators.in_service].sum()),
            int(branches.in_service.sum()),
            int((branches.ratings_mw[branches.in_service, 0] > 0).sum()),
        )


_WORDING = (
    "{:,.10g} MW of demand",
    "{:,.10g} MW of supply",
    "{:,} branches in service",
    "{:,} rated branches",
)


def compared(case: Case, held: Totals) -> Case:
    """The case, with a warning first among its notes if it differs from its source."""
    differences = [
        f"{wording.format(round(read, 4))} where the source has {round(wanted, 4):,.10g}"
        for wording, read, wanted in zip(
            _WORDING, astuple(Totals.of(case)), astuple(held), strict=True
        )
        if not math.isclose(read, wanted, rel_tol=1e-9, abs_tol=1e-3)
    ]
    if not differences:
        return case
    warning = (
        f"{case.source} may have been read wrongly: the case as read has {'; '.join(differences)}. "
        "Check its flows before relying on any result."
    )
    return replace(case, notes=(warning, *case.notes))
