"""What the public functions take in place of files and names."""

import inspect
import re

import numpy as np
import pytest
from helpers import TRIANGLE, write_case
from pypower.api import case39
from pytest import approx

import cascadectl


def test_a_dict_a_pair_an_array_and_a_solution(tmp_path):
    draws = np.random.default_rng(0).integers(0, 2, (9, 3, 46)) * (0.05 / 0.95)
    np.save(tmp_path / "e.npy", draws)
    found = cascadectl.solve(case39(), outage=(21, 22), scenarios=draws, validate=0)
    same = {"outage": "21-22", "scenarios": tmp_path / "e.npy", "validate": 0}
    assert 0 < found.yield_ == cascadectl.evaluate(case39(), found, **same).yield_ < 1
    assert found.shed_mw + found.islanded_mw + found.final_mw + found.served_mw == approx(6254.23)
    both = cascadectl.flow(case39(), outage=[np.array([21, 22]).tolist(), "bus:1"])
    assert sum(each.outaged for each in both.branches) == 3


def test_solve_accounts_for_losses_as_simulate_does():
    found = cascadectl.solve("case118", T=4, deterministic=True, validate=0)
    one = cascadectl.simulate("case118", found, deterministic=True)
    for cause in ("shed_mw", "islanded_mw", "final_mw", "served_mw"):
        assert getattr(found, cause) == approx(getattr(one, cause), abs=1e-6)


def test_a_loaded_case_is_not_read_again(tmp_path):
    case = cascadectl.load_case(path := write_case(tmp_path, *TRIANGLE))
    path.unlink()
    assert cascadectl.solve(case, outage=(3, 2), validate=0).yield_ == 1


FUNCTIONS = [name for name in cascadectl.__all__ if inspect.isfunction(getattr(cascadectl, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_names_each_parameter_and_its_example_runs(name, tmp_path, monkeypatch):
    function = getattr(cascadectl, name)
    text = inspect.getdoc(function)
    for parameter in inspect.signature(function).parameters:
        assert re.search(rf"^    (\*\*)?{parameter}: ", text, re.MULTILINE)
    monkeypatch.chdir(tmp_path)
    example = re.search("```python(.*)```", text, re.DOTALL)[1]
    exec(inspect.cleandoc(example), {"cascadectl": cascadectl})


def test_every_option_is_documented_on_its_type():
    documented = re.findall(r"^ +(\w+): ", cascadectl.Options.__doc__, re.MULTILINE)
    assert sorted(documented) == sorted(cascadectl.Options.__annotations__)
