"""The step rule under any control gives what the compiled replay of one λ gives."""

import numpy as np
import pytest
from helpers import random_grid

from cascadectl._cascade import stepwise
from cascadectl._cascade.replay import replay
from cascadectl._network.contingency import after_outage
from cascadectl._network.state import scaled
from cascadectl._study.problem import prepare


@pytest.mark.parametrize("seed", range(12))
def test_one_lambda_played_state_by_state(seed, tmp_path):
    path, options, *_ = random_grid(seed, tmp_path)
    options |= {"noise": ("two-point", "uniform")[seed % 2], "noise_bound": 0.2, "T": 4}
    problem = prepare(path, options | {"termination": ("safe", "measured")[seed // 2 % 2]})
    factors, scenarios = np.random.default_rng(seed).uniform(0.7, 1, 3), np.arange(40)
    wanted = replay(problem.states(), factors.cumprod(), scenarios).yields

    def act(step, state):
        return scaled(problem.grid, state, factors[step - 1])

    start = after_outage(problem.grid, problem.event)
    assert stepwise.play(problem.model, act, start, scenarios).yields == pytest.approx(wanted)
    history = stepwise.follow(problem.model, 7, act, start)
    assert history.end.served_mw / problem.grid.demand_mw == pytest.approx(wanted[7])
