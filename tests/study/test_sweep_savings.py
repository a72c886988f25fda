"""What control saves in a sweep, and how the report leads with it."""

import json
import pickle
import shutil
from pathlib import Path

from helpers import rows_of, run
from pytest import approx

import cascadectl
from cascadectl._report import ranking
from cascadectl._study.sweep.tallies import Savings

STORED = Path(__file__).parents[1] / "stored"
PLANS = {"control": "bus", "no_trips": True, "N": 2, "jobs": 1}


def test_the_report_leads_with_savings_and_the_table_with_losses(tmp_path):
    result = cascadectl.sweep("valley", tmp_path, **PLANS)
    data = json.loads((tmp_path / "result.json").read_text())
    saved = [(row.yield_ - row.no_control) * data["demand_mw"] for row in result.rows]
    table = rows_of((tmp_path / "sweep.csv").read_text())
    assert [row.saved_mw for row in result.rows] == approx(saved, abs=1e-6)
    assert [row["saved_mw"] for row in data["rows"]] == approx(saved, abs=1e-6)
    assert [float(row["saved_mw"]) for row in table] == approx(saved, abs=1e-6)
    best = max(result.rows, key=lambda row: row.saved_mw)
    assert best != result.rows[0] == min(result.rows, key=lambda row: round(row.yield_, 9))
    for name in ("report.md", "report.html"):
        text = " ".join((tmp_path / name).read_text().split())
        order = [
            f"in {sum(mw > 0.01 for mw in saved)} of {len(saved)} outages",
            f"{best.elements}, where it saves {best.saved_mw:,.1f} MW",
            "can overstate the gain",
            "where control saves most",
            "The worst outages",
        ]
        assert sorted(order, key=text.index) == order
    assert result.figures()["ranking"].axes[0].get_yticklabels()[0].get_text()[:9] in best.elements


def test_relays_give_a_saving_of_their_own(tmp_path):
    result = cascadectl.sweep("valley", tmp_path, outage="branch:16", check="relay", **PLANS)
    checks, demand = result.rows[0].checks, cascadectl.load(tmp_path)._stored.data["demand_mw"]
    saved = (checks["relay_yield"] - checks["relay_no_control"]) * demand
    assert f"Under relays, {saved:,.1f} MW" in " ".join(cascadectl.render(result).split())


def test_a_sweep_that_saves_nothing_says_so_and_plots_the_worst(tmp_path):
    result = cascadectl.sweep("tiny", tmp_path, outage="none", **PLANS)
    assert "no plan was found that serves more" in cascadectl.render(result)
    assert "control improves none" in result.figures()["ranking"].axes[0].get_title("left")


def test_only_the_largest_savings_are_held():
    savings = Savings()
    for mw in [*range(-5, 500), 499]:
        savings.add({"yield": 0.5 + mw / 1000, "no_control": 0.5, "saved_mw": mw})
    assert (savings.better, savings.worse) == (500, 5)
    assert [row["saved_mw"] for row in savings.largest] == [499, *range(499, 480, -1)]


def test_rows_of_earlier_releases_get_their_savings(tmp_path):
    loaded = cascadectl.load(STORED / "schema2" / "sweep")
    assert loaded.rows[0].saved_mw == approx(6.65)
    old = shutil.copytree(STORED / "schema1" / "sweep", tmp_path / "old")
    resumed = cascadectl.sweep(STORED / "schema1" / "study.toml", old, jobs=1)
    saved = [90 * (row.yield_ - row.no_control) for row in resumed.rows]
    assert [row.saved_mw for row in resumed.rows] == approx(saved, abs=1e-6) and any(saved)


def test_the_report_is_built_once(tmp_path, monkeypatch):
    built, blocks = [], ranking._blocks
    monkeypatch.setattr(ranking, "_blocks", lambda sweep: built.append(1) or blocks(sweep))
    run("sweep", "tiny", "--T", 2, "--jobs", 1, "--out", tmp_path)
    assert built == [1]
    result = cascadectl.sweep("tiny", tmp_path, T=2, jobs=1)
    assert cascadectl.render(pickle.loads(pickle.dumps(result))) == cascadectl.render(result)
