"""Islands, PTDF and LODF against SciPy's own graph search and a fresh solve."""

import itertools
from dataclasses import replace

import numpy as np
from helpers import awkward_case
from pytest import approx
from scipy.sparse.csgraph import connected_components

from cascadectl._network.contingency import after_outage
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.outage import Event
from cascadectl._network.outage_factors import IntactGrid, OutageFactors
from cascadectl._study.problem import prepare


def test_islands_and_factors_agree_with_scipy_also_over_ties():
    random, network = np.random.default_rng(0), prepare("case118", {}).grid.network
    reactance = np.where(random.random(186) < 0.1, 1e-14, network.reactance)
    shift = random.normal(0, 0.02, 186) * (random.random(186) < 0.1)
    network, closed = replace(network, reactance=reactance, shift=shift), random.random(186) < 0.8
    island, touches = network.islands(closed), abs(network.incidence(closed))
    assert island.max() > 1
    assert np.array_equal(island, connected_components(touches @ touches.T)[1])
    power = random.normal(0, 50, 118)
    power -= (np.bincount(island, power) / np.bincount(island))[island]
    factors, rows = DistributionFactors(network, closed), np.arange(186)
    by_rows = factors.ptdf(rows) @ power + factors.psdf(rows) @ shift
    assert factors.flows(power, shift) == approx(network.flows(closed, power), abs=1e-7)
    assert by_rows == approx(network.flows(closed, power), abs=1e-6)


def test_updated_factors_give_the_flows_of_a_fresh_solve(tmp_path):
    grid = prepare(awkward_case(tmp_path), {}).grid
    network, intact, kinds = grid.network, IntactGrid(grid), []
    rows = np.arange(len(network.in_service))
    events = [Event(each) for size in (0, 1, 2, 3) for each in itertools.combinations(rows, size)]
    events += [Event(buses=(k,)) for k in range(9)] + [Event(generators=(k,)) for k in range(3)]
    for event in events:
        state = after_outage(grid, event)
        live, injection = (
            network.live(state.closed, state.demand_mw),
            state.supply_mw - state.demand_mw,
        )
        factors, expected = intact.after(state), network.flows(live, injection)
        assert factors.flows(injection, state.shift) == approx(expected, abs=1e-8)
        summed = factors.ptdf(rows) @ injection
        assert summed + factors.psdf(rows) @ state.shift == approx(expected, abs=1e-7)
        kinds.append(isinstance(factors, OutageFactors))
    assert 0.7 < np.mean(kinds) < 1  # the tie's own outage is factored afresh
