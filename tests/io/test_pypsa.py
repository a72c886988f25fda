"""PyPSA's networks against its own linear power flow."""

import logging
import urllib.request

import numpy as np
import pandas as pd
import pypsa
import pytest
from helpers import run
from peers import pypsa_flows
from pytest import approx

import cascadectl
from cascadectl import InputError
from cascadectl._io.sources import loaded
from cascadectl._network.grid import GridOptions, build_grid
from cascadectl._network.outage import Elements
from cascadectl._study.sweep.events import choose_events

pytestmark = pytest.mark.filterwarnings("ignore")
HOURS = pd.date_range("2030-01-01", periods=3, freq="h")


@pytest.fixture(scope="module")
def network():
    """An AC mesh with a shifter, a DC ring with no generator, and a heat bus."""
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", ["Saint-Denis", "Le Bourg", "1"], v_nom=380, x=[2.0, 3.0, 4.0], y=48.0)
    n.add("Bus", "Town", v_nom=110)
    n.add("Bus", ["DC a", "DC b", "DC c"], v_nom=200, carrier="DC")
    n.add("Bus", "Boiler house", carrier="heat")
    n.add("Line", "North+South", bus0="Saint-Denis", bus1="Le Bourg", x=30, s_nom=400, s_max_pu=0.7)
    n.add("Line", "1", bus0="Saint-Denis", bus1="1", type="Al/St 240/40 4-bundle 380.0", length=90)
    n.add("Line", "Spare", bus0="Le Bourg", bus1="1", x=5, active=False)
    n.add(
        "Line",
        ["ab", "bc", "ac"],
        bus0=["DC a", "DC b", "DC a"],
        bus1=["DC b", "DC c", "DC c"],
        r=[1, 2, 4],
    )
    n.add(
        "Transformer",
        "T 1",
        bus0="Le Bourg",
        bus1="Town",
        x=0.1,
        s_nom=300,
        tap_ratio=1.05,
        phase_shift=2,
    )
    n.add("Transformer", "T 2", bus0="1", bus1="Town", type="160 MVA 380/110 kV", tap_position=2)
    n.add("Generator", "Wind", bus="1", p_nom=200, p_set=[50, 80, 110], marginal_cost=1)
    n.add("Generator", "Gas", bus="Saint-Denis", p_nom=500, control="Slack", marginal_cost=50)
    n.add("StorageUnit", "Pump", bus="Le Bourg", p_nom=50, p_set=-20)
    n.add("Load", "Homes", bus="Town", p_set=[100, 150, 200])
    n.add("Load", "Roofs", bus="Town", p_set=-30)
    n.add("Load", "Heating", bus="Boiler house", p_set=999)
    n.add("ShuntImpedance", "Leak", bus="Town", g=2 / 110**2)
    n.add("Link", "In", bus0="Le Bourg", bus1="DC b", p_set=40, efficiency=0.9)
    n.add("Link", "Out", bus0="DC c", bus1="1", p_set=30)
    n.add("Link", "Heat pump", bus0="Town", bus1="Boiler house", p_set=5, efficiency=3)
    return n


def grid_of(case, snapshot=1, **options):
    return build_grid(loaded(case, snapshot=snapshot).held[1], GridOptions(**options))


@pytest.mark.parametrize("form", ["object", "net.nc", "folder"])
def test_flows_are_those_of_lpf_and_nothing_goes_online(form, network, tmp_path, monkeypatch):
    asked, handlers = [], list(logging.root.handlers)
    monkeypatch.setattr(urllib.request, "urlopen", lambda request: asked.append(request))
    if form != "object":
        (network.export_to_csv_folder if form == "folder" else network.export_to_netcdf)(
            tmp_path / form
        )
    before = network.lines.copy()
    grid = grid_of(network if form == "object" else tmp_path / form)
    assert not asked and logging.root.handlers == handlers and network.lines.equals(before)
    assert grid.flow_mw == approx(np.nan_to_num(pypsa_flows(network.copy(), grid, 1)), abs=1e-6)
    assert grid.case.loads.power_mw[~grid.case.loads.is_transfer] == approx([150, -30, 2, 5])
    assert grid.case.branches.ratings_mw[0] == approx([280, 400, 400])
    assert grid.case.buses.coordinates[1].tolist() == [3, 48]
    assert "1 bus (Boiler house) of another carrier" in " ".join(grid.notes)


