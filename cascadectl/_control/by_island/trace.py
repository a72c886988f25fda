"""Following a choice of λ through the islands that it leads to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade.model import Model
from cascadectl._cascade.states import States, new_moves
from cascadectl._cascade.step import ROOT
from cascadectl._control.by_island.islands import Islands


class Part(NamedTuple):
    """An island, as a step finds it."""

    state: int
    scale: float
    root: int
    buses: Ints


@dataclass(frozen=True)
class TracedStep:
    controls: list[tuple[Part, float]]  # each island and its λ


@dataclass(frozen=True)
class Trace:
    steps: list[TracedStep]  # the outage itself, then steps 1 to T - 1
    served_mw: float


Chooser = Callable[[int, Part], float]  # λ, from the step's index and the island


def trace(model: Model, choose: Chooser) -> Trace:
    # One step more, so that the last state keeps its islands.
    states = States(replace(model, steps=model.steps + 1))
    parts, steps = _divide(states, ROOT, 1.0), [TracedStep([])]
    for index in range(model.steps - 1):
        steps.append(TracedStep([(part, choose(index, part)) for part in parts]))
        moves = new_moves(np.zeros(len(parts), dtype=np.int32))
        moves["parent"], moves["step"] = [part.state for part in parts], index
        moves["scale"] = [part.scale * factor for part, factor in steps[-1].controls]
        states.advance(moves)
        before, parts = parts, []
        children, scales = moves["child"].tolist(), moves["scale"].tolist()
        for part, child, scale in zip(before, children, scales, strict=True):
            is_whole = child == part.state
            parts += [part._replace(scale=scale)] if is_whole else _divide(states, child, scale)
    moves = new_moves(np.zeros(len(parts), dtype=np.int32))
    moves["child"] = [part.state for part in parts]
    states.rules = model.rules
    connected, ceilings = states.terminate(moves)
    return Trace(steps, float(connected @ np.minimum([part.scale for part in parts], ceilings)))


def _divide(states: States, state: int, scale: float) -> list[Part]:
    found = Islands(states, state)
    pairs = sorted(zip(found.live, found.buses(), strict=True), key=lambda pair: pair[1][0])
    return [Part(found.isolate(island), scale, island.root, buses) for island, buses in pairs]
