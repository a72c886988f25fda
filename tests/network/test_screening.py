"""The screen against plain enumeration, with a fresh flow for each outage."""

import itertools
import pickle

import numpy as np
import pytest
from helpers import TRIANGLE, awkward_case, bus, gen, line, write_case
from pytest import approx

from cascadectl._network.contingency import Priorities, contingency
from cascadectl._network.grid import HOLDS
from cascadectl._network.outage import Event
from cascadectl._network.screening import pairs
from cascadectl._network.screening import screen as screening
from cascadectl._network.screening.screen import Screen
from cascadectl._network.state import live_branches
from cascadectl._study.problem import prepare


def link(start, end, sent):
    return [start, end, 1, sent, 0, 0, 0, 1, 1, 0, 99, 0, 0, 0, 0, 0, 0.03]


def random_screen(seed, folder, size=11):
    """Meshes with spurs, and by turns all that makes a screen hard."""
    random = np.random.default_rng(seed)

    def sometimes(chance, count=None):
        return random.random(count) < chance

    starts = [0, size - 3] if sometimes(0.4) else [0]
    ends = [
        (random.integers(start, k), k)
        for start, stop in itertools.pairwise([*starts, size])
        for k in range(start + 1, stop)
    ]
    ends += [random.choice(size - 3, 2, replace=False) for _ in range(size // 4)]
    ends += [ends[k] for k in random.choice(len(ends), 2)]  # parallel circuits
    count = len(ends)
    x = random.uniform(0.05, 0.4, count) * np.where(sometimes(0.06, count), -0.1, 1.0)
    is_tie = sometimes(0.12, count)
    x[is_tie] *= random.choice([0.0, 1e-7, 1e-4])
    # A shifter among ties would drive millions of MW around them.
    shift = random.uniform(-3, 3, count) * sometimes(0.15, count) * ~is_tie
    demand = random.uniform(5, 60, size) * sometimes(0.7, size)
    demand[starts] += 20
    output = random.uniform(20, 90, size) * sometimes(0.8, size)
    plants = sorted({*starts, *np.flatnonzero(sometimes(0.4, size)).tolist()})
    output[starts] += 30
    links = [
        link(*(random.choice(size, 2, replace=False) + 1), mw)
        for mw in random.uniform(3, 15, random.choice([0, 0, 1, 2]))
    ]

    def grid_with(ratings, **options):
        buses = [bus(k + 1, 3 if k in starts else 1, demand[k]) for k in range(size)]
        gens = [gen(k + 1, output[k], most=output[k] + 40) for k in plants]
        lines = [line(*np.add(ends[k], 1), x[k], ratings[k], 0, shift[k]) for k in range(count)]
        lines.insert(2, line(1, size, status=0))
        path = write_case(folder, buses, gens, lines, **({"dcline": links} if links else {}))
        return prepare(path, {"dispatch": "scale", **options}).grid

    flow = np.abs(np.delete(grid_with(np.full(count, 100)).flow_mw, 2))
    ratings = flow * random.uniform(1.0, 3.0, count) + random.uniform(1, 70)
    ratings *= sometimes(0.9, count)
    ratings[flow.argmax()] *= 0.3 if sometimes(0.3) else 1.0
    options = [{}, {"trip_at": 1.2}, {"headroom": 1.5, "min_limit": 10}][seed % 3]
    weight, floor = random.choice([1.0, 1.0, 2.0, 5.0], size), demand * sometimes(0.3, size) / 2
    priorities = Priorities(weight, floor, weight @ demand) if sometimes(0.4) else None
    return Screen(grid_with(ratings, **options), random.choice([0, 0.03, 0.3]), priorities)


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
    assert len(found) == len(expected)
    assert dict(found) == approx(expected, rel=1e-7)
    assert np.sum([block[3:] for block in blocks], axis=0).tolist() == counts
    return len(found)


def test_a_pickled_screen_finds_what_enumeration_finds(tmp_path):
    screen = Screen(prepare(awkward_case(tmp_path), {}).grid, reserve=0.1)
    assert check_against_enumeration(pickle.loads(pickle.dumps(screen)))


@pytest.mark.parametrize("seed", range(2, 12))
def test_random_grids_in_several_blocks(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "GROUP", 6)
    screen = random_screen(seed, tmp_path)
    assert screen.block_count > 1
    assert check_against_enumeration(screen)


def test_a_grid_with_several_runs_of_watched_branches(tmp_path):
    screen = random_screen(12, tmp_path, size=34)
    assert np.isfinite(screen.grid.trip_mw).sum() > pairs.RUN
    assert check_against_enumeration(screen)


@pytest.mark.parametrize("seed", range(4))
def test_the_loading_after_any_event(seed, tmp_path):
    screen = random_screen(seed, tmp_path)
    case = screen.grid.case
    events = [Event(), Event((0, 3, 5)), Event((1,), generators=(0,))]
    events += [Event(buses=(row,)) for row in range(len(case.buses.labels))]
    events += [Event(generators=(row,)) for row in range(len(case.generators.labels))]
    events += [Event(links=(row,)) for row in range(len(case.links.labels))]
    for event in events:
        assert screen.loading(event) == approx(fresh_loading(screen, event), abs=1e-7)


def test_a_branch_overloaded_before_the_event_is_not_watched(tmp_path):
    buses, gens, _ = TRIANGLE
    lines = [line(1, 2, rating=45), line(1, 3, rating=80), line(3, 2)]
    screen = Screen(prepare(write_case(tmp_path, buses, gens, lines), {}).grid)
    block = screen.block(0)
    assert screen.unwatched.tolist() == [0]
    assert (block.events(), block.loading) == ([Event((0,))], approx([90 / 80]))


def test_the_estimate_grows_with_the_pairs_that_overload():
    tight, loose = (prepare("case118", {"headroom": 1.1, "min_limit": mw}).grid for mw in (1, 900))
    assert Screen(tight).estimated_seconds() > 1.5 * Screen(loose).estimated_seconds() > 0


def test_two_bridges_move_no_flow_in_another_island(tmp_path):
    buses = [bus(1, 3, 60), bus(2), bus(3, load=40), bus(4, 3), bus(5, load=50)]
    gens = [gen(1, 50), gen(2, 50), gen(4, 50)]
    lines = [line(1, 2), line(1, 3), line(4, 5, rating=51)]
    assert not check_against_enumeration(
        Screen(prepare(write_case(tmp_path, buses, gens, lines), {}).grid)
    )
