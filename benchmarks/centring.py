"""What keeping clear of critical points gains out of sample, under uniform noise."""

import numpy as np
from measure import show

from cascadectl._cascade.noise import VALIDATION
from cascadectl._control.budget import Budget
from cascadectl._control.uniform.search import search
from cascadectl._study.playing import play, to_factors
from cascadectl._study.problem import prepare

SEEDS = 40


def fresh_yields(steps, count, seed):
    problem = prepare("case118", {"noise": "uniform", "T": steps, "N": count, "seed": seed})
    states = problem.states(VALIDATION)
    found = (search(problem.model, count, Budget(), centre=centre) for centre in (False, True))
    return [100 * play(states, to_factors(each.scales), 4000).mean for each in found]


if __name__ == "__main__":
    rows = []
    for steps in (3, 5):
        for count in (5, 120):
            edge, middle = np.array([fresh_yields(steps, count, seed) for seed in range(SEEDS)]).T
            error = 2 * (middle - edge).std(ddof=1) / SEEDS**0.5
            gain = f"{(middle - edge).mean():+.2f} ± {error:.2f}"
            rows.append([steps, count, f"{edge.mean():.2f}", f"{middle.mean():.2f}", gain])
    show(f"Centring, mean of {SEEDS} seeds, %", ["T", "N", "As found", "Centred", "Gain"], rows)
