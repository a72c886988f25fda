"""Saved nets: old versions keep their flows, and data that the model does not use stops nothing."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from nets import triangle
from pytest import approx

import cascadectl
from cascadectl._io.formats.pandapower.convert import case_from_net
from cascadectl._io.formats.pandapower.files import net_from_json

pytestmark = pytest.mark.filterwarnings("ignore")

SAVED = Path(__file__).with_name("pandapower_files")


def flows(result):
    return [branch.flow_mw for branch in result.branches]


def written(folder, document):
    (folder / "net.json").write_text(json.dumps(document))
    return folder / "net.json"


def saved(net):
    return json.loads(pp.to_json(net))


@pytest.mark.parametrize("version", ["2.0", "2.7", "2.14", "3.0", "3.1", "3.2", "3.3", "3.4"])
def test_a_file_has_the_flows_of_the_version_that_saved_it(version):
    theirs = np.loadtxt(SAVED / f"{version}.flows")
    result = cascadectl.flow(SAVED / f"{version}.json")
    assert flows(result)[: len(theirs)] == approx(theirs, abs=1e-8)


@pytest.mark.parametrize("version", ["2.0", "2.14", "3.1"])
def test_names_and_coordinates_are_read_from_any_version(version):
    document = json.loads((SAVED / f"{version}.json").read_text())
    buses = case_from_net("net", net_from_json("net", document), "t", []).buses
    assert buses.names[:2] == ("Yard 0", "Yard 1")
    star = [8 / 3, 26 / 3]  # amid its three buses
    assert buses.coordinates[:6] == approx(np.array([*([k, k * k] for k in range(5)), star]))


def test_a_curve_of_the_users_own_class_is_refused_by_transformer(tmp_path):
    text = (SAVED / "2.14.json").read_text().replace("LogSplineCharacteristic", "Mine")
    with pytest.raises(cascadectl.InputError, match="trafo3w:0: vk_mv_percent_characteristic"):
        cascadectl.flow(written(tmp_path, json.loads(text)))


def test_versions_beyond_those_known(tmp_path):
    document = saved(triangle())
    document["_object"] |= {"version": "9.1.0", "format_version": "9.0.0"}
    result = cascadectl.flow(written(tmp_path, document))
    assert flows(result) == approx([50, 40, 10])
    assert "Saved by pandapower 9.1" in " ".join(result.notes)
    document["_object"]["version"] = "1.6.1"
    with pytest.raises(cascadectl.InputError, match="units and signs differ"):
        cascadectl.flow(written(tmp_path, document))


class Mine(pp.control.basic_controller.Controller):
    pass


def cluttered():
    net = triangle()
    Mine(net)
    net.load = net.load.astype(object)
    net.line["x_ohm_per_km"] = ["0.4", 0.4, np.float32(0.5) * 0.8]
    net.load["q_mvar"] = [np.nan, "unknown"]
    net.line["c_nf_per_km"] = None
    net.ext_grid["vm_pu"] = np.nan
    net.ext_grid["min_p_mw"] = "none"
    net.bus["geo"] = ["{", '{"coordinates": [null, 1]}', 7]
    net.bus["owner"] = [{"a": [1]}, (1, 2), "me"]
    pp.create_load(net, 1, np.nan, in_service=False)
    net.load.loc[2, "bus"] = 99
    pp.create_transformer_from_parameters(net, 0, 1, 0, 110, 0, 20, 10, 1, 1, in_service=False)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 1]])
    pp.create_switch(net, 0, 0, "l", closed=False)
    net.switch["element"] = 77
    net["survey"] = pd.DataFrame({"x": [1]}, index=pd.MultiIndex.from_tuples([(1, 2)]))
    net.user_pf_options = {"algorithm": "unheard of"}
    return net


@pytest.mark.parametrize("as_file", [False, True])
def test_unused_data_stop_nothing(as_file, tmp_path):
    case = written(tmp_path, saved(cluttered())) if as_file else cluttered()
    result = cascadectl.flow(case)
    assert flows(result) == approx([50, 40, 10])
    notes = " ".join(result.notes)
    assert "1 controller left out" in notes
    assert "user_pf_options (algorithm)" in notes
    assert ("Mine: skipped unread" in notes) == as_file
    with pytest.raises(cascadectl.InputError, match="points of ext_grid:0"):
        cascadectl.flow(case, dispatch="opf")


def test_a_stated_type_that_does_not_fit_stops_nothing(tmp_path):
    document = saved(triangle())
    document["_object"]["line"]["dtype"] |= {"name": "int64", "x_ohm_per_km": "int64"}
    assert flows(cascadectl.flow(written(tmp_path, document))) == approx([50, 40, 10])
