"""One cascade under relays, between the states that a control sees and the compiled loop."""

from dataclasses import dataclass, replace

import numpy as np

from cascadectl._cascade.history import Step, Trip
from cascadectl._cascade.model import Model
from cascadectl._cascade.pivoting import solve_with_pivoting
from cascadectl._cascade.relay import heat
from cascadectl._cascade.relay.factor import Wiring
from cascadectl._cascade.relay.flow import FlowState
from cascadectl._cascade.stepwise import draws
from cascadectl._network.grid import HOLDS
from cascadectl._network.state import Act, GridState, rebalanced

# Branches and fill entries passed over in one compiled call: some tens of milliseconds.
_WORK_A_CALL = 10**7


@dataclass(frozen=True)
class RelayRule:
    """A branch's heat changes by |f|/threshold − 1 a second, never falls below 0, and trips it."""

    step_seconds: float = 60.0
    heat: float = 7.5  # at which a branch trips


class Cascade:
    """After `start`, each step is `begin_step`, `advance` until it is false, and `end_step`."""

    state: GridState  # as of the last step's beginning or end
    _known: int
    _written: GridState  # the last that the compiled loop was given
    _is_plain: bool  # with no reserve or DC link left, the compiled loop rebalances by itself

    def __init__(self, model: Model, wiring: Wiring, rule: RelayRule) -> None:
        self._model, self._wiring, self._rule = model, wiring, rule
        self._place, self._rows = model.circuit.pattern.place, np.arange(len(wiring.from_bus))
        self._flows = FlowState.empty(wiring)
        trips = np.zeros(len(self._rows), heat.TRIP)
        self._relays = heat.Relays(
            np.zeros(len(trips)), np.zeros(len(trips)), trips, float(rule.heat)
        )
        self._most_solves = 1 + _WORK_A_CALL // (1 + len(wiring.fill_link) + 10 * len(trips))
        self.flow_mw = self._flows.flow  # of the present state, once `advance` is false

    def start(self, scenario: int, act: Act, state: GridState) -> None:
        self.scenario, self._act = np.array([scenario]), act
        self.certain = True  # so far, every scenario would have gone the same way
        self._step = self._count = self._earlier = 0
        self._second = self._until = 0.0
        self._relays.heat[:] = 0.0
        self._relays.sensed[:] = 0.0
        self._load(state)

    def begin_step(self) -> None:
        self._step, self._found, self._earlier = self._step + 1, self.state, self._count
        self._until = self._step * float(self._rule.step_seconds)
        controlled = self._act(self._step, self.state)
        if controlled is not self.state:
            self._load(controlled)
        noise = self._model.noise
        if self._step == 1 or noise.low < noise.high:
            self._noise = draws(noise, self.scenario, self._step, self._rows)[0]
            np.divide(1.0 + self._noise, self._model.grid.trip_mw, out=self._relays.sensed)

    def advance(self) -> bool:
        """Run for a moment, and tell whether the step has more to come. Any thread may call it."""
        stopped, self._known, self._count, self._second = heat.run_relays(
            self._wiring,
            self._flows,
            self._relays,
            self._known,
            self._count,
            self._second,
            self._until,
            self._most_solves,
            self._is_plain,
        )
        if stopped == heat.NEEDS_REBALANCING:
            self._write(rebalanced(self._model.grid, self._present(), with_reserve=True))
            self._known = heat.UNSOLVED
        if stopped == heat.NEEDS_PIVOTING:
            self._solve_with_pivoting()
        return stopped != heat.STEP_OVER

    def end_step(self) -> Step:
        controlled = self.state
        trips = [
            Trip(row, flow, float(self._noise[row]), second)
            for row, flow, second in self._relays.trips[self._earlier : self._count].tolist()
        ]
        if trips:
            self.state = self._present()
        noise = self._model.noise
        if self.certain and noise.low < noise.high:
            loading = (np.abs(self.flow_mw) / self._model.grid.trip_mw).max(initial=0.0)
            self.certain = not trips and loading * (1.0 + noise.high) <= HOLDS
        return Step(self._found, controlled, trips, self.state)

    def _load(self, state: GridState) -> None:
        self.state, self._known = state, heat.UNSOLVED
        self._write(state)

    def _write(self, state: GridState) -> None:
        self._written = state
        has_reserve = state.reserve_mw is not None and state.reserve_mw.any()
        self._is_plain = not (has_reserve or state.link_mw.any())
        self._flows.load(state, self._place)

    def _present(self) -> GridState:
        flows = self._flows
        closed = flows.closed.copy()
        if not self._is_plain:
            return replace(self._written, closed=closed)
        supply, demand = flows.supply[self._place], flows.demand[self._place]
        return replace(self._written, closed=closed, supply_mw=supply, demand_mw=demand)

    def _solve_with_pivoting(self) -> None:
        state, self.flow_mw[:] = solve_with_pivoting(self._model.grid, self._present())
        self._write(state)
        self._known = heat.FLOWS_ONLY