def test_a_snapshot_must_be_chosen_by_name_or_number(network, tmp_path):
    network.export_to_netcdf(tmp_path / "net.nc")
    message = run("flow", tmp_path / "net.nc", code=2).stderr
    assert "3 snapshots" in message and "--snapshot" in message
    case = loaded(network, snapshot=0)
    served = [
        cascadectl.flow(case, snapshot=each).served_mw for each in (0, "2030-01-01T02:00", HOURS[1])
    ]
    assert np.subtract(served, served[0]) == approx([0, 100, 50])
    with pytest.raises(InputError, match="no snapshot '3'"):
        cascadectl.flow(case, snapshot=3)


def test_a_snapshot_of_an_investment_period(tmp_path):
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.investment_periods = [2030, 2040]
    n.add("Bus", ["a", "b"])
    n.add("Line", "new", bus0="a", bus1="b", x=1, build_year=2035)
    n.add("Generator", "plant", bus="a")
    n.add("Load", "town", bus="b", p_set=pd.Series(range(1, 7), n.snapshots))
    n.export_to_netcdf(tmp_path / "net.nc")
    assert grid_of(tmp_path / "net.nc", "2040,2030-01-01 01:00").flow_mw == approx([5])
    assert "(new) not standing in 2030" in " ".join(grid_of(n).notes)


def test_a_link_stops_with_its_sending_end():
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c", "d"])
    n.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=200)
    n.add("Generator", "plant", bus="a", p_set=100)
    n.add("Link", "off", bus0="a", bus1="c", active=False)
    n.add("Link", "fork", bus0="b", bus1="c", bus2="d", p_set=100, efficiency=0.6, efficiency2=0.3)
    n.add("Load", "town", bus="c", p_set=60)
    n.add("StorageUnit", "battery", bus="d", p_set=-30)
    assert grid_of(n, None).dispatch.pumping() == approx([0, 0, 0, 30])
    served = {"none": 90, "line:ab": 0, "fork": 0, "dcline:2": 0, "link:fork:1": 30}
    assert {name: cascadectl.flow(n, outage=name).served_mw for name in served} == approx(served)


def test_a_charger_is_storage_and_a_heater_is_a_customer():
    n = pypsa.Network()
    n.add("Bus", ["a", "cells", "heat"], carrier=["AC", "battery", "heat"])
    n.add("Generator", "plant", bus="a", p_set=30)
    n.add("Store", ["bank", "tank"], bus=["cells", "heat"])
    n.add("Load", "homes", bus="heat", p_set=20)
    n.add("Link", ["charger", "heater"], bus0="a", bus1=["cells", "heat"], p_set=[10, 20])
    dispatch = grid_of(n, None).dispatch
    assert (dispatch.demand().sum(), dispatch.pumping().sum()) == approx((30, 10))


def test_the_optimal_dispatch_reads_costs_and_capacities(network):
    n = network.copy()
    n.links.loc["Out", "p_set"] = 36
    assert grid_of(n, dispatch="opf").dispatch.output_mw[:3] == approx([151, 0, -20])


def test_outages_go_by_pypsas_names(network):
    grid = grid_of(network)
    elements = Elements(grid)
    for name in ("North+South", "line:north+south", "Saint-Denis-Le Bourg"):
        assert elements.event([name]).branches == (0,)
    event = elements.event(["North+South+T 1+Wind+bus:1"])
    assert (event.branches, event.generators, event.buses) == ((0, 6), (0,), (2,))
    with pytest.raises(InputError, match=r"several elements. Choose from bus:1, line:1"):
        elements.event(["1"])
    for outages in ("n-2", "buses", "generators"):
        events = choose_events(grid, outages, None, 0)
        written = ["+".join(names) for names in events]
        assert list(choose_events(grid, written, None, 0)) == list(events)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.nc", "rubbish", "PyPSA cannot read this network"),
        ("lines.csv", "name,bus0,bus1,x\nL,a,z,1\n", "line:L is at bus 'z', which the case lacks"),
    ],
)
def test_faulty_files(name, content, cause, tmp_path):
    (tmp_path / name).write_text(content)
    (tmp_path / "buses.csv").write_text("name\na\nb\n")
    assert cause in run("flow", tmp_path / name if "nc" in name else tmp_path, code=2).stderr
