"""A grid in AC terms: its flow before the event, from which any state can be solved."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cascadectl._arrays import Bools, Floats, ratio
from cascadectl._errors import counted, listing
from cascadectl._network.ac.circuit import Circuit, circuit_of
from cascadectl._network.ac.data import AcData
from cascadectl._network.ac.flow import AcFlow, ac_flow
from cascadectl._network.ac.newton import NoConvergence, SolverError
from cascadectl._network.ac.validation import ac_data
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState, before_outage

_REPRODUCED_PU = 0.001
_MOST_LOSSES = 0.1  # of demand; a larger surplus in the file is no dispatch
_ROOM_MVAR = 1e-3
_NO_EVENT = Event()


@dataclass(frozen=True)
class AcModel:
    grid: Grid
    data: AcData
    before: AcFlow
    notes: tuple[str, ...]

    @property
    def state(self) -> GridState:
        """Before the event, in AC terms: its supply covers the losses."""
        return self.before.circuit.state

    @cached_property
    def loss_factor(self) -> Floats:
        """By bus: the supply that a MW of demand took before the event, in that bus's island."""
        state, island = self.state, self.grid.network.islands(self.state.closed)
        demand, losses = (np.bincount(island, mw) for mw in (state.demand_mw, state.injection_mw))
        return (1.0 + ratio(losses, demand))[island]

    def solve(
        self,
        state: GridState,
        event: Event = _NO_EVENT,
        setpoints: Mapping[int, float] | None = None,
        stopped: Collection[int] = (),
        start: AcFlow | None = None,
    ) -> AcFlow:
        """The flow of a state in AC terms. Each island's plants share its mismatch by output.

        `setpoints` are per unit by bus row, and `stopped` are rows of generators that hold no
        voltage, like those of the event. `start` is a similar flow, by default the one before
        the event.
        """
        stopped = [*event.generators, *stopped]
        data, links = self.data, list(event.links)
        if links:  # their converters stop holding voltages
            setpoint = data.buses.regulator_pu.copy()
            setpoint[state.links.sender[links]] = setpoint[state.links.receiver[links]] = np.nan
            data = replace(data, buses=replace(data.buses, regulator_pu=setpoint))
        circuit = circuit_of(self.grid, data, self.state, state, stopped, setpoints or {})
        return ac_flow(circuit, start or self.before)


def ac_model(grid: Grid) -> AcModel:
    """Solve the case as it stands, with its reference buses taking the losses.

    Raises `NoAcData`. A case without a solution still has a model: see `before.converged`.
    """
    data, state = ac_data(grid.case), _as_it_stands(grid)
    notes = list(data.notes)
    if grid.options.taps == "ignore" and (grid.case.branches.tap != 1).any():
        notes.append("The AC flow uses the transformer taps that --taps ignore leaves out.")
    if grid.options.headroom is not None:
        notes.append("The limits of --headroom come from DC flows, so they bound MW, not MVA.")
    if data.unstated_mvar:
        data = _with_unstated_mvar(grid, data, state, notes)
    flow = _with_swing_buses(circuit_of(grid, data, state, state, (), {}))
    if grid.options.dispatch in ("slack", "auto"):
        notes += _stored_voltage_notes(flow)
    data = _without_passed_limits(flow, notes)
    state = _with_slack_power(state, flow)
    # The same flow again, in the form that later ones can start from.
    circuit = circuit_of(grid, data, state, state, (), {})
    before = ac_flow(circuit, flow)
    if (before.solved & ~flow.solved).any():
        notes.append(
            "Before the event, the AC flow has a solution only if all plants share the losses."
        )
        state = _with_slack_power(state, before)
        before = ac_flow(circuit_of(grid, data, state, state, (), {}), before)
    for island in before.islands:
        with suppress(NoConvergence, SolverError):  # later flows then factor their own
            if island.solution:
                island.solution.exact_factors()
    return AcModel(grid, data, before, tuple(notes))


def _as_it_stands(grid: Grid) -> GridState:
    """The DC dispatch, but the file's own where --dispatch auto only scaled its losses away."""
    state = before_outage(grid)
    if grid.options.dispatch != "auto":
        return state
    given = Dispatch.of(grid.case, grid.case.generators.output_mw).supply()
    island = grid.network.islands(state.closed)
    surplus = np.bincount(island, given - state.supply_mw)
    is_losses = (surplus > 0) & (surplus <= _MOST_LOSSES * np.bincount(island, state.demand_mw))
    return replace(state, supply_mw=np.where(is_losses[island], given, state.supply_mw))


def _with_swing_buses(circuit: Circuit) -> AcFlow:
    """Reference buses keep to their reactive limits, unless the file shows that they need not.

    It does if it was solved without them, or if no voltage could be held with them.
    """
    is_reference = circuit.grid.case.buses.is_reference[:, None]
    unlimited = np.where(is_reference, [-np.inf, np.inf], circuit.reactive_range)
    free = ac_flow(replace(circuit, reactive_range=unlimited), None, swing=True)
    free = replace(free, circuit=circuit)
    off = _off_stored(free)
    if not _passed_limits(free).any() or (off is not None and off.max() <= _REPRODUCED_PU):
        return free
    limited = ac_flow(circuit, free, swing=True)
    holding = limited.solved & ~np.isnan(circuit.setpoint) & (limited.at_limit == 0)
    is_held = all(holding[island.buses].any() for island in free.islands if island.solution)
    return limited if is_held else free


