"""The best schedule with one λ a step, shared by all scenarios.

The deterministic problem is the same search with one scenario and no noise.
"""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade.model import Model
from cascadectl._cascade.replay import loading_without_control, mean_yield
from cascadectl._cascade.states import States
from cascadectl._cascade.unfolding import Unfolding
from cascadectl._control.budget import Budget, OutOfBudget
from cascadectl._control.uniform.incumbent import Incumbent
from cascadectl._control.uniform.joint import JointSearch
from cascadectl._control.uniform.line_search import centred
from cascadectl._control.uniform.local_search import LocalSearch
from cascadectl._control.uniform.precompile import start_second_compiler
from cascadectl._control.uniform.trees import has_room
from cascadectl._network.grid import HOLDS

# A larger sample is approached through its first 120 scenarios, then ten times as many, and so on.
_FIRST_SUBSAMPLE, _GROWTH = 120, 10
# Nominal microseconds.
_SUBSAMPLE_WORK = 5_000_000
_CENTRING = 300_000


@dataclass(frozen=True)
class UniformResult:
    scales: Floats  # cumulative
    bound: float
    proved: bool


def safe_scale(states: States) -> float:
    """The highest scale at which no draw trips anything after the outage."""
    return safe_below(states.model, states.root_loading)


def safe_below(model: Model, loading: float) -> float:
    """The highest scale at which no draw trips a branch with this loading."""
    worst = loading * (1.0 + model.noise.high)
    return 1.0 / worst if worst > HOLDS else 1.0


def shed_at_once(
    states: States, count: int, checkpoint: Callable[[], None] = lambda: None
) -> Floats:
    """The scales that, at the first step allowed, stop the cascade in all `count` scenarios."""
    scales, delay = np.ones(states.rules.last_step), states.model.delay
    if delay < len(scales):
        if states.model.has_links:
            tree = Unfolding(states.model, count)
            loading = tree.loading(tree.after(scales[:delay]))
        else:
            loading = loading_without_control(states, count, delay, checkpoint)
        scales[delay:] = safe_below(states.model, loading)
    return scales


def search(
    model: Model, count: int, budget: Budget, start: Floats | None = None, centre: bool = True
) -> UniformResult:
    """Maximise the mean yield over scenarios 0 to count - 1, trying `start` first.

    With DC links its yields and bounds do not hold: see `linked`.
    """
    if budget.jobs > 1:
        start_second_compiler()
    states = budget.watch(States(model, budget.jobs))
    if count <= _FIRST_SUBSAMPLE:
        return _search_sample(states, count, budget, start, centre)

    scales = _search_sample(
        states, _FIRST_SUBSAMPLE, budget, start, centre, is_subsample=True
    ).scales
    best = Incumbent(scales, -1.0)
    budget.start()
    budget.best_at = budget.elapsed
    with suppress(OutOfBudget):
        # With no choice to make, one replay is the proof, so it may run past the limits.
        is_forced = model.delay >= len(scales) or safe_scale(states) == 1.0
        checkpoint = budget.check_interrupt if is_forced else budget.check
        size = _FIRST_SUBSAMPLE
        while True:
            # A schedule replaces another only on the whole sample, so stopping early loses nothing.
            best.offer(scales, mean_yield(states, scales, count, checkpoint))
            budget.show(best.value, states.root_share)
            if is_forced:
                return UniformResult(best.scales, best.value, True)
            size *= _GROWTH
            if 3 * size > count:
                return _search_sample(states, count, budget, best, centre)
            scales = _search_sample(
                states, size, budget, best.scales, centre, is_subsample=True
            ).scales
    return UniformResult(best.scales, states.root_share, False)


def _search_sample(
    states: States,
    count: int,
    budget: Budget,
    start: Floats | Incumbent | None,
    centre: bool,
    is_subsample: bool = False,
) -> UniformResult:
    """A subsample gets limited work, and its bounds say nothing about the whole sample."""
    model, is_first = states.model, count <= _FIRST_SUBSAMPLE
    checkpoint = budget.check_interrupt if is_first else budget.check
    best = Incumbent(np.ones(model.steps - 1), -1.0, latest=model.noise.low == model.noise.high)
    try:
        _try_first(states, count, best, start, checkpoint)
    except OutOfBudget:
        if not is_first:
            raise
        return UniformResult(best.scales, states.root_share, False)
    # With nothing at risk, shedding cannot beat serving all that is connected.
    if model.steps - 1 <= model.delay or best.value >= states.root_share:
        return UniformResult(best.scales, best.value, True)

    def show(value: float, bound: float) -> None:
        if is_subsample:
            budget.on_progress(value, states.root_share)
        else:
            budget.show(value, bound)

    boxes = None
    with suppress(OutOfBudget):
        if is_first or has_room(states, count):
            joint = JointSearch(states, count, best, budget, checkpoint)
            boxes = joint.boxes
            budget.start()
            with closing(joint):
                joint.run(_SUBSAMPLE_WORK if is_subsample else math.inf, show)
        elif not is_subsample:
            for _ in LocalSearch(states, count, best, budget).iterations():
                show(best.value, states.root_share)
    proved, scales = boxes is not None and boxes.finished, best.scales
    if centre and not best.latest and (proved or is_first or not budget.stopped_by):
        work = _CENTRING + (boxes.work / 4 if boxes and proved else 0.0)
        scales = centred(states, count, scales, work, budget.check_interrupt)
    return UniformResult(scales, boxes.bound if boxes else states.root_share, proved)


def _try_first(
    states: States,
    count: int,
    best: Incumbent,
    start: Floats | Incumbent | None,
    checkpoint: Callable[[], None],
) -> None:
    # Safe scales are the answer even if there is no time to replay them.
    best.scales = shed_at_once(states, count, checkpoint)
    best.value = mean_yield(states, best.scales, count, checkpoint)
    if isinstance(start, Incumbent):
        best.offer(start.scales, start.value)
    elif start is not None and (start[: states.model.delay] == 1.0).all():
        best.offer(start, mean_yield(states, start, count, checkpoint))
