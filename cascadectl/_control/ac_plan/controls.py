"""What the search can move: the DC plan's levers, and the plants' voltage set-points."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.ac_plan.injections import Injections
from cascadectl._control.ac_plan.problem import AcProblem, AcStep, play
from cascadectl._control.plan.levers import Levers, shed_below_floor, stop_pumps
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.ac.circuit import Circuit
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.security import ROOM, normal_range, outside
from cascadectl._network.highs import Work
from cascadectl._network.state import LEVELS, Action

# In AC nearly every move changes the losses a little, so a move must buy more than that. This makes
# a MW moved cost 0.1 to 0.2% of a MW shed.
_TIE_BREAK_TIMES = 1e4
# Using a column up costs this share of all the demand, but no more than that share of its own MW.
# So one large load is cut, and not many small ones that help a little more.
_PER_COLUMN, _MOST_FOR_SIZE = 4e-6, 0.02
# For each p.u., as a share of all the demand. The first part of a move costs most, so that a few
# large moves beat many small ones: at `_KNEE_PU` the slope has halved.
_SETPOINT_COST, _KNEE_PU = 2.5e-4, 0.03
_FLOORS_FIRST = 1e3  # a MW below a floor, against the dearest MW above one

# Kept clear of each limit: a share of a branch's, p.u. of a voltage's, a share of a reactive range.
_MARGIN, _MVAR_MARGIN = 1e-4, 2e-3
_SETPOINT_DIGITS = 5
_DIGITS_OF_DEMAND = 7  # MW are rounded to so many digits of the grid's demand


@dataclass(frozen=True)
class Plants:
    """Those whose set-points a plan can move. Buses that are tied together count as one plant."""

    bus: Ints
    members: sparse.csr_array  # plants by buses
    setpoint: Floats  # the case's
    normal: Floats  # shape (2, plants): the range of a set-point that is moved
    mvar_range: Floats  # shape (2, plants)
    mvar_margin: Floats
    mvar_per_pu: Floats  # roughly what it takes to move its voltage

    @classmethod
    def of(cls, circuit: Circuit, band: Floats, caution: float) -> "Plants":
        node, base = circuit.node, circuit.grid.case.base_mva
        sources = np.flatnonzero(circuit.is_source)
        nodes, first = np.unique(node[sources], return_index=True)
        held = np.flatnonzero(np.isin(node, nodes) & ~np.isnan(circuit.setpoint))
        entries = np.ones(len(held)), (np.searchsorted(nodes, node[held]), held)
        members, bus = sparse.csr_array(entries, (len(nodes), len(node))), sources[first]
        normal = band[bus].T.clip(*normal_range(circuit.data.buses)[bus].T)

        start, end = node[circuit.ends]
        size = np.abs(circuit.two_ports[0, 1]) * (start != end)
        admittance = np.bincount(start, size, len(node)) + np.bincount(end, size, len(node))
        stiffness = base * np.maximum(admittance[nodes], 1e-3) / 2
        mvar = base * (members @ circuit.reactive_range).T
        # A range may be unlimited, or a placeholder like ±9999.
        margin = caution * _MVAR_MARGIN * np.minimum(mvar[1] - mvar[0], 0.1 * stiffness)
        return cls(bus, members, circuit.setpoint[bus], normal, mvar, margin, stiffness)


@dataclass(frozen=True)
class Point:
    """A step that has been played."""

    use: Floats  # of each of the levers' columns
    setpoint: Floats  # by plant
    step: AcStep
    flow: AcFlow
    cost: float
    is_secure: bool
    violation: float  # summed, in shares of the branches' bounds and p.u.; inf without a solution


class Controls:
    """More `caution` gives wider margins and moves fewer set-points."""

    def __init__(
        self, problem: AcProblem, rules: PlanRules, circuit: Circuit, work: Work, caution: float
    ) -> None:
        self.problem, self.work, self.margin = problem, work, caution * _MARGIN
        self.rules = replace(rules, allowed_short_mw=math.inf)
        self.plants = Plants.of(circuit, problem.band, caution)
        self.levers = levers = Levers.of(problem.state, self.rules)
        self.injections = Injections(problem, levers, circuit)

        cheapest = levers.loss[levers.loss > 0].min(initial=1.0)
        self.scale = cheapest * problem.state.served_mw  # the least that shedding everything costs
        for_size = np.minimum(_PER_COLUMN * self.scale / levers.most, _MOST_FOR_SIZE * cheapest)
        self.tie_break = _TIE_BREAK_TIMES * cheapest * (levers.cost - levers.loss)
        self.charge = self.tie_break + for_size * ~levers.columns(stop_pumps)  # for each MW moved
        dearest = levers.loss.max(initial=1.0)
        self.floor_cost = levers.columns(shed_below_floor) * _FLOORS_FIRST * dearest
        self.cost = levers.loss + self.charge + self.floor_cost
        self.setpoint_cost = caution * _SETPOINT_COST * self.scale

        # Buses by columns: what each adds to the balance of its island.
        is_load = levers.quantity == LEVELS.index("demand_mw")
        gross = np.where(is_load, problem.ac.loss_factor[levers.row * is_load], 1.0)
        self.balance = sparse.csc_array(levers.injection @ sparse.diags_array(gross))
        # The island with the most demand that can have a voltage. It is never blacked out.
        island, has_source = problem.island, np.bincount(problem.island, circuit.is_source) > 0
        demand = np.bincount(island, problem.state.demand_mw) * has_source
        self.is_main: Bools = (island == demand.argmax()) & demand.any()

    def touches(self, buses: Bools) -> Bools:
        """By the levers' columns: whether it acts at any of these buses."""
        return abs(self.levers.injection).T @ buses > 0

    def setpoint_slope(self, setpoint: Floats) -> Floats:
        return self.setpoint_cost / (1.0 + np.abs(setpoint - self.plants.setpoint) / _KNEE_PU)

    def played(self, use: Floats, setpoint: Floats, start: AcFlow | None = None) -> Point:
        """The step has few digits already, so that it is the one that is written."""
        plants = self.plants
        moved = np.abs(setpoint - plants.setpoint) > 10.0**-_SETPOINT_DIGITS
        setpoint = setpoint.round(_SETPOINT_DIGITS).clip(*plants.normal)
        setpoint = np.where(moved, setpoint, plants.setpoint)
        named = zip(plants.bus[moved].tolist(), setpoint[moved].tolist(), strict=True)
        step = AcStep(self._action(use), dict(named))
        self.work.power_flows += 1
        return self.point(use, setpoint, step, play(self.problem, step, start))

    def point(self, use: Floats, setpoint: Floats, step: AcStep, flow: AcFlow) -> Point:
        problem, moved = self.problem, np.abs(setpoint - self.plants.setpoint)
        cost = self.cost @ use + self.setpoint_cost * _KNEE_PU * np.log1p(moved / _KNEE_PU).sum()
        if not (flow.converged and flow.solved[self.is_main].all()):
            return Point(use, setpoint, step, flow, float(cost), False, math.inf)
        over = problem.overload(flow).max(axis=0)
        excess = np.r_[over, outside(flow, problem.band).ravel()]
        violation = float(excess[excess > 0].sum())
        # Stricter than `security`, which allows for rounding, so that any other flow agrees.
        is_secure = violation < 1e-9 and not (over > -ROOM).any()
        return Point(use, setpoint, step, flow, float(cost), is_secure, violation)

    def _action(self, use: Floats) -> Action:
        """Demand is rounded down and supply up, so that rebalancing cuts no other load."""
        state = self.problem.state
        action, floor = self.levers.action(state, 0.0 * use, use), self.rules.protected_mw(state)
        per_mw = 10 ** max(0, _DIGITS_OF_DEMAND - math.floor(math.log10(state.served_mw)))

        def demand(row: int, mw: float) -> float:
            rounded = math.floor(mw * per_mw) / per_mw
            return max(rounded, float(floor[row])) if mw > floor[row] * (1 - 1e-9) else rounded

        return replace(
            action,
            demand_mw={row: demand(row, mw) for row, mw in action.demand_mw.items()},
            supply_mw={
                row: math.ceil(mw * per_mw) / per_mw for row, mw in action.supply_mw.items()
            },
        )
