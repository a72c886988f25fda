"""From the best plan without yes-or-no choices to the best one that keeps PMIN and the count."""

import math
from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._control.plan import finishing
from cascadectl._control.plan.choices import choices_of
from cascadectl._control.plan.programmes.integer import IntegerProgram
from cascadectl._control.plan.programmes.multistage import MultistageProgram, StagedPlan
from cascadectl._control.plan.progress import Progress
from cascadectl._control.plan.rules import FoundPlan
from cascadectl._network.highs import Solver, Stop


def keeping_the_rules(
    progress: Progress, relaxed: FoundPlan, known: FoundPlan | None, scenarios: Ints, stop: Stop
) -> FoundPlan:
    """The choices are made for the trips and openings of `relaxed`, of `known`, and for none.

    If no plan has few enough actions, it gives the best of those with the fewest that it finds.
    """
    problem, most = progress.problem, progress.problem.rules.max_actions
    allowed = math.inf if most is None else max(most, known.count if known else 0)
    is_unscaled = all(action.factor == 1.0 for action in relaxed.actions)
    if is_unscaled and relaxed.count <= allowed and _runs_every_unit(progress, relaxed):
        return replace(relaxed, keeps_rules=most is None or relaxed.count <= most)
    switchings = [relaxed.switching, *([known.switching] if known else []), {}]
    linear, searches = MultistageProgram(problem, Solver(progress.work)), []
    for switching in {tuple(each.items()): each for each in switchings}.values():
        if (plan := linear.solve(switching, stop)) and (
            choices := choices_of(problem, len(plan.use))
        ):
            searches.append(
                _Search(progress, IntegerProgram(problem, plan, choices, progress.work), stop)
            )
    fewest = min((each.find_start(allowed) for each in searches), default=math.inf)
    allowed = allowed if known else max(allowed, fewest)
    plans = [known, *(each.best(allowed, scenarios) for each in searches)]
    if not any(plans):
        return replace(relaxed, keeps_rules=False)
    best = min(filter(None, plans), key=problem.loss)
    return replace(best, keeps_rules=best.keeps_rules and (most is None or best.count <= most))


def _runs_every_unit(progress: Progress, plan: FoundPlan) -> bool:
    problem = progress.problem
    if (units := problem.rules.units) is None:
        return True
    supply = problem.state.supply_mw.copy()
    for action in plan.actions:
        supply[list(action.supply_mw)] = list(action.supply_mw.values())
    supply *= 1.0 if plan.certain else problem.model.rules.margin  # the least termination leaves
    return bool((supply >= np.bincount(units.bus, units.min_mw, len(supply)) - 1e-9).all())


class _Search:
    """For one choice of trips and openings."""

    def __init__(self, progress: Progress, program: IntegerProgram, overtime: Stop) -> None:
        self.progress, self.program, self.overtime = progress, program, overtime
        self.opened = sum(not switch.sign for switch in program.relaxed.switching.values())
        self.actions = program.choices.actions
        self.start: Floats | None = None

    def find_start(self, allowed: float) -> float:
        """Look for any choices with few enough actions. Returns the fewest that it found."""
        self.start = self._greedy(allowed - self.opened)
        if self._count > allowed or self.start is None:
            found = self.program.fewest_actions(allowed - self.opened, self._stop(), self.start)
            self.start = self.start if found is None else found
        return self._count

    def best(self, allowed: float, scenarios: Ints) -> FoundPlan | None:
        progress, program, problem = self.progress, self.program, self.progress.problem
        if self.start is None or self._count > allowed:
            return None
        plan = self._with_fewer(self.start)
        if plan is None or plan.loss > program.relaxed.loss + problem.tolerance / 2:
            found, bound = program.least_loss(allowed - self.opened, self._stop(), self.start)
            # Under a noisy end a plan may pass the programme's limits, and gain from the last draw.
            if not (problem.may_switch or problem.has_noisy_end) and bound < math.inf:
                progress.note(least_loss=bound)
            if found is not None and (better := self._with_fewer(found)):
                plan = better if plan is None or better.loss < plan.loss else plan
        return finishing.played(problem, plan, scenarios) if plan else None

    @property
    def _count(self) -> float:
        return math.inf if self.start is None else self.opened + float(self.actions @ self.start)

    def _stop(self) -> Stop:
        """Without any plan yet, branch and bound is needed whatever the count of flows."""
        return self.progress.budget.exhausted if self.start is not None else self.overtime

    def _greedy(self, allowed: float) -> Floats | None:
        """Stop no unit, and drop the smallest actions for as long as a plan is left."""
        chosen = 1.0 * (self.actions > 0)
        if (plan := self.program.plan(chosen, self.overtime)) is None:
            return None
        needed = np.zeros(len(chosen), dtype=bool)
        while True:
            moved = self._moved(plan)
            droppable = np.flatnonzero((moved > 0) & ~needed)
            if np.count_nonzero(moved) <= allowed or not len(droppable):
                return 1.0 * (moved > 0)
            drop = droppable[np.argmin(moved[droppable])]
            trial = 1.0 * (moved > 0)
            trial[drop] = 0.0
            found = self.program.plan(trial, self.overtime)
            plan, needed[drop] = found or plan, found is None

    def _moved(self, plan: StagedPlan) -> Floats:
        """For each choice that is an action, the MW that it moves."""
        choices = self.program.choices
        return (self.actions > 0) * (
            abs(choices.on_choice.T.sign()) @ (choices.on_use @ plan.use.ravel())
        )

    def _with_fewer(self, chosen: Floats) -> StagedPlan | None:
        """Without the stops and actions that buy nothing."""
        if (plan := self.program.plan(chosen, self.overtime)) is None:
            return None
        chosen = chosen.copy()
        problem, first = self.progress.problem, plan
        for place in np.flatnonzero(chosen):
            chosen[place] = 0.0
            found = self.program.plan(chosen, self.overtime)
            if found and finishing.is_as_good(problem, found, first):
                plan = found
            else:
                chosen[place] = 1.0
        return plan
