"""pandapower nets. These tests also guard the private attributes that the reader relies on."""

import copy
import json
import math
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from helpers import rows_of, run
from nets import case9, multivoltage, their_flow, with_extras
from pytest import approx

import cascadectl

pytestmark = pytest.mark.filterwarnings("ignore")


NETS = {
    name: getattr(pn, name) for name in ("case118", "case300", "case1354pegase", "mv_oberrhein")
} | {"multivoltage": multivoltage, "cigre": pn.create_cigre_network_hv, "extras": with_extras}


@pytest.mark.parametrize("name", NETS)
def test_flows_match_rundcpp_from_the_net_and_from_its_file(name, tmp_path):
    net = NETS[name]()
    before = pp.to_json(net)
    (tmp_path / "net.json").write_text(before)
    results = [cascadectl.flow(net), cascadectl.flow(tmp_path / "net.json")]
    assert pp.to_json(net) == before
    pp.rundcpp(net)
    for result in results:
        ours = {branch.branch: branch.flow_mw for branch in result.branches}
        assert list(ours.values()) == approx([their_flow(net, label) for label in ours], abs=1e-6)
        carrying = net.res_line.index[net.res_line.p_from_mw.abs() > 1e-9]
        assert {f"line:{index}" for index in carrying} <= set(ours)


def test_loads_are_not_netted_and_limits_come_from_the_tables():
    net = pn.mv_oberrhein("generation")
    result = cascadectl.flow(net)
    load = (net.load.p_mw * net.load.scaling).sum()
    assert result.demand_mw >= load - 1e-9
    limits = {branch.branch: branch.limit_mw for branch in result.branches}
    assert limits["line:0"] == approx(math.sqrt(3) * 20 * net.line.max_i_ka[0])
    assert limits[f"trafo:{net.trafo.index[0]}"] == approx(25)


def test_placeholder_ratings_are_no_limits():
    result = cascadectl.flow("case1354pegase")
    assert sum(math.isinf(branch.limit_mw) for branch in result.branches) == 559
    assert "one below MATPOWER's" in " ".join(result.notes)
    assert "--headroom" in run("solve", "case14", code=2).stderr


def test_its_case118_is_matpowers_with_the_pi_model():
    options = {"outage": "4-5", "headroom": 1.3, "validate": 0, "T": 4}
    theirs = cascadectl.solve("pandapower:case118", trafo_model="pi", deterministic=True, **options)
    ours = cascadectl.solve("ieee118", deterministic=True, **options)
    assert theirs.yield_ == approx(ours.yield_, abs=1e-6)


def test_elements_go_by_their_own_names():
    rows = rows_of(run("flow", "case9", "--outage", "line:2", "--format", "csv").stdout)
    assert [rows[2][key] for key in ("branch", "from_bus", "flow_mw")] == ["line:2", "5", "0.0"]
    result = cascadectl.flow("example_multivoltage", outage="trafo3w:0")
    assert [branch.branch for branch in result.branches if branch.outaged] == [
        f"trafo3w:0:{side}" for side in ("hv", "mv", "lv")
    ]
    assert cascadectl.flow(case9(), outage="gen:0").served_mw == approx(315 - 163)


def test_zero_reactance_and_optimal_dispatch():
    net = case9()
    net.line.loc[2, "x_ohm_per_km"] = 0.0
    nearly = copy.deepcopy(net)
    nearly.line.loc[2, "x_ohm_per_km"] = 1e-5
    pp.rundcopp(nearly)
    ours = [branch.flow_mw for branch in cascadectl.flow(net, dispatch="opf").branches]
    assert ours == approx(nearly.res_line.p_from_mw.tolist(), abs=1.5)


@pytest.mark.parametrize(
    ("table", "column", "value", "cause"),
    [
        ("load", "p_mw", np.nan, "load:1: p_mw is not a usable number"),
        ("line", "to_bus", 77, "line:1: to_bus is not in net.bus"),
        ("line", "max_i_ka", -1, "line:1: the rating is negative"),
    ],
)
def test_faults_name_the_element(table, column, value, cause):
    net = case9()
    net[table].loc[1, column] = value
    with pytest.raises(cascadectl.InputError, match=cause):
        cascadectl.flow(net)


@pytest.fixture(scope="module")
def saved():
    return pp.to_json(case9())


@pytest.mark.parametrize("place", ["top", "cell", "escaped", "path"])
def test_a_file_can_neither_import_nor_open_anything(place, saved, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    foreign = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    document = json.loads(saved)
    buses = document["_object"]["bus"]
    if place == "top":
        document["_object"]["extra"] = foreign
    elif place == "path":
        (tmp_path / "other.json").write_text(buses["_object"])
        buses["_object"] = str(tmp_path / "other.json")
    else:
        table = json.loads(buses["_object"])
        table["data"][0][0] = foreign
        spelling = "_module" if place == "cell" else "\\u005fmodule"
        buses["_object"] = json.dumps(table).replace("_module", spelling)
    (tmp_path / "net.json").write_text(json.dumps(document))
    message = run("flow", tmp_path / "net.json", code=0 if place == "top" else 2).stderr
    assert ("never opened" if place == "path" else "planted.Thing") in message
    assert "planted" not in sys.modules


def test_a_controller_is_left_out_and_announced(tmp_path):
    net = case9()
    pp.control.ConstControl(net, "load", "p_mw", 0)
    pp.to_json(net, str(tmp_path / "net.json"))
    assert "1 controller left out" in run("flow", tmp_path / "net.json").stderr


@pytest.mark.parametrize(
    "text", ["[" * 10**5, "{}", "null", '{"_class": "pandapowerNet"}', "{"], ids=lambda t: t[:9]
)
def test_other_json_is_a_clean_error(text, tmp_path):
    (tmp_path / "net.json").write_text(text)
    assert "net.json" in run("flow", tmp_path / "net.json", code=2).stderr
