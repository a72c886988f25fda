"""Results in a notebook, saved and loaded again."""

import pandas as pd
import pytest
from helpers import ROOT
from matplotlib.figure import Figure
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


@pytest.mark.parametrize(
    "name", ["schema1/solve", "schema1/island", "schema2/late", "schema2/plan", "schema2/sweep"]
)
def test_a_stored_folder_without_its_report_still_renders_and_saves(name, tmp_path):
    folder = ROOT / "tests" / "stored" / name
    loaded = cascadectl.load(folder)
    assert cascadectl.render(loaded).startswith("# Result of s")
    assert loaded.frames().keys() == {path.stem for path in folder.glob("*.csv")}
    cascadectl.save(loaded, tmp_path)
    assert cascadectl.load(tmp_path) == loaded


def test_csv_of_a_folder_without_tables_is_refused(tmp_path):
    cascadectl.save(cascadectl.flow("tiny"), tmp_path)
    (tmp_path / "flow.csv").unlink()
    with pytest.raises(cascadectl.InputError, match="lacks flow"):
        cascadectl.render(cascadectl.load(tmp_path), "csv")
