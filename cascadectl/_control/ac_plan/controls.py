"""What the search can move: the DC plan's levers, and the plants' voltage set-points."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._control.ac_plan.problem import AcProblem, AcStep, play
from cascadectl._control.plan.levers import Levers, shed_below_floor
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.ac.circuit import Circuit
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.security import normal_range, outside
from cascadectl._network.highs import Work
from cascadectl._network.state import LEVELS

# In AC nearly every move changes the losses a little, so a move must buy more than that. These
# make a MW moved cost 0.1 to 0.2% of a MW shed, and 0.01 p.u. cost 4 millionths of the demand.
_TIE_BREAK_TIMES = 1e4
_SETPOINT_COST = 4e-4
_FLOORS_FIRST = 1e3  # a MW below a floor, against the dearest MW above one


@dataclass(frozen=True)
class Plants:
    """Those whose set-points a plan can move. Buses that are tied together count as one plant."""

    bus: Ints
    members: sparse.csr_array  # plants by buses
    setpoint: Floats  # the case's
    low: Floats  # the normal range of its voltage
    high: Floats
    mvar_range: Floats  # shape (2, plants)
    mvar_per_pu: Floats  # roughly what it takes to move its voltage

    @classmethod
    def of(cls, circuit: Circuit) -> "Plants":
        node, base = circuit.node, circuit.grid.case.base_mva
        sources = np.flatnonzero(circuit.is_source)
        nodes, first = np.unique(node[sources], return_index=True)
        held = np.flatnonzero(np.isin(node, nodes) & ~np.isnan(circuit.setpoint))
        entries = np.ones(len(held)), (np.searchsorted(nodes, node[held]), held)
        members, bus = sparse.csr_array(entries, (len(nodes), len(node))), sources[first]
        low, high = normal_range(circuit.data.buses)[bus].T
        start, end = node[circuit.ends]
        size = np.abs(circuit.two_ports[0, 1]) * (start != end)
        admittance = np.bincount(start, size, len(node)) + np.bincount(end, size, len(node))
        mvar_range = base * (members @ circuit.reactive_range).T
        stiffness = base * np.maximum(admittance[nodes], 1e-3) / 2
        return cls(bus, members, circuit.setpoint[bus], low, high, mvar_range, stiffness)


@dataclass(frozen=True)
class Point:
    """A step that has been played."""

    use: Floats  # of each lever's column
    setpoint: Floats  # by plant
    step: AcStep
    flow: AcFlow
    cost: float
    is_secure: bool
    violation: float  # summed, in shares of the branches' bounds and p.u.; inf without a solution


class Controls:
    def __init__(self, problem: AcProblem, rules: PlanRules, circuit: Circuit, work: Work) -> None:
        self.problem, self.work, self.plants = problem, work, Plants.of(circuit)
        self.rules = replace(rules, allowed_short_mw=math.inf)
        self.levers = levers = Levers.of(problem.state, self.rules)
        cheapest = levers.loss[levers.loss > 0].min(initial=1.0)
        self.charge = _TIE_BREAK_TIMES * cheapest * (levers.cost - levers.loss)  # for each MW moved
        below = levers.columns(shed_below_floor) * _FLOORS_FIRST * levers.loss.max(initial=1.0)
        self.cost = levers.loss + self.charge + below
        self.scale = cheapest * problem.state.served_mw  # the cost of shedding everything, at least
        self.setpoint_cost = _SETPOINT_COST * self.scale  # for each p.u. moved
        # Buses by columns: what each adds to the balance of its island.
        gross = np.where(self.acts_on("demand_mw"), problem.loss_factor[self.bus], 1.0)
        self.balance = sparse.csc_array(levers.injection @ sparse.diags_array(gross))

    def acts_on(self, level: str) -> Bools:
        return self.levers.quantity == LEVELS.index(level)

    @property
    def bus(self) -> Ints:
        """Of each column on a demand or a supply, and 0 for the others."""
        return self.levers.row * (self.acts_on("demand_mw") | self.acts_on("supply_mw"))

    def played(self, use: Floats, setpoint: Floats, start: AcFlow | None = None) -> Point:
        moved = setpoint != self.plants.setpoint
        step = AcStep(
            self.levers.action(self.problem.state, np.zeros(len(use)), use),
            dict(zip(self.plants.bus[moved].tolist(), setpoint[moved].tolist(), strict=True)),
        )
        self.work.power_flows += 1
        return self.point(use, setpoint, step, play(self.problem, step, start))

    def point(self, use: Floats, setpoint: Floats, step: AcStep, flow: AcFlow) -> Point:
        problem, moved = self.problem, np.abs(setpoint - self.plants.setpoint).sum()
        cost = float(self.cost @ use + self.setpoint_cost * moved)
        over = flow.carried.max(axis=0) / np.maximum(problem.bound_mw, 1e-6) - 1.0
        excess = np.r_[over, outside(flow, problem.band).ravel()]
        violation = float(excess[excess > 0].sum()) if flow.converged else math.inf
        return Point(use, setpoint, step, flow, cost, problem.security(flow).is_secure, violation)
