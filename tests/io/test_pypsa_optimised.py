"""PyPSA's networks as an optimisation leaves them, against the flows that it stored."""

import pandas as pd
import pypsa
import pytest
from pytest import approx

import cascadectl
from cascadectl._io.sources import loaded

pytestmark = pytest.mark.filterwarnings("ignore")


def triangle():
    n = pypsa.Network()
    n.add("Bus", ["A", "B", "C"], v_nom=380)
    n.add("Line", ["AB", "AC", "BC"], bus0=["A", "A", "B"], bus1=["B", "C", "C"], x=10, s_nom=280)
    n.add("Load", ["LB", "LC"], bus=["B", "C"], p_set=[100.0, 200.0])
    n.add("Generator", "G", bus="A", p_nom=1000, marginal_cost=30)
    return n


def stored(n, **results):
    """As if an optimisation had found these, each by table and attribute."""
    for capacity, table in (("s_nom", n.lines), ("s_nom", n.transformers), ("p_nom", n.generators)):
        table[f"{capacity}_opt"] = table[capacity]
    for key, values in results.items():
        table, attribute = key.split("__")
        getattr(n, f"{table}_t")[attribute] = pd.DataFrame(values, n.snapshots, dtype=float)
    return n


def studied(case, **options):
    result = cascadectl.flow(case, outage="none", **options)
    return [branch.flow_mw for branch in result.branches], " ".join(result.notes)


@pytest.fixture(scope="module")
def optimised():
    """Snapshots 0 and 1 of 3 are solved. Only the CHP plant has a p_set."""
    n = triangle()
    n.set_snapshots(range(3))
    n.add("Bus", "D", v_nom=380)
    n.add("Load", "LD", bus="D", p_set=[10.0, 40.0, 0.0])
    n.add("Line", "CD", bus0="C", bus1="D", x=5, s_nom_extendable=True, capital_cost=1)
    n.add("Bus", "E", v_nom=380)
    n.add("Line", "AE", bus0="A", bus1="E", x=5, s_nom=50, s_nom_extendable=True, capital_cost=1e6)
    n.add("Link", "AD", bus0="A", bus1="D", p_nom=10, efficiency=0.9, p_min_pu=0.5)
    n.add("Generator", "wind", bus="C", p_nom=400, p_max_pu=[1.0, 0.1, 0.0])
    n.add("Generator", "chp", bus="B", p_nom=10, p_set=10)
    n.add("Generator", "old", bus="C", p_nom=200, p_nom_extendable=True, capital_cost=1e4)
    n.add(
        "Generator", "peaker", bus="C", p_nom=150, p_min_pu=0.6, marginal_cost=200, committable=True
    )
    n.add("StorageUnit", "dam", bus="B", p_nom=30, max_hours=4)
    n.add("Store", "battery", bus="A", e_nom=15)
    assert n.optimize(n.snapshots[:2], log_to_console=False) == ("ok", "optimal")
    return n


@pytest.mark.parametrize(("form", "snapshot"), [("object", 0), ("net.nc", 1), ("folder", 1)])
def test_the_stored_dispatch_is_studied_and_is_the_optimal_one(form, snapshot, optimised, tmp_path):
    if form == "net.nc":
        optimised.export_to_netcdf(tmp_path / form)
    elif form == "folder":
        optimised.export_to_csv_folder(tmp_path / form)
    case = loaded(optimised if form == "object" else tmp_path / form, snapshot=snapshot)
    for options in ({}, {"dispatch": "opf"}):
        flows, notes = studied(case, **options)
        assert flows == approx(optimised.lines_t.p0.iloc[snapshot].drop("AE").tolist())
        assert "its stored dispatch is read" in notes and "(line:AE) with a capacity of 0" in notes
        assert not any(words in notes for words in ("wrongly", "not those", "overloaded"))


def test_a_snapshot_that_was_not_solved_is_named(optimised):
    assert "no dispatch stored at this snapshot" in studied(optimised, snapshot=2)[1]


def test_a_set_point_changed_after_the_optimisation_holds_with_a_warning():
    n = triangle()
    n.add("Generator", "wind", bus="C", p_nom=180, p_set=0.0)  # as PyPSA 0.x writes "none"
    flows = {"AB": 220 / 3, "AC": 140 / 3, "BC": -80 / 3}
    stored(n, generators__p={"G": 120, "wind": 180}, lines__p0=flows)
    assert studied(n)[0] == approx(list(flows.values()))
    n.generators.loc["wind", "p_set"] = 150
    flows, notes = studied(n)
    assert flows == approx([250 / 3, 200 / 3, -50 / 3])
    assert "(gen:wind) with a p_set that is not the stored dispatch" in notes
    assert "line:AC carries 66.6667 MW, not 46.6667" in notes


