"""An outage in AC terms, and the flow that a plan's step leaves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._cascade.model import Model
from cascadectl._control.plan.limits import Limits
from cascadectl._network.ac.balance import acted_in_ac, contingency_in_ac
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.model import AcModel
from cascadectl._network.ac.security import ROOM, Security, security
from cascadectl._network.contingency import Contingency, Priorities
from cascadectl._network.outage import Event
from cascadectl._network.state import Action, GridState


@dataclass(frozen=True)
class AcStep:
    action: Action = field(default_factory=Action)  # its supply includes the losses
    voltage_pu: Mapping[int, float] = field(default_factory=dict)  # set-points by bus row

    @property
    def count(self) -> int:
        """Of the loads, plants, links and set-points that it names."""
        return self.action.count + len(self.voltage_pu)


@dataclass(frozen=True)
class AcProblem:
    model: Model  # of this outage or another: only its grid, noise and thresholds count
    ac: AcModel
    event: Event
    contingency: Contingency  # just after the event; its supply includes the losses
    bound_mw: Floats  # by branch, in the measure of its limit
    band: Floats  # shape (buses, 2)

    @property
    def state(self) -> GridState:
        return self.contingency.state

    @cached_property
    def island(self) -> Ints:
        return self.ac.grid.network.islands(self.state.closed)

    @cached_property
    def divisor_mw(self) -> Floats:
        """The bounds, with none at exactly 0."""
        return np.maximum(self.bound_mw, ROOM)

    def overload(self, flow: AcFlow) -> Floats:
        """Shape (2, branches): the share by which each end is over its bound."""
        return flow.carried / self.divisor_mw - 1.0

    def security(self, flow: AcFlow) -> Security:
        return security(flow, self.bound_mw, self.band)


def ac_problem(
    model: Model,
    ac: AcModel,
    band: Floats,
    event: Event,
    ramp: float = 0.0,
    reserve: float = 0.0,
    priorities: Priorities | None = None,
) -> AcProblem:
    after = contingency_in_ac(ac, event, ramp, reserve, priorities)
    return AcProblem(model, ac, event, after, Limits.of(model).final, band)


def play(problem: AcProblem, step: AcStep, start: AcFlow | None = None) -> AcFlow:
    """The flow after the step. Its state is `flow.circuit.state`.

    It is solved from the flow before the event, unless a search gives a nearer `start`.
    """
    state = acted_in_ac(problem.ac, problem.state, step.action)
    return problem.ac.solve(state, problem.event, step.voltage_pu, start=start)
