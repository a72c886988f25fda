"""A lever or a family of constraints is defined once, and every programme then uses it."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cascadectl
from cascadectl._control.plan import constraints, levers
from cascadectl._control.plan.programmes.columns import ColumnGeneration
from cascadectl._control.plan.rules import PlanRules
from cascadectl._network.highs import Status, never
from cascadectl._study.problem import prepare


@pytest.mark.parametrize("seed", range(6))
def test_column_generation_reaches_the_optimum_over_all_levers(seed):
    random, problem = np.random.default_rng(seed), prepare("case118", {"outage": "branch:9"})
    columns = levers.Levers.of(problem.start, PlanRules(weight=random.uniform(0, 9, 118)))
    island = problem.grid.network.islands(problem.start.closed)
    matrix, low = random.normal(size=(4, len(columns))), random.uniform(10, 200, 4)
    program = ColumnGeneration(columns, island)
    program.add_rows(matrix, low, np.full(4, np.inf))
    program.add_columns(np.arange(0, len(columns), 5 if seed % 2 else 200))  # one is infeasible
    assert program.solve(never) == Status.OPTIMAL
    balance = (island == np.unique(island)[:, None]) @ columns.injection
    bounds = np.column_stack([np.zeros(len(columns)), columns.most])
    whole = linprog(columns.cost, -matrix, -low, balance, np.zeros(len(balance)), bounds)
    assert columns.cost @ program.use == approx(whole.fun, abs=1e-5)
    assert whole.fun - 1e-3 < program.least_loss <= whole.fun


@pytest.mark.parametrize("no_trips", [True, False])
def test_a_new_family_binds_the_plan_and_its_bound(no_trips, monkeypatch):
    def shed_100_mw_at_least(columns, rules):
        shed = columns.columns(levers.shed)
        return constraints.Rows(1.0 * shed[None], np.array([100.0]), np.array([4242.0]))

    monkeypatch.setattr(constraints, "FAMILIES", (shed_100_mw_at_least,))
    found = cascadectl.solve("case118", control="bus", no_trips=no_trips, T=3, validate=0)
    assert (found.shed_mw, found.status) == (approx(100), "optimal")


def test_a_lever_that_replay_would_not_follow_is_refused(monkeypatch):
    def from_nowhere(state, rules):
        return levers.Lever("supply_mw", 1.0, 1.0 + state.ramp_mw)

    monkeypatch.setattr(levers, "LEVERS", (*levers.LEVERS, from_nowhere))
    with pytest.raises(ValueError, match="supply_mw"):
        levers.Levers.of(prepare("tiny", {}).start, PlanRules())
