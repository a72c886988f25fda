"""Flows and loadings just after the outage."""

from dataclasses import dataclass, field

import numpy as np

from cascadectl._cascade.step import ROOT
from cascadectl._notes import collected
from cascadectl._study.problem import Problem


@dataclass(frozen=True)
class BranchFlow:
    branch: str  # as --outage takes it
    from_bus: str
    to_bus: str
    flow_mw: float
    limit_mw: float  # infinite where unlimited
    loading: float
    outaged: bool


@dataclass(frozen=True, repr=False)
class FlowsData:
    """What `flow` found, for every branch that was in service before the event."""

    branches: tuple[BranchFlow, ...]
    demand_mw: float
    served_mw: float
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False, compare=False)


def flow(problem: Problem) -> FlowsData:
    grid, states = problem.grid, problem.states()
    now, case = states.snapshot(ROOT), grid.case
    flows, limits = (now.flow_mw + 0.0).tolist(), grid.limit_mw.tolist()
    branches = tuple(
        BranchFlow(
            case.branches.labels[row],
            *case.branch_ends(row),
            flows[row],
            limits[row],
            abs(flows[row]) / limits[row],
            not now.closed[row],
        )
        for row in np.flatnonzero(grid.network.in_service).tolist()
    )
    return FlowsData(branches, grid.demand_mw, problem.start.served_mw, collected(), problem)
