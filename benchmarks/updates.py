"""The most that updating a parent's factor could save, on states that a search really solves.

Partial refactoring redoes only the buses on the elimination tree's paths from the tripped
branches. A low-rank update solves once more for each tripped branch. Both are costed generously:
storing and fetching the parent's factor is free, and so is finding the islands.
"""

from contextlib import suppress
from functools import partial

import numba
import numpy as np
from instances import large_case
from measure import in_turns, show

from cascadectl._cascade import kernel
from cascadectl._cascade.lanes import WIDTH, load, store
from cascadectl._cascade.step import ROOT
from cascadectl._control.budget import Budget, OutOfBudget
from cascadectl._control.uniform.incumbent import Incumbent
from cascadectl._control.uniform.joint import JointSearch
from cascadectl._study.problem import prepare

GROUPS, REPEATS = 24, 20


@numba.njit(error_model="numpy")
def factor(circuit, work):
    for _ in range(REPEATS):
        kernel._assemble(circuit, work)
        kernel._eliminate(circuit.pattern, work)


@numba.njit(error_model="numpy")
def substitute(pattern, work):
    """The backward half of a solve with a finished factor."""
    for _ in range(REPEATS):
        for bus in range(len(work.angle) - 1, -1, -1):
            angle = load(work.imbalance, bus) * load(work.inverse_pivot, bus)
            for link in range(pattern.link_start[bus], pattern.link_start[bus + 1]):
                angle = angle + load(work.link, link) * load(work.angle, pattern.link_bus[link])
            store(work.angle, bus, angle)


def redone(pattern, tripped):
    """The share of the elimination's arithmetic that depends on these branches."""
    degree = np.diff(pattern.link_start).astype(int)
    dirty = np.zeros(len(degree), dtype=bool)
    for bus in np.minimum(pattern.from_bus, pattern.to_bus)[tripped]:
        while not dirty[bus]:
            dirty[bus] = True
            bus = pattern.link_bus[pattern.link_start[bus]] if degree[bus] else bus
    cost = 1 + degree * (degree + 1) // 2
    return cost[dirty].sum() / cost.sum()


def row(name, problem):
    budget, circuit = Budget(max_flows=20_000), problem.model.circuit
    best = Incumbent(np.ones(4), 0.0)
    joint = JointSearch(problem.states(), 120, best, budget, budget.check)
    with suppress(OutOfBudget):
        joint.run(np.inf, budget.show)
    states = joint.boxes._states
    known, workspace = states.tables.states, states._workspace(0)
    firsts = np.linspace(ROOT + 1, states.mark()[0] - WIDTH, GROUPS).astype(int)

    def tripped(index):
        before, after = (states.snapshot(i).closed for i in (known["parent"][index], index))
        return (before & ~after)[circuit.pattern.row]

    trips = np.array([[tripped(first + lane) for lane in range(WIDTH)] for first in firsts])
    share = np.mean([redone(circuit.pattern, group.any(axis=0)) for group in trips])
    count = trips.sum(axis=2).mean()

    def whole():
        for first in firsts:
            states._run_kernel(workspace, first, known[first : first + WIDTH].copy())

    def calls():
        for first in firsts:
            states._run_kernel(workspace, first, known[:0].copy())

    parts = (
        partial(factor, circuit, workspace.work),
        partial(substitute, circuit.pattern, workspace.work),
    )
    total, overhead, *parts = in_turns(31, whole, calls, *parts)
    factoring, solving = np.array(parts) / REPEATS / ((total - overhead) / GROUPS)
    partly, low_rank = 1 - factoring * (1 - share), 1 - factoring + count * solving
    shares = f"{factoring:.0%}", f"{share:.0%}"
    return [name, f"{count:,.0f}", *shares, f"{partly:.2f}", f"{low_rank:.1f}"]


if __name__ == "__main__":
    rows = [row("case118", prepare("case118", {"outage": "branch:96"}))]
    for name in ("case1354pegase", "case9241pegase"):
        rows.append(row(name, prepare(*large_case(name))))
    header = ["Case", "Trips a step", "Factoring", "Of it redone", "Partial", "Low-rank"]
    show("Updating a factor: least time, as a multiple of the kernel's", header, rows)
