"""The API as a notebook uses it."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, TRIANGLE, rows_of, run, write_case
from matplotlib.figure import Figure
from pypower.api import case39
from pytest import approx

import cascadectl

RESULTS = {
    "solve": lambda: cascadectl.solve("tiny", replications=2, check="relay"),
    "island": lambda: cascadectl.solve("tiny", deterministic=True, control="island"),
    "plan": lambda: cascadectl.solve("tiny", control="bus"),
    "late plan": lambda: cascadectl.solve("tiny", control="bus", delay=1, noise_bound=0.1),
    "evaluate": lambda: cascadectl.evaluate("tiny", [0.9, 1]),
    "simulate": lambda: cascadectl.simulate("tiny", trips="relay"),
    "curve": lambda: cascadectl.curve("tiny", points=5),
    "table": lambda: cascadectl.table("tiny", horizons=[2], samples=[5]),
    "flow": lambda: cascadectl.flow("tiny"),
    "sweep": None,
    "sweep of plans": None,
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_show_themselves_and_load_as_saved(name, tmp_path):
    if RESULTS[name] is None:
        control = "grid" if name == "sweep" else "bus"
        result = cascadectl.sweep("tiny", tmp_path / "a", control=control, jobs=1)
    else:
        cascadectl.save(result := RESULTS[name](), tmp_path / "a")
    loaded = cascadectl.load(tmp_path / "a")
    assert loaded == result and repr(loaded) == repr(result) and len(repr(result)) < 100
    assert loaded._repr_markdown_() == result._repr_markdown_()
    for format in ("markdown", "csv"):
        assert cascadectl.render(loaded, format) == cascadectl.render(result, format)
    frames = result.frames()
    assert {f"{key}.csv" for key in frames} == {p.name for p in (tmp_path / "a").glob("*.csv")}
    for key, frame in loaded.frames().items():
        assert isinstance(frame, pd.DataFrame) and frame.shape == frames[key].shape
    figures = loaded.figures()
    assert figures.keys() == {path.stem for path in (tmp_path / "a").glob("*.png")}
    assert all(isinstance(each, Figure) for each in figures.values())
    for path in cascadectl.save(loaded, tmp_path / "b"):
        if path.suffix != ".json":
            assert path.read_bytes() == (tmp_path / "a" / path.name).read_bytes()


def test_figures_can_be_changed_and_show_without_pyplot():
    figure = cascadectl.curve("tiny", points=5).figures()["curve"]
    before = figure._repr_png_()
    figure.axes[0].set_xlabel("mine")
    assert before.startswith(b"\x89PNG") and figure._repr_png_() != before


def test_a_folder_of_the_first_release_loads():
    old = cascadectl.load(ROOT / "tests" / "stored" / "schema1" / "solve")
    again = cascadectl.evaluate(ROOT / "tests" / "stored" / "schema1" / "study.toml", old)
    assert again.yield_ == approx(old.yield_) and old.comparison[1].name == "no_control"


def test_loading_what_is_no_result(tmp_path):
    with pytest.raises(cascadectl.InputError, match=r"no result\.json"):
        cascadectl.load(tmp_path)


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


def test_the_tables_of_a_shell_loop_concatenate():
    outputs = [
        run("solve", "tiny", "--outage", outage, "--seed", 3, "--format", "csv").stdout
        for outage in ("1-3", "1-3+3-2")
    ]
    header, *_ = outputs[0].splitlines()
    assert header.endswith(",schema,case,outage,T,N,seed") and outputs[1].startswith(header)
    last = rows_of(outputs[1])[-1]
    assert [last[key] for key in header.split(",")[-5:]] == ["tiny", "1-3+3-2", "3", "120", "3"]
    (row,) = rows_of(run("evaluate", "tiny", "--schedule", 1, "--format", "csv").stdout)
    assert list(row)[11:14] == ["validation_ci_high", "case", "outage"]