def _with_unstated_mvar(grid: Grid, data: AcData, state: GridState, notes: list[str]) -> AcData:
    """Let the devices hold the stored voltages once, and fix them at what that takes."""
    buses, rows, generators = data.buses, list(data.unstated_mvar), grid.case.generators
    circuit = circuit_of(grid, data, state, state, (), {})
    setpoint, reactive_range = circuit.setpoint.copy(), circuit.reactive_range.copy()
    setpoint[rows], reactive_range[rows] = buses.voltage_pu[rows], (-np.inf, np.inf)
    flow = _with_swing_buses(replace(circuit, setpoint=setpoint, reactive_range=reactive_range))
    devices = (
        "Converters, FACTS devices and induction machines (at bus "
        f"{listing([grid.case.buses.labels[row] for row in rows], 3)})"
    )
    if _off_stored(flow) is None:
        notes.append(f"{devices} have no reactive power: the file's voltages do not give it.")
        return data
    notes.append(f"{devices} keep the reactive power that gives the file's voltages there.")
    holding = generators.in_service & ~np.isnan(data.generators.setpoint_pu)
    plants = np.bincount(
        generators.bus[holding], data.generators.output_mvar[holding], len(setpoint)
    )
    drawn = buses.fixed_mvar.copy()
    drawn[rows] -= np.nan_to_num(flow.reactive_mvar - plants)[rows]
    return replace(data, buses=replace(buses, fixed_mvar=drawn))


def _passed_limits(flow: AcFlow) -> Bools:
    """Shape (buses, 2): below the lower reactive limit, and above the upper."""
    low, high = flow.circuit.reactive_range.T * flow.circuit.grid.case.base_mva
    return np.column_stack([low - flow.reactive_mvar, flow.reactive_mvar - high]) > _ROOM_MVAR


def _with_slack_power(state: GridState, flow: AcFlow) -> GridState:
    """A slack that must give more first stops drawing; one that must give less may start to."""
    grid, extra = flow.circuit.grid, np.nan_to_num(flow.extra_mw)
    output = grid.dispatch.output_mw
    drawn = np.bincount(grid.case.generators.bus, (-output).clip(0.0), len(extra))
    relieved = np.minimum(extra.clip(0.0), np.minimum(drawn, state.demand_mw))
    supply = state.supply_mw + extra - relieved
    demand = state.demand_mw - relieved - supply.clip(max=0.0)
    return replace(state, supply_mw=supply.clip(0.0), demand_mw=demand)


def _without_passed_limits(flow: AcFlow, notes: list[str]) -> AcData:
    """Lift the reactive limits that a reference bus passes before the event."""
    case, data, passed = flow.circuit.grid.case, flow.circuit.data, _passed_limits(flow)
    if not (names := [case.buses.labels[row] for row in np.flatnonzero(passed.any(axis=1))]):
        return data
    notes.append(
        f"Reference bus {listing(names)} is beyond a reactive limit before the event, so that "
        "limit is not applied."
    )
    is_placeholder = np.equal(*flow.circuit.reactive_range.T) & passed.any(axis=1)
    lifted = passed | is_placeholder[:, None]
    at, generators = case.generators.bus, data.generators
    generators = replace(
        generators,
        min_mvar=np.where(lifted[at, 0], -np.inf, generators.min_mvar),
        max_mvar=np.where(lifted[at, 1], np.inf, generators.max_mvar),
    )
    regulators = np.where(lifted, [-np.inf, np.inf], data.buses.regulator_mvar)
    return replace(
        data, generators=generators, buses=replace(data.buses, regulator_mvar=regulators)
    )


def _off_stored(flow: AcFlow) -> Floats | None:
    """How far each voltage is from the file's solution. None if its angles are all equal."""
    stored = flow.circuit.data.buses
    known = flow.solved & (stored.voltage_pu > 0) & np.isfinite(stored.angle_deg)
    if len(np.unique(stored.angle_deg[known])) < 2:
        return None
    return np.where(known, np.abs(flow.voltage_pu - stored.voltage_pu), 0.0)


def _stored_voltage_notes(flow: AcFlow) -> list[str]:
    stored, grid, off = flow.circuit.data.buses, flow.circuit.grid, _off_stored(flow)
    if off is None or off.max() <= _REPRODUCED_PU:
        return []
    worst = int(off.argmax())
    return [
        f"Before the event, the AC flow differs from the file's voltages by more than "
        f"{_REPRODUCED_PU} p.u. at {counted(int((off > _REPRODUCED_PU).sum()), 'bus')}, most at "
        f"bus {grid.bus_name(worst)}: {flow.voltage_pu[worst]:.4f} against "
        f"{stored.voltage_pu[worst]:.4f} p.u."
    ]
