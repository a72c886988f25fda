"""One λ a step for the whole grid: branch and bound, with local search beside it."""
