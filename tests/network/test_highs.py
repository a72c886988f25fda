"""What HiGHS refuses or cannot decide is never taken for an optimum."""

import numpy as np
import pytest

from cascadectl._network.highs import Solver, Status, never, row_entries

ONE = np.ones(1)


def loaded(cost=1.0, low=0.0, high=5.0, entry=1.0, row_low=2.0):
    """Minimise cost·x, with x from low to high and entry·x at least row_low."""
    solver = Solver()
    numbers = np.array([[cost], [low], [high], [row_low], [np.inf]])
    solver.load(*numbers, row_entries(np.array([[entry]])))
    return solver


@pytest.mark.parametrize(
    ("model", "status"),
    [
        ({}, Status.OPTIMAL),
        ({"high": 1.0}, Status.INFEASIBLE),
        ({"high": np.inf, "cost": -1.0}, Status.FAILED),
        ({"entry": 1e18}, Status.FAILED),
        ({"entry": np.nan}, Status.FAILED),
        ({"cost": np.nan}, Status.FAILED),
        ({"low": np.inf}, Status.FAILED),
        ({"row_low": np.nan}, Status.FAILED),
    ],
)
def test_the_status_of_a_model(model, status):
    assert loaded(**model).run(never) == status


@pytest.mark.parametrize(
    "change",
    [
        lambda solver: solver.add_rows(np.array([[1e18]]), ONE, ONE),
        lambda solver: solver.add_rows(np.ones((1, 2)), ONE, ONE),
        lambda solver: solver.add_columns(ONE, 0 * ONE, ONE, np.ones((1, 2))),
        lambda solver: solver.set_bounds(np.array([7]), ONE, ONE),
        lambda solver: solver.set_costs(np.ones(2)),
    ],
)
def test_a_refused_change_fails_every_solve_until_the_next_model(change):
    solver = loaded()
    change(solver)
    assert solver.run(never) == solver.run(never) == Status.FAILED
    solver.load(ONE, ONE, ONE, ONE, ONE, row_entries(np.ones((1, 1))))
    assert (solver.run(never), solver.objective()) == (Status.OPTIMAL, 1.0)


@pytest.mark.parametrize(("low", "status"), [(-1.0, Status.OPTIMAL), (1.0, Status.INFEASIBLE)])
def test_a_model_without_columns_is_feasible_only_if_its_rows_admit_zero(low, status):
    solver = Solver()
    solver.add_rows(np.zeros((1, 0)), low * ONE, 2 * ONE)
    assert solver.run(never) == status


def test_a_basis_that_does_not_fit_only_costs_a_cold_start():
    solver = loaded()
    solver.start_from(np.array([0, 1]), np.array([0]))
    assert (solver.run(never), solver.objective()) == (Status.OPTIMAL, 2.0)
