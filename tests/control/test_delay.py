"""Acting late with one λ, for the grid or for each island, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import random_grid
from pytest import approx
from test_optimality import robust_problem

from cascadectl import InputError
from cascadectl._cascade.states import States
from cascadectl._control.budget import Budget
from cascadectl._control.by_island.search import search_by_island
from cascadectl._control.uniform.curve import best_by_scale
from cascadectl._control.uniform.search import search, shed_at_once
from cascadectl._network.contingency import after_outage
from cascadectl._study.playing import to_factors
from cascadectl._study.problem import prepare


@pytest.mark.parametrize("seed", [seed for seed in range(48) if seed % 4 > 1])
def test_the_delayed_optimum_equals_brute_force(seed, tmp_path):
    path, options, grid, demand, noise, psi = robust_problem(seed, tmp_path)
    sample = prepare(path, options).sample
    for delay in range(1, sample.steps + 1):
        model = replace(sample, delay=delay)
        best = reference.best_shared([grid] * len(noise), noise, psi, delay=delay)[0]
        found = search(model, len(noise), Budget())
        assert (found.proved, found.bound) == (True, approx(best / demand, abs=1e-8))
        assert (found.scales[:delay] == 1).all()
        assert reference.mean_served(grid, to_factors(found.scales), noise, psi) == approx(best)

        at_once = to_factors(shed_at_once(States(model), len(noise)))
        assert set(at_once[:delay] + at_once[delay + 1 :]) == {1}
        assert not any(any(reference.play(grid, at_once, n, psi)[1][delay:]) for n in noise)


@pytest.mark.parametrize("seed", range(20))
def test_the_delayed_island_optimum_equals_brute_force(seed, tmp_path):
    path, options, grid, _ = random_grid(seed, tmp_path)
    problem = prepare(path, options | {"T": 4})
    noiseless, start = problem.noiseless, after_outage(problem.grid, problem.event)
    for delay in (1, 2, 3):
        best = reference.best_by_island(grid, 4, delay=delay)
        for budget in (Budget(), Budget(max_flows=0)):
            found = search_by_island(replace(noiseless, delay=delay), start, budget)
            assert found.best.served_mw - 1e-6 <= best <= found.bound * noiseless.demand_mw + 1e-6
            assert budget.stopped_by or (found.proved and found.best.served_mw == approx(best))
            early = found.best.steps[:delay]
            assert all(factor == 1 for step in early for _, factor in step)


def test_a_step_within_the_delay_has_no_curve():
    states = States(replace(prepare("tiny", {}).sample, delay=1))
    with pytest.raises(InputError, match="nobody acts at step 1"):
        best_by_scale(states, 5, np.ones(2), 0, [0.9], Budget())
