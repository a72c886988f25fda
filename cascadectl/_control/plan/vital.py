"""A bound from the first step alone: a good plan cannot risk a branch that it cannot do without."""

import math
from dataclasses import replace

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.stepwise import draws
from cascadectl._control.plan.setting import Setting
from cascadectl._control.plan.staged import StagedProgram, Terms
from cascadectl._control.plan.transport import Transport
from cascadectl._network.grid import HOLDS
from cascadectl._network.highs import Stop

_HALVINGS = 7


class Risks:
    """How hard a plan whose mean loss is below a target can load a branch at the first step."""

    def __init__(self, setting: Setting, scenarios: Ints) -> None:
        self.setting, self.scenarios = setting, scenarios
        self._falling: dict[int, Floats] = {}

    def most_mw(self, row: int, without: float, least: float, target: float) -> float:
        """No scenario loses less than `least`, nor less than `without` if the branch trips."""
        setting = self.setting
        if without <= max(target, least):
            return math.inf
        if row not in self._falling:
            seen = draws(setting.model.noise, self.scenarios, setting.first_step, np.array([row]))
            self._falling[row] = np.sort(seen[:, 0])[::-1]
        too_many = math.ceil(len(self.scenarios) * (target - least) / (without - least))
        draw = float(self._falling[row][max(too_many, 1) - 1])
        return HOLDS * float(setting.model.grid.limit_mw[row]) / max(1.0 + draw, 1e-12)


def applies(setting: Setting) -> bool:
    """Not if an opening changes the first topology, or a dead island frees the shifters' factor."""
    return not setting.rules.open and len(setting.shifter_islands) < 2


class VitalBranches:
    def __init__(self, program: StagedProgram, transport: Transport, risks: Risks) -> None:
        self.program, self.transport, self.risks = program, transport, risks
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
        setting = self.program.setting
        flow, most = setting.start_mw, np.full(len(setting.live), np.inf)
        # The loss of a branch costs no more than all that it can carry.
        stake = setting.limits.trip * setting.levers.loss.max()
        may_be_vital = self.transport.least_loss(stop) + stake > target
        while least < target and not stop():
            at_risk = np.flatnonzero(may_be_vital & (np.abs(flow) > setting.limits.hold))
            for row in at_risk.tolist():
                if row not in self._without:
                    self._without[row] = self.transport.least_loss_without(row, stop)
                most[row] = self.risks.most_mw(row, self._without[row], least, target)
            if not (np.abs(flow) > most * (1.0 + 1e-8) + 1e-7).any():
                break
            limits = replace(setting.limits, final=most, margin=np.zeros(len(most)))
            if (first := self.program.solve({}, stop, terms=Terms(limits))) is None:
                break
            least, flow = max(least, first.loss), first.flow_mw[0]
        return least
