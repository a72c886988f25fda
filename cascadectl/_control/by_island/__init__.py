"""One λ a step for each island."""
