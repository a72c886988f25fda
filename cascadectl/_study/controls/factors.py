"""What the controls that are made of λ share."""

import math
from collections.abc import Callable
from typing import TypeVar

from cascadectl._errors import InputError

Held = TypeVar("Held")


def rounded_down(
    schedule: Held,
    with_each: Callable[[Callable[[float], float]], Held],
    behaviour: Callable[[Held], tuple[object, float]],
) -> Held:
    """`with_each` maps the schedule's λ, and `behaviour` gives its trips and its yield."""
    wanted, value = behaviour(schedule)
    for digits in range(6, 16, 2):

        def down(factor: float, digits: int = digits) -> float:
            unit = 10.0 ** (digits - math.floor(math.log10(factor)) - 1)
            return math.floor(factor * unit * (1 + 1e-14)) / unit

        short = with_each(down)
        try:
            trips, result = behaviour(short)
        except InputError:  # other islands formed
            continue
        if trips == wanted and f"{result:.2%}" == f"{value:.2%}":
            return short
    return schedule
