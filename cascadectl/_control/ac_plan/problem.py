"""An outage in AC terms, and the flow that a plan's step leaves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cascadectl._arrays import Floats, Ints, ratio
from cascadectl._cascade.model import Model
from cascadectl._control.plan.limits import Limits
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.model import AcModel
from cascadectl._network.ac.security import ROOM, Security, security
from cascadectl._network.contingency import Contingency, Priorities, contingency
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.outage import Event
from cascadectl._network.state import Action, GridState, acted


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
    # By bus: the supply that a MW of demand took before the event, in that bus's island.
    loss_factor: Floats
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
    """The event is rebalanced as in DC, but supply is set against demand times the loss factor."""
    before, island = ac.state, ac.grid.network.islands(ac.state.closed)
    demand, losses = (np.bincount(island, mw) for mw in (before.demand_mw, before.injection_mw))
    factor = (1.0 + ratio(losses, demand))[island]
    grid = replace(ac.grid, dispatch=_dispatch(ac).scaled(np.ones(len(factor)), factor))
    if priorities is not None:
        priorities = priorities._replace(floor_mw=priorities.floor_mw * factor)
    after = contingency(grid, event, ramp, reserve, priorities)
    after = after._replace(state=replace(after.state, demand_mw=after.state.demand_mw / factor))
    return AcProblem(model, ac, event, after, factor, Limits.of(model).final, band)


def play(problem: AcProblem, step: AcStep, start: AcFlow | None = None) -> AcFlow:
    """The flow after the step. Its state is `flow.circuit.state`.

    It is solved from the flow before the event, unless a search gives a nearer `start`.
    """
    state, factor, action = problem.state, problem.loss_factor, step.action
    if action != Action():
        caps = {row: mw * factor[row] for row, mw in action.demand_mw.items()}
        state = replace(state, demand_mw=state.demand_mw * factor)
        state = acted(problem.ac.grid, state, replace(action, demand_mw=caps))
        state = replace(state, demand_mw=state.demand_mw / factor)
    return problem.ac.solve(state, problem.event, step.voltage_pu, start=start)


def _dispatch(ac: AcModel) -> Dispatch:
    """Each unit's and load's MW before the event, with the losses."""
    lossless, state, generators = ac.grid.dispatch, ac.state, ac.grid.case.generators
    dispatch = lossless.scaled(
        ratio(state.supply_mw, lossless.supply()), ratio(state.demand_mw, lossless.demand())
    )
    # A reference bus may supply or draw only in AC. Its first unit does that.
    missing = state.supply_mw - dispatch.supply() - (state.demand_mw - dispatch.demand())
    running = np.flatnonzero(generators.in_service)
    buses, first = np.unique(generators.bus[running], return_index=True)
    output = dispatch.output_mw.copy()
    output[running[first]] += np.where(np.abs(missing[buses]) > 1e-9, missing[buses], 0.0)
    return replace(dispatch, output_mw=output)
