"""A bound from the first step alone, by critical branches.

A branch is critical if its loss costs more than a good plan loses in all. Such a plan can let it
trip only in a few scenarios, which caps its first flow, and those caps force some shedding.
"""

import math
from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.stepwise import draws
from cascadectl._control.plan.bounds.transport import Transport
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.multistage import MultistageProgram, Overrides
from cascadectl._network.grid import HOLDS
from cascadectl._network.highs import Stop

_HALVINGS = 7


class TripRisk:
    """How hard a plan whose mean loss is below a target can load a branch at the first step."""

    def __init__(self, problem: PlanProblem, scenarios: Ints) -> None:
        self.problem, self.scenarios = problem, scenarios
        self._sorted_draws: dict[int, Floats] = {}

    def most_mw(self, row: int, without: float, least: float, target: float) -> float:
        """If the branch trips in a share p of the scenarios, p·without + (1 - p)·least < target.

        No scenario loses less than `least`, nor less than `without` once the branch has tripped.
        """
        problem = self.problem
        if without <= max(target, least):
            return math.inf
        if row not in self._sorted_draws:
            seen = draws(problem.model.noise, self.scenarios, problem.first_step, np.array([row]))
            self._sorted_draws[row] = np.sort(seen[:, 0])[::-1]
        too_many = math.ceil(len(self.scenarios) * (target - least) / (without - least))
        draw = float(self._sorted_draws[row][max(too_many, 1) - 1])
        return HOLDS * float(problem.model.grid.trip_mw[row]) / max(1.0 + draw, 1e-12)


def applies(problem: PlanProblem) -> bool:
    """Not if an opening changes the first topology, or a dead island frees the shifters' factor."""
    return not problem.rules.open and len(problem.shifter_islands) < 2


class CriticalBranches:
    def __init__(self, program: MultistageProgram, transport: Transport, risk: TripRisk) -> None:
        self.program, self.transport, self.risk = program, transport, risk
        self._without: dict[int, float] = {}

    def least_loss(self, known: float, stop: Stop) -> float:
        """The highest target, up to the `known` loss, that no plan can get below."""
        least = low = self.transport.least_loss(stop)
        high = target = known
        for _ in range(_HALVINGS):
            if stop() or low >= high:
                break
            reached = self._forced_loss(least, target, stop)
            low = max(low, min(target, reached))
            high = high if reached >= target else target
            target = (low + high) / 2
        return low

    def _forced_loss(self, least: float, target: float, stop: Stop) -> float:
        """What a plan with a mean loss below `target` loses in every scenario."""
        problem = self.program.problem
        flow, most = problem.start_mw, np.full(len(problem.live), np.inf)
        # The loss of a branch costs no more than all that it can carry.
        stake = problem.limits.trip * problem.levers.loss.max()
        may_be_critical = self.transport.least_loss(stop) + stake > target
        while least < target and not stop():
            at_risk = np.flatnonzero(may_be_critical & (np.abs(flow) > problem.limits.safe))
            for row in at_risk.tolist():
                if row not in self._without:
                    self._without[row] = self.transport.least_loss_without(row, stop)
                most[row] = self.risk.most_mw(row, self._without[row], least, target)
            if not (np.abs(flow) > most * (1.0 + 1e-8) + 1e-7).any():
                break
            limits = replace(problem.limits, final=most, margin=np.zeros(len(most)))
            if (first := self.program.solve({}, stop, overrides=Overrides(limits))) is None:
                break
            least, flow = max(least, first.loss), first.flow_mw[0]
        return least