def test_results_without_an_optimisation_are_not_taken_for_a_dispatch():
    n = triangle()
    n.add("Generator", "wind", bus="C", p_nom=180)
    n.generators_t.p["wind"] = 180.0
    flows, notes = studied(n)
    assert flows == approx([400 / 3, 500 / 3, 100 / 3]) and "(gen:wind) with a stored p" in notes


def test_a_line_that_was_not_built_carries_nothing_after_an_outage():
    n = triangle()
    n.add("Generator", "local", bus="C", p_nom=300)
    n.lines.loc["AC", ["s_nom", "s_nom_extendable"]] = 0.0, True
    assert "(line:AC) with an s_nom of 0: unlimited, as in lpf" in studied(n)[1]
    stored(n, generators__p={"G": 90, "local": 210})
    options = {"control": "bus", "no_trips": True, "deterministic": True}
    assert cascadectl.solve(n, outage="line:AB", **options).yield_ == approx(0.7)


def test_a_line_derated_to_nothing_is_out():
    n = triangle()
    n.lines_t.s_max_pu["BC"] = 0.0
    assert studied(n)[0] == approx([100, 200])


def test_the_optimised_angle_of_a_phase_shifter(tmp_path):
    n = triangle()
    n.remove("Line", "BC")
    n.add("Transformer", "PST", bus0="B", bus1="C", x=0.035, s_nom=500, phase_shift=5)
    n.transformers["phase_shift_max"] = 10.0
    n.transformers["phase_shift_min"] = -10.0
    stored(n, generators__p={"G": 300}, transformers__phase_shift_opt={"PST": -0.17664241})
    assert studied(n)[0] == approx([148, 152, 48])
    del n.transformers_t["phase_shift_opt"]  # as in a file, where it is 0 throughout
    assert studied(n)[0][0] == approx(133.2, abs=0.05)


@pytest.mark.parametrize(
    ("attributes", "results", "output"),
    [
        ({"committable": True}, {"status": 0}, 0),
        ({"committable": True}, {}, 150),  # a file leaves out a status of 1
        ({"committable": True, "p_nom_mod": 50}, {"status": 2}, 100),
        ({}, {"status": 0}, 150),  # as PyPSA writes it for units that are not committable
        ({}, {"maintenance": 1}, 0),
    ],
)
def test_the_optimal_dispatch_keeps_to_the_units_that_are_on(attributes, results, output):
    n = triangle()
    n.add("Generator", "cheap", bus="C", p_nom=150, **attributes)
    results = {f"generators__{name}": {"cheap": value} for name, value in results.items()}
    flows, _ = studied(stored(n, generators__p={"G": 300}, **results), dispatch="opf")
    assert flows[0] + flows[1] == approx(300 - output)


def test_a_committable_unit_with_no_status_need_not_run():
    n = triangle()
    n.add("Generator", "dear", bus="C", p_nom=150, p_min_pu=0.6, marginal_cost=99, committable=True)
    flows, notes = studied(n, dispatch="opf")
    assert flows[0] + flows[1] == approx(300) and "gen:dear: committable" in notes


def test_what_does_not_stand_in_a_period_is_not_used():
    n = triangle()
    n.investment_periods = [2030, 2040]
    n.lines.loc["BC", "build_year"] = 2035
    n.add("Generator", "future", bus="C", p_nom=200, build_year=2035)
    assert studied(n, snapshot=0, dispatch="opf")[0] == approx([400 / 3, 500 / 3, 100 / 3])
    stored(n, generators__p={"G": [300, 100], "future": [0, 200]})
    assert studied(n, snapshot=0)[0] == approx([100, 200])
    assert studied(n, snapshot=1)[0] == approx([200 / 3, 100 / 3, -100 / 3])


def test_a_delayed_link_delivers_what_is_stored():
    n = triangle()
    n.add("Link", "slow", bus0="A", bus1="C", p_nom=200, delay=1)
    stored(n, generators__p={"G": 150}, links__p0={"slow": 50}, links__p1={"slow": -200})
    assert studied(n)[0] == approx([200 / 3, 100 / 3, -100 / 3])
