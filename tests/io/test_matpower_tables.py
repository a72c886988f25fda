"""MATPOWER's fields, and those that other tools add: read, named in a note, or refused."""

import numpy as np
import pandas
import pytest
import scipy.io
from helpers import TRIANGLE, TRIANGLE_FLOWS, bus, case_text, gen, line
from pypower.api import case9, ext2int
from pytest import approx

from cascadectl import InputError
from cascadectl._io.formats.matpower.files import case_from_ppc, read_m, read_mat
from cascadectl._network.grid import GridOptions, build_grid

BUSES, GENS, LINES = TRIANGLE
CLEAN = case_text(*TRIANGLE)
UNLOADED = case_text([bus(1, 3), bus(2), bus(3)], GENS, LINES)
TWO_LINES = case_text(BUSES, GENS, LINES[:2])
PST = "%column_names% f_bus t_bus pst_r pst_x pst_b rate_a rate_b rate_c angle pst_status\n"
STORE = " 0 1 1 1 1 1 1 1 1 1 0 0 0 0 "


@pytest.fixture
def built(tmp_path):
    def build(text, **options):
        (tmp_path / "a.m").write_text(text, encoding="utf-8")
        return build_grid(read_m(tmp_path / "a.m"), GridOptions(**options))

    return build


# name: text, flows, demand, a word of the first note
EXTENSIONS = {
    "dcsimsep": (
        UNLOADED + "mpc.shunt = [2 120 0 1 0 0.5; 3 30 0 1 0 1; 3 99 0 1 0 0];",
        (TRIANGLE_FLOWS, 90, "dcsimsep's loads"),
    ),
    "dcsimsep, both signs": (
        UNLOADED + "mpc.shunt = [2 60 0 1 0 1; 3 35 0 1 0 1; 3 -5 0 1 0 1];",
        (TRIANGLE_FLOWS, 95, "dcsimsep's loads"),
    ),
    "dcsimsep, repeated in PD": (
        CLEAN + "mpc.shunt = [2 60 0 1 0 1];",
        (TRIANGLE_FLOWS, 90, "30 MW are counted as well"),
    ),
    "another tool's shunts": (
        CLEAN + "mpc.shunt = [2 0.5 7];",
        (TRIANGLE_FLOWS, 90, "table shunt is not part"),
    ),
    "storage": (
        CLEAN + f"mpc.storage = [2 -30{STORE}1; 3 30{STORE}1; 3 99{STORE}0];",
        ([40, 50, -10], 120, "table storage"),
    ),
    "pst": (
        TWO_LINES + PST + "mpc.pst = [3 2 0 0.1 0 100 0 0 rad2deg(0.03) 1];",
        ([60, 30, 0], 90, "pst is read as branch:3,"),
    ),
    "pst without column names": (
        TWO_LINES + "mpc.pst = [3 2 0 0.1 0 100 0 0 0 1];",
        ([60, 30], 90, "table pst is not part"),
    ),
    "switch": (
        TWO_LINES + "mpc.switch = [3 2 0 0 1 50 1; 1 2 0 0 0 50 1];",
        ([45, 45, 15, 0], 90, "branch:3 to branch:4"),
    ),
    "unknown tables": (
        CLEAN + "mpc.facts.lines = [1 2 3]; mpc.convdc = {1 'a'}; mpc.title = 'b'; mpc.hz = 50;",
        (TRIANGLE_FLOWS, 90, "tables facts, convdc are not part"),
    ),
    "an unused row at no bus": (
        case_text(BUSES, [*GENS, gen(9, 5, status=0)], [*LINES, line(2, 9, status=0)]),
        ([*TRIANGLE_FLOWS, 0], 90, "branch row 4: out of service"),
    ),
}


@pytest.mark.parametrize("name", EXTENSIONS)
def test_further_tables(name, built):
    text, (flows, demand, word) = EXTENSIONS[name]
    grid = built(text)
    assert (grid.flow_mw, grid.demand_mw) == (approx(flows, abs=1e-8), approx(demand))
    assert word in grid.notes[0]


def test_dcsimsep_loads_reach_the_ac_data(built):
    grid = built(UNLOADED + "mpc.shunt = [2 120 40 1 0 0.5; 3 30 8 0 1 1];")
    assert grid.case.original["bus"][1:, 2:6].tolist() == [[60, 20, 0, 0], [0, 0, 30, 8]]


