"""Relay-timed cascades against the same loop on SciPy's splu.

    python benchmarks/relay.py [CASE.m]

The outages are seeded pairs of heavily loaded branches, after which some branch trips. The default
case is MATPOWER's Polish grid.
"""

import sys
from itertools import islice
from pathlib import Path

import numpy as np
from instances import MATPOWER_DATA
from measure import in_turns, show
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cascadectl._cascade.relay import RelayRule, follow_relays
from cascadectl._network.contingency import after_outage
from cascadectl._network.grid import HOLDS
from cascadectl._network.outage import Event
from cascadectl._network.state import no_control
from cascadectl._study.problem import prepare

PAIRS, ROUNDS, STEPS = 10, 3, 16


def solved(network, closed, supply, demand):
    """Flows, after rebalancing `supply` and `demand` in place."""
    start, end = network.from_bus, network.to_bus
    susceptance, count = closed / network.reactance, network.bus_count
    links = sparse.csr_array((susceptance[closed], (start[closed], end[closed])), (count, count))
    island = connected_components(links, directed=False)[1]
    totals = np.bincount(island, supply), np.bincount(island, demand)
    served = np.minimum(*totals)
    for side, total in zip((supply, demand), totals, strict=True):
        side *= (served / np.where(served > 0, total, 1.0))[island]
    pushed = susceptance * network.shift
    injection = (
        supply - demand + np.bincount(start, pushed, count) - np.bincount(end, pushed, count)
    )
    links = links + links.T
    diagonal = links.sum(axis=0)
    diagonal[np.unique(island, return_index=True)[1]] += susceptance.max()  # ties each to ground
    # The fastest of splu's settings for this matrix.
    settings = {"permc_spec": "MMD_AT_PLUS_A", "relax": 1, "panel_size": 1}
    matrix = (sparse.diags_array(diagonal) - links).tocsc()
    angle = splu(matrix, options={"SymmetricMode": True}, **settings).solve(injection)
    return (susceptance * (angle[start] - angle[end]) - pushed) * (served > 0)[island[start]]


def with_scipy(grid, start, rule):
    """The trips, and the MW served after them."""
    closed, supply, demand = start.closed.copy(), start.supply_mw.copy(), start.demand_mw.copy()
    heat, left, trips = np.zeros(len(closed)), (STEPS - 1) * rule.step_seconds, []
    while True:
        rate = np.abs(solved(grid.network, closed, supply, demand)) / grid.limit_mw - 1.0
        over = rate > HOLDS - 1.0
        wait = ((rule.heat - heat[over]) / rate[over]).min(initial=np.inf)
        if wait > left:
            return trips, demand.sum()
        heat, left = np.maximum(heat + wait * rate, 0.0), left - wait
        due = np.flatnonzero(over & (heat * HOLDS >= rule.heat))
        closed[due] = False
        trips += due.tolist()


def ours(model, start, rule):
    history = follow_relays(model, 0, no_control, rule, start)
    return [trip.row for step in history.steps for trip in step.trips], history.states[-2].served_mw


if __name__ == "__main__":
    path = sys.argv[1] if len(sys.argv) > 1 else MATPOWER_DATA / "case2383wp.m"
    problem = prepare(path, {"T": STEPS, "deterministic": True})
    grid, random = problem.grid, np.random.default_rng(0)
    heaviest = np.argsort(-np.abs(grid.flow_mw), kind="stable")[:100]
    pairs = [tuple(random.choice(heaviest, 2, replace=False)) for _ in range(50 * PAIRS)]
    starts = (after_outage(grid, Event(pair)) for pair in pairs)
    starts = list(islice((s for s in starts if ours(problem.model, s, RelayRule())[0]), PAIRS))
    if len(starts) < PAIRS:
        sys.exit(f"{path}: too few of the pairs tried trip anything.")
    rule, trips = RelayRule(), 0
    for start in starts:
        order, served = ours(problem.model, start, rule)
        peer_order, peer_served = with_scipy(grid, start, rule)
        if order != peer_order or abs(served - peer_served) > 1e-4:
            sys.exit("The loops disagree.")
        trips += len(order)
    seconds = in_turns(
        ROUNDS,
        lambda: [ours(problem.model, start, rule) for start in starts],
        lambda: [with_scipy(grid, start, rule) for start in starts],
    )
    each, peer = 1e6 * np.array(seconds) / trips
    row = [Path(path).stem, trips, f"{each:,.0f}", f"{peer:,.0f} ({peer / each:.0f}×)"]
    show(["Case", "Trips", "Ours, µs a trip", "SciPy's `splu`"], [row])
