"""Constraints that need yes-or-no choices: which units stop, and which elements a plan names.

To add a family, write a function that returns its `Choices`, and list it in `FAMILIES`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._network.state import LEVELS


class Choices(NamedTuple):
    """low ≤ on_use · use + on_choice · z ≤ high, with each z 0 or 1, and 0 the one preferred.

    `use` runs through all levers' columns for one stage after another.
    """

    on_use: sparse.csr_array
    on_choice: sparse.csr_array
    low: Floats
    high: Floats
    actions: Floats  # how many actions each z counts as


def stopped_units(problem: PlanProblem, stages: int) -> Choices | None:
    """z stops a unit. A bus's final supply must lie in the range of the units that still run."""
    units, levers = problem.rules.units, problem.levers
    if units is None or not len(rows := np.flatnonzero(units.min_mw > 0)):
        return None
    buses, place = np.unique(units.bus[rows], return_inverse=True)
    own = np.flatnonzero(
        (levers.quantity == LEVELS.index("supply_mw")) & np.isin(levers.row, buses)
    )
    at, shape = np.searchsorted(buses, levers.row[own]), (len(buses), len(levers))
    change = sparse.hstack([sparse.csr_array((levers.sign[own], (at, own)), shape)] * stages)
    least, most = (
        sparse.csr_array((mw[rows], (place, np.arange(len(rows)))))
        for mw in (units.min_mw, units.output_mw + units.ramp_mw)
    )
    # supply + change ≥ Σ least·(1 - z), and supply + change ≤ supply + ramp - Σ most·z.
    floor, unbounded = (
        least.sum(axis=1) - problem.state.supply_mw[buses],
        np.full(len(buses), np.inf),
    )
    return Choices(
        sparse.vstack([change, change], format="csr"),
        sparse.vstack([least, most], format="csr"),
        np.r_[floor, -unbounded],
        np.r_[unbounded, problem.state.ramp_mw[buses]],
        np.zeros(len(rows)),
    )


def named_elements(problem: PlanProblem, stages: int) -> Choices | None:
    """z names a load, plant or link at a stage. Without it, that element's levers are not used."""
    if problem.rules.max_actions is None:
        return None
    levers = problem.levers
    own = np.flatnonzero(levers.quantity >= 0)
    element = np.unique(np.c_[levers.quantity, levers.row][own], axis=0, return_inverse=True)[1]
    # One row for each column, use ≤ most·z, is tighter than one for each element.
    places = np.arange(len(own))
    on_use = sparse.csr_array((np.ones(len(own)), (places, own)), (len(own), len(levers)))
    on_choice = sparse.csr_array((-levers.most[own], (places, element.ravel())))
    on_use, on_choice = (sparse.block_diag([each] * stages, "csr") for each in (on_use, on_choice))
    rows, count = on_choice.shape
    return Choices(on_use, on_choice, np.full(rows, -np.inf), np.zeros(rows), np.ones(count))


FAMILIES: tuple[Callable[[PlanProblem, int], Choices | None], ...] = (stopped_units, named_elements)


def choices_of(problem: PlanProblem, stages: int) -> Choices | None:
    if not (parts := [found for family in FAMILIES if (found := family(problem, stages))]):
        return None
    on_use, on_choice, *rest = zip(*parts, strict=True)
    matrices = sparse.vstack(on_use, format="csr"), sparse.block_diag(on_choice, "csr")
    return Choices(*matrices, *map(np.concatenate, rest))
