"""The screen against plain enumeration, with a fresh flow for each outage."""

import itertools
import pickle

import numpy as np
from helpers import awkward_case
from pytest import approx

from cascadectl._network.contingency import contingency
from cascadectl._network.grid import HOLDS
from cascadectl._network.outage import Event
from cascadectl._network.screening.screen import Screen
from cascadectl._network.state import live_branches
from cascadectl._study.problem import prepare


def fresh_loading(screen, event):
    grid = screen.grid
    state = contingency(grid, event, reserve=screen.reserve, priorities=screen.priorities).state
    flow = grid.network.flows(live_branches(grid.network, state), state.injection_mw)
    is_watched = np.abs(grid.flow_mw) <= grid.trip_mw * HOLDS
    return (np.abs(flow) / grid.trip_mw)[is_watched].max(initial=0.0)


def check_against_enumeration(screen):
    network = screen.grid.network
    rows, islands = np.flatnonzero(network.in_service), network.islands(network.in_service).max()
    expected, counts = {}, [0, 0, 0, 0]
    for size in (1, 2):
        for event in map(Event, itertools.combinations(rows.tolist(), size)):
            counts[size - 1] += 1
            counts[size + 1] += network.islands(event.apply(screen.grid)[0]).max() > islands
            if (loading := fresh_loading(screen, event)) > HOLDS:
                expected[event] = loading
    blocks = [screen.block(number) for number in range(screen.block_count)]
    found = [each for block in blocks for each in zip(block.events(), block.loading, strict=True)]
    assert len(found) == len(expected) > 0
    assert dict(found) == approx(expected, rel=1e-7)
    assert np.sum([block[3:] for block in blocks], axis=0).tolist() == counts


def test_a_pickled_screen_finds_what_enumeration_finds(tmp_path):
    screen = Screen(prepare(awkward_case(tmp_path), {}).grid, reserve=0.1)
    check_against_enumeration(pickle.loads(pickle.dumps(screen)))