def test_faults_in_columns_that_are_not_used_stop_nothing(built):
    text = CLEAN + (
        "mpc.bus(:, [4 6:13]) = NaN; mpc.gen(:, [3:7 9 10]) = NaN; mpc.branch(:, [3 5 7]) = NaN;\n"
        "mpc.branch(:, 8) = -1; mpc.branch(:, 12:13) = NaN; mpc.gencost = 'none'; mpc.A = 'b';"
    )
    grid = built(text)
    assert (grid.flow_mw, grid.notes) == (approx(TRIANGLE_FLOWS), ())
    assert built(text, rating="c", headroom=2).limit_mw == approx([100, 80, 20])
    with pytest.raises(InputError, match="branch row 1: RATE_B = NaN"):
        built(text, rating="b")
    with pytest.raises(InputError, match="must hold its voltage angle"):
        built(text + "mpc.bus(2, 2) = 3; mpc.gen(2, [1 8]) = [2 1];")


@pytest.mark.parametrize(
    "names",
    [
        "mpc.bus_name = {\n'Mill ';\n'Ford';\n'Øst';\n};",
        "mpc.bus_name = {'Mill', 'Ford', ...\n 'Øst'}';",
        "mpc.bus_name = ['Mill'; 'Ford'; 'Øst '];",
        "mpc.bus_name = {'Mill' 'x'; 'Ford' 'y'; 'gone' 'z'}; mpc.bus_name{3, 1} = 'Øst';",
        "mpc.bus_name = [{'Mill'; 'gone'}; 'Ford'; {'Øst'}]; mpc.bus_name(2) = [];",
        "%column_names% area name\nmpc.bus_data = {1 'Mill'; 1 'Ford'; 2 'Øst'};",
    ],
)
def test_bus_names(names, built):
    grid = built(CLEAN + names)
    assert grid.case.buses.names == ("Mill", "Ford", "Øst") and not grid.notes
    assert (grid.bus_name(2), grid.branch_name(0)) == ("3 (Øst)", "1-2 (branch:1, Mill to Ford)")


def test_other_names(built):
    grid = built(CLEAN + "mpc.gen_name = {'Dam' 'HY'}; mpc.branch_name = {'a' '' 'c'};")
    assert grid.case.generators.names == ("Dam",)
    assert [grid.branch_name(row) for row in (0, 1)] == ["1-2 (branch:1, a)", "1-3 (branch:2)"]
    grid = built(CLEAN + "mpc.bus_name = {'Mill'; 'Ford'};")
    assert grid.bus_name(0) == "1" and "one name for each bus" in grid.notes[0]


@pytest.mark.parametrize(
    "names", [np.array(["Mill", "Ford", "Øst"], kind) for kind in (object, str)]
)
def test_names_in_a_mat_file(names, tmp_path):
    tables = dict(zip(("bus", "gen", "branch"), map(np.array, TRIANGLE), strict=True), baseMVA=100)
    scipy.io.savemat(tmp_path / "a.mat", {"mpc": tables | {"bus_name": names}})
    assert read_mat(tmp_path / "a.mat").buses.names == ("Mill", "Ford", "Øst")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + "mpc.bus_coords = [3 5 6; 1 1 2; 2 3 4];",
        CLEAN + "mpc.bus_xy = [1 2; 3 4; 5 6];",
        CLEAN + "%column_names% lat lon\nmpc.bus_gmd = {2 1; 4 3; 6 5};",
        UNLOADED + "mpc.shunt = [2 90 0 1 0 1]; mpc.bus(:, 18:19) = [1 2; 3 4; 5 6];",
    ],
)
def test_coordinates(text, built):
    assert built(text).case.buses.coordinates.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_version_1_has_flows_where_version_2_has_angle_limits(built):
    text = CLEAN + "mpc.branch(:, 12:15) = 1;"
    assert built(text).case.constraints
    case = built(text.replace("'2'", "'1'")).case
    assert not case.constraints and case.original["branch"][0, 11:].tolist() == [-360, 360]


@pytest.mark.parametrize("form", [np.array, list, pandas.DataFrame])
def test_a_pypower_dict(form):
    ppc = dict(zip(("bus", "gen", "branch"), map(form, TRIANGLE), strict=True), baseMVA=100)
    case = case_from_ppc("mine", ppc | {"bus_name": ["a", "b", "c"], "gencost": None})
    grid = build_grid(case, GridOptions())
    assert (grid.flow_mw, grid.bus_name(1), grid.notes) == (approx(TRIANGLE_FLOWS), "2 (b)", ())
    assert not np.shares_memory(case.original["bus"], ppc["bus"])


@pytest.mark.filterwarnings("ignore")
def test_a_faulty_pypower_dict():
    with pytest.raises(InputError, match="mine: 'bus' is not a table"):
        case_from_ppc("mine", case9() | {"bus": [[1, 2], [3]]})
    with pytest.raises(InputError, match="int2ext"):
        case_from_ppc("mine", ext2int(case9()))
