"""One cascade, step by step, with every megawatt accounted for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade.islands import Islands
from cascadectl._cascade.model import Model
from cascadectl._cascade.noise import fill_draws
from cascadectl._cascade.states import States, new_moves
from cascadectl._cascade.step import ROOT


class Part(NamedTuple):
    """What one λ applies to: the grid, or an island."""

    state: int
    scale: float
    root: int = -1
    buses: Ints | None = None


class Trip(NamedTuple):
    row: int
    flow_mw: float
    noise: float


@dataclass(frozen=True)
class TracedStep:
    controls: list[tuple[Part, float]]  # each part as the step found it, and its λ
    trips: list[Trip]
    islands: list[tuple[Ints, float]]  # buses and MW served, for those that serve any
    shed_mw: float
    islanded_mw: float
    served_mw: float


@dataclass(frozen=True)
class Trace:
    steps: list[TracedStep]  # the outage itself, then steps 1 to T - 1
    final_mw: float  # lost to termination
    served_mw: float


Chooser = Callable[[int, Part], float]  # λ, from the step's index and the part


def trace(model: Model, scenario: int, choose: Chooser, by_island: bool = False) -> Trace:
    # One step more, so that the last state keeps its islands.
    states = States(replace(model, steps=model.steps + 1))
    parts, islands = _divide(states, Part(ROOT, 1.0), by_island)
    served = states.root_served
    steps = [TracedStep([], [], islands, 0.0, max(0.0, model.demand_mw - served), served)]
    for index in range(model.steps - 1):
        controls = [(part, choose(index, part)) for part in parts]
        moves = new_moves(np.full(len(parts), scenario))
        moves["parent"], moves["step"] = [part.state for part in parts], index
        moves["scale"] = [part.scale * factor for part, factor in controls]
        states.advance(moves)
        connected = states.tables.states["served"]
        before, after = (float(moves["scale"] @ connected[moves[k]]) for k in ("parent", "child"))
        parts, islands, trips = [], [], []
        for move in moves:
            part = Part(int(move["child"]), float(move["scale"]))
            more_parts, more_islands = _divide(states, part, by_island)
            parts += more_parts
            islands += more_islands
            trips += _trips(states, move)
        lost = max(0.0, served - before), max(0.0, before - after)
        steps.append(TracedStep(controls, sorted(trips), islands, *lost, after))
        served = after
    moves = new_moves(np.full(len(parts), scenario))
    moves["child"] = [part.state for part in parts]
    states.rules = model.rules
    connected, ceilings = states.terminate(moves)
    end = float(connected @ np.minimum([part.scale for part in parts], ceilings))
    return Trace(steps, max(0.0, served - end), end)


def _divide(
    states: States, whole: Part, by_island: bool
) -> tuple[list[Part], list[tuple[Ints, float]]]:
    found = Islands(states, whole.state)
    pairs = sorted(zip(found.live, found.buses(), strict=True), key=lambda pair: pair[1][0])
    islands = [(buses, whole.scale * island.served) for island, buses in pairs]
    if not by_island:
        return [whole], islands
    return [Part(found.isolate(one), whole.scale, one.root, buses) for one, buses in pairs], islands


def _trips(states: States, move: np.void) -> list[Trip]:
    if move["child"] == move["parent"]:
        return []
    before, after = states.snapshot(int(move["parent"])), states.snapshot(int(move["child"]))
    noise = np.empty(len(before.closed))
    fill_draws(states.rules.noise, int(move["scenario"]), int(move["step"]), noise)
    return [
        Trip(row, float(move["scale"] * before.flow_mw[row]), float(noise[row]))
        for row in np.flatnonzero(before.closed & ~after.closed).tolist()
    ]
