"""Both kernels find the islands of `Network.islands`, and rebalance them as `rebalanced` does."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import random_grid
from pytest import approx

from cascadectl._cascade.model import build_model
from cascadectl._cascade.relay.cascade import Cascade, RelayRule
from cascadectl._cascade.relay.factor import Wiring
from cascadectl._cascade.states import States
from cascadectl._cascade.step import ROOT
from cascadectl._network.state import before_outage, no_control, rebalanced
from cascadectl._study.problem import prepare


def batch_kernel(model, unbalanced):
    states = States(build_model(model.grid, unbalanced, 2, model.circuit.pattern))
    found = states.snapshot(ROOT)
    assert states.pivoted_flows == 0
    return found.island, found.supply_mw, found.demand_mw, found.flow_mw


def relay_kernel(model, unbalanced):
    cascade = Cascade(model, Wiring.of(model), RelayRule())
    cascade.start(0, no_control, unbalanced)
    assert not cascade.advance()  # true had it needed pivoting
    found, place = cascade._flows, model.circuit.pattern.place
    return found.root[place], found.supply[place], found.demand[place], found.flow


@pytest.mark.parametrize("kernel", [batch_kernel, relay_kernel])
@pytest.mark.parametrize("seed", range(8))
def test_a_kernel_agrees_with_the_network_on_random_topologies(kernel, seed, tmp_path):
    path, options = random_grid(seed, tmp_path)[:2] if seed else ("case118", {})
    model = prepare(path, options).noiseless
    network, intact = model.grid.network, before_outage(model.grid)
    random = np.random.default_rng(seed)
    for share_lost in np.linspace(0, 1, 12):
        unbalanced = replace(intact, closed=random.random(len(intact.closed)) >= share_lost)
        island, supply, demand, flow = kernel(model, unbalanced)

        wanted = network.islands(unbalanced.closed)
        assert np.array_equal(island[:, None] == island, wanted[:, None] == wanted)
        state = rebalanced(model.grid, unbalanced)
        assert (supply, demand) == (approx(state.supply_mw), approx(state.demand_mw))
        live = network.live(state.closed, state.demand_mw)
        assert flow == approx(network.flows(live, state.supply_mw - state.demand_mw), abs=1e-7)
