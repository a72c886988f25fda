"""The relay rule under any control, for one scenario or many."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import compress

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.history import History, Step
from cascadectl._cascade.model import Model
from cascadectl._cascade.relay.cascade import Cascade, RelayRule
from cascadectl._cascade.relay.factor import Wiring
from cascadectl._cascade.stepwise import ceilings, terminated
from cascadectl._network.state import Act, GridState, scaled

# On smaller grids Python's share of a step is too large for threads to gain.
_BRANCHES_FOR_THREADS = 1000
_CASCADES_A_THREAD = 4

# Advances each cascade for a moment, and tells of each whether it has more to do.
Advance = Callable[[list[Cascade]], Iterable[bool]]


def follow_relays(
    model: Model,
    scenario: int,
    act: Act,
    rule: RelayRule,
    start: GridState,
    by_island: bool = False,
) -> History:
    """One scenario's cascade. Step t acts at second (t − 1)·step_seconds."""
    cascade = Cascade(model, Wiring.of(model), rule)
    cascade.start(scenario, act, start)
    steps = [step for (step,) in _run(model, [cascade], lambda some: map(Cascade.advance, some))]
    return History(start, steps, _end(model, cascade, by_island))


def relay_yields(
    model: Model,
    act: Callable[[], Act],
    rule: RelayRule,
    start: GridState,
    count: int,
    jobs: int = 1,
    progress: Callable[[int], None] = lambda done: None,
    by_island: bool = False,
) -> Floats:
    """The yields of scenarios 0 to count − 1. `act` makes the control of one cascade.

    Controls and `progress` are called on this thread only. `progress` is called often, with the
    number of scenarios done, and may raise.
    """
    wiring, yields, done = Wiring.of(model), np.empty(count), 0
    threaded = jobs > 1 and count > 1 and len(start.closed) >= _BRANCHES_FOR_THREADS
    width = min(count, _CASCADES_A_THREAD * jobs) if threaded else 1
    cascades = [Cascade(model, wiring, rule) for _ in range(width)]
    with ThreadPoolExecutor(jobs, "cascadectl") as pool:

        def advance(some: list[Cascade]) -> Iterable[bool]:
            progress(done)
            return (pool.map if len(some) > 1 else map)(Cascade.advance, some)

        while done < count:
            batch = cascades[: count - done]
            for scenario, cascade in enumerate(batch, done):
                cascade.start(scenario, act(), start)
            for _ in _run(model, batch, advance):
                pass
            for cascade in batch:
                yields[done] = _end(model, cascade, by_island).served_mw / model.demand_mw
                done += 1
            if cascade.certain and not by_island:
                factors = ceilings(model, cascade.flow_mw, np.arange(done, count))
                yields[done:], done = cascade.state.served_mw * factors / model.demand_mw, count
    progress(done)
    return yields


def _run(model: Model, cascades: list[Cascade], advance: Advance) -> Iterable[list[Step]]:
    """Steps 1 to T − 1 of several cascades, side by side."""

    def finish_step() -> None:
        running = cascades
        while running:
            running = list(compress(running, advance(running)))

    for _ in range(1, model.steps):
        for cascade in cascades:
            cascade.begin_step()
        finish_step()
        yield [cascade.end_step() for cascade in cascades]
    if model.steps == 1:
        finish_step()  # no time passes, but termination needs the flows


def _end(model: Model, cascade: Cascade, by_island: bool) -> GridState:
    if by_island:
        return terminated(model, cascade.state, int(cascade.scenario[0]), by_island)
    factor = float(ceilings(model, cascade.flow_mw, cascade.scenario)[0])
    return scaled(model.grid, cascade.state, factor)
