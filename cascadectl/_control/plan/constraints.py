"""Constraints on a plan beyond the network's own. Every programme adds the rows of each family.

To add a family, write a function that returns its `Rows`, and list it in `FAMILIES`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._control.plan.levers import Levers, shed_below_floor
from cascadectl._control.plan.rules import PlanRules


class Rows(NamedTuple):
    """low ≤ matrix · use ≤ high, for the use of each lever's column summed over all steps."""

    matrix: Floats
    low: Floats
    high: Floats


def total_shortfall(levers: Levers, rules: PlanRules) -> Rows | None:
    below = levers.columns(shed_below_floor)
    if rules.allowed_short_mw >= levers.most[below].sum():
        return None
    return Rows(1.0 * below[None], np.zeros(1), np.array([rules.allowed_short_mw]))


FAMILIES: tuple[Callable[[Levers, PlanRules], Rows | None], ...] = (total_shortfall,)


def rows_of(levers: Levers, rules: PlanRules) -> Rows:
    parts = [Rows(np.zeros((0, len(levers))), np.zeros(0), np.zeros(0))]
    parts += filter(None, (family(levers, rules) for family in FAMILIES))
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))
