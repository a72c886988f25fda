"""Exact line searches: the mean yield as some steps' scale moves and the others stay."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.replay import replay
from cascadectl._cascade.states import States
from cascadectl._control.budget import OutOfBudget
from cascadectl._control.uniform.incumbent import TIE
from cascadectl._network.grid import HOLDS

_JUST_ABOVE = HOLDS**2


class LineScan(NamedTuple):
    """Between two neighbouring scales the mean yield does not fall, so its maximum is at one."""

    scales: Floats  # rising: the critical points passed, and both ends of the range covered
    yields: Floats
    next_edge: float  # the lowest critical point at or beyond the top of the range


def scan_line(
    states: States,
    count: int,
    scales: Floats,
    block: slice,
    reach: int,
    checkpoint: Callable[[], None],
) -> LineScan:
    """Move the steps in `block`, which share a scale, past up to `reach` intervals either way.

    Each of the `count` scenarios walks its own intervals, so the cost is linear in their number.
    """
    here = float(scales[block.start])
    highest = float(scales[block.start - 1]) if block.start else 1.0
    is_last = block.stop == len(scales)
    lowest = here / 2 if is_last else float(scales[block.stop])
    scenario, position = np.arange(count), np.full(count, here)
    rises = falls = np.ones(count, dtype=bool)
    pieces = []
    for _ in range(reach + 1):
        trial = np.tile(scales, (len(scenario), 1))
        trial[:, block] = position[:, None]
        outcome = replay(states, trial, scenario, checkpoint)
        below, above = outcome.below[:, block].max(axis=1), outcome.above[:, block].min(axis=1)
        ceiling = outcome.ceiling if is_last else np.minimum(outcome.ceiling, scales[-1])
        pieces.append(np.stack([below, above, outcome.served, ceiling]))
        up, down = rises & (above * _JUST_ABOVE < highest), falls & (below >= lowest)
        scenario = np.concatenate([scenario[up], scenario[down]])
        position = np.concatenate([above[up] * _JUST_ABOVE, below[down]])
        rises = np.arange(len(scenario)) < up.sum()
        falls = ~rises
        if not len(scenario):
            break
    # The mean is known only over the range that every scenario has covered.
    highest = (position[rises] / _JUST_ABOVE).min(initial=highest)
    lowest = (position[falls] * _JUST_ABOVE).max(initial=lowest)
    below, above, served, ceiling = np.concatenate(pieces, axis=1)
    points = np.unique(np.r_[above, below * _JUST_ABOVE, ceiling, lowest, here, highest])
    points = points[(points >= min(lowest, here)) & (points <= max(highest, here))]

    def total(start: Floats, stop: Floats, weights: Floats) -> Floats:
        first, past = np.searchsorted(points, [start, np.maximum(start, stop)], side="right")
        size = len(points) + 1
        return np.cumsum(np.bincount(first, weights, size) - np.bincount(past, weights, size))[:-1]

    start, stop = below * HOLDS, above * HOLDS
    bend = np.clip(ceiling, start, stop)
    yields = points * total(start, bend, served) + total(bend, stop, served * ceiling)
    return LineScan(
        points, yields / count, above[above * _JUST_ABOVE >= highest].min(initial=np.inf)
    )


def centred(
    states: States, count: int, scales: Floats, work: float, check: Callable[[], None]
) -> Floats:
    """An equally good schedule that keeps clear of critical points, as far as `work` allows."""
    scales, limit = scales.copy(), states.work + work

    def checkpoint() -> None:
        check()
        if states.work > limit:
            raise OutOfBudget

    with suppress(OutOfBudget):
        for _ in range(2):  # moving one step changes the room its neighbours have
            before = scales.copy()
            for block in blocks(scales, states.model.delay):
                if np.ptp(scales[block]) == 0:
                    line = scan_line(states, count, scales, block, 4, checkpoint)
                    scales[block] = _clear_of_edges(line, scales[block.start])
            if np.array_equal(before, scales):
                break
    return scales


def _clear_of_edges(line: LineScan, here: float) -> float:
    """The middle of the stretch around `here` over which the mean yield stays the same.

    At either end some scenario's trips change, so a fresh scenario may already be past it.
    """
    at = int(np.searchsorted(line.scales, here))
    changes = np.flatnonzero(np.abs(line.yields - line.yields[at]) > TIE)
    first = changes[changes < at].max(initial=-1) + 1
    last = changes[changes > at].min(initial=len(line.scales)) - 1
    low, high = float(line.scales[first]), float(line.scales[last])
    if high - low < 1e-7:
        return here
    # λ = 1 ends the range but is no critical point, so measure to the next one beyond it.
    edge = line.next_edge if last == len(line.scales) - 1 else high
    return min(high, (low + edge) / 2)


def blocks(scales: Floats, delay: int) -> list[slice]:
    """Each step after the delay alone, and each with the steps after it that shed nothing more."""
    found = []
    for step in range(delay, len(scales)):
        found.append(slice(step, step + 1))
        stop = step + int((scales[step:] == scales[step]).sum())
        if stop > step + 1:
            found.append(slice(step, stop))
    return found
