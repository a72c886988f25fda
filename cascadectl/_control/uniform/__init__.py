"""One λ a step for the whole grid: branch and bound, with local search beside it.

The variables are the scales, the products of the λ so far. Effort is steered by counted work, in
nominal microseconds (see `Model.flow_cost`), so that results do not depend on timing.
"""
