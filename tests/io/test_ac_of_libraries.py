"""AC data from pypowsybl's and PyPSA's networks, against their own AC flows."""

import math
import pickle

import numpy as np
import pandas as pd
import pypowsybl
import pypsa
import pytest
from powsybl_cases import at, grid_of, triangle
from pypower.api import ppoption, runpf
from pytest import approx

from cascadectl._io.formats.matpower.state import ppc_of_state
from cascadectl._network.ac.data import NoAcData
from cascadectl._network.ac.model import ac_model
from cascadectl._network.ac.validation import ac_data
from cascadectl._network.outage import Event

pytestmark = pytest.mark.filterwarnings("ignore")


def powsybl_network(g=1e-5):
    """The triangle, with one of each kind of equipment. `g` is every shunt's conductance."""
    n = triangle()
    for bus, kv in (("D", 380.0), ("E", 225.0), ("F", 20.0)):
        n.create_voltage_levels(
            id=f"V{bus}", substation_id="SC", topology_kind="BUS_BREAKER", nominal_v=kv,
            low_voltage_limit=0.95 * kv, high_voltage_limit=1.08 * kv,
        )  # fmt: skip
        n.create_buses(id=bus, voltage_level_id=f"V{bus}")
        n.create_loads(id=f"L{bus}", p0=40.0, q0=15.0, **at(bus))
    n.create_lines(id="BD", r=2.0, x=20.0, g1=g, b1=1e-4, b2=3e-4, **at("B", 1), **at("D", 2))
    n.create_2_windings_transformers(
        id="T", rated_u1=390.0, rated_u2=230.0, r=0.5, x=12.0, g=g, b=-1e-4,
        **at("D", 1), **at("E", 2),
    )  # fmt: skip
    n.create_phase_tap_changers(
        pd.DataFrame(
            {"target_deadband": 0.0, "regulation_mode": "CURRENT_LIMITER", "low_tap": 0, "tap": 1},
            pd.Index(["T"], name="id"),
        ),
        pd.DataFrame(
            {"b": 5.0, "g": 0.0, "r": 3.0, "x": 8.0, "rho": [1.0, 1.02], "alpha": [0.0, 2.0]},
            pd.Index(["T", "T"], name="id"),
        ),
    )
    legs = {}
    for side, (bus, kv) in enumerate((("C", 405.0), ("E", 228.0), ("F", 21.0)), 1):
        legs |= at(bus, side) | {f"rated_u{side}": kv, f"r{side}": 1.0, f"x{side}": 25.0 + side}
        legs |= {f"g{side}": g, f"b{side}": -2e-5}
    n.create_3_windings_transformers(id="W", rated_u0=410.0, **legs)
    for name, bus, key in (("X1", "A", "X"), ("X2", "D", "X"), ("Y", "B", "Y")):
        n.create_boundary_lines(
            id=name, p0=30.0, q0=20.0, r=1.0, x=15.0, g=g, b=2e-4, pairing_key=key, **at(bus)
        )
    n.create_tie_lines(id="X", boundary_line1_id="X1", boundary_line2_id="X2")
    n.create_shunt_compensators(
        pd.DataFrame([{"id": "S", "model_type": "LINEAR", "section_count": 2, **at("E")}])
        .set_index("id"),
        pd.DataFrame([{"id": "S", "g_per_section": g, "b_per_section": 2e-4,
                       "max_section_count": 3}]).set_index("id"),
    )  # fmt: skip
    n.create_static_var_compensators(
        id="SVC", b_min=-0.01, b_max=0.01, regulation_mode="VOLTAGE", regulating=True,
        target_v=401.0, **at("B"),
    )  # fmt: skip
    n.create_static_var_compensators(
        id="fixed", b_min=-0.01, b_max=0.01, regulation_mode="REACTIVE_POWER", regulating=True,
        target_q=12.0, **at("C"),
    )  # fmt: skip
    n.create_batteries(id="BAT", min_p=-50.0, max_p=50.0, target_p=10.0, target_q=7.0, **at("F"))
    n.create_generators(
        id="H", min_p=0.0, max_p=100.0, target_p=50.0, target_v=250.0, voltage_regulator_on=True,
        **at("E"),
    )  # fmt: skip
    n.create_curve_reactive_limits(
        id=["H", "H"], p=[0.0, 100.0], min_q=[-40.0, -20.0], max_q=[40.0, 20.0]
    )
    return n


def run_ac(network):
    options = {"slackBusSelectionMode": "NAME", "slackBusesIds": "VA"}
    options["newtonRaphsonConvEpsPerEq"] = "1e-10"
    parameters = pypowsybl.loadflow.Parameters(distributed_slack=False, provider_parameters=options)
    assert pypowsybl.loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED"
    buses = network.get_buses()
    kv = buses["voltage_level_id"].map(network.get_voltage_levels()["nominal_v"])
    return (buses["v_mag"] / kv * np.exp(1j * np.radians(buses["v_angle"]))).to_numpy()


def model_of(network):
    return ac_model(grid_of(network))


def test_voltages_equal_those_of_run_ac():
    network = powsybl_network()
    flow, expected = model_of(network).before, run_ac(network)
    assert flow.voltage[: len(expected)] == approx(expected, abs=1e-6)
    assert flow.reactive_mvar[flow.at_limit == 1] == approx([30.0])  # H, halfway along its curve


def test_limits_are_currents_at_their_own_ends():
    network = powsybl_network()
    network.create_operational_limits(
        pd.DataFrame(
            {"side": ["ONE", "TWO"], "name": "permanent", "type": "CURRENT",
             "value": [300.0, 900.0], "acceptable_duration": -1},
            pd.Index(["T", "T"], name="element_id"),
        )
    )  # fmt: skip
    model = model_of(network)
    run_ac(network)
    row, grid = model.grid.case.branches.names.index("T"), model.grid
    amperes = network.get_2_windings_transformers().loc["T", ["i1", "i2"]].to_numpy(float)
    assert model.before.carried[:, row] / grid.limit_mw[row] == approx(amperes / [300, 900], 1e-5)
    assert model.data.buses.normal_pu[grid.case.buses.labels.index("E")] == approx([0.95, 1.08])


def test_remote_control_is_held_at_the_stored_voltage():
    network = powsybl_network()
    network.update_generators(id="G", regulated_element_id="LC", target_v=402.0)
    expected = run_ac(network)
    model = model_of(network)
    assert model.before.voltage_pu[: len(expected)] == approx(abs(expected), abs=1e-6)
    assert any("remote voltage control (G)" in note for note in model.notes)
    assert not any("differs" in note for note in model.notes)
    network.update_loads(id="LF", q0=60.0)
    assert any("differs" in note for note in model_of(network).notes)


def test_a_fault_in_ac_data_waits_for_an_ac_flow(monkeypatch):
    monkeypatch.setattr("cascadectl._io.formats.powsybl.ac._reactive_range", lambda _: 1 / 0)
    case = pickle.loads(pickle.dumps(grid_of(powsybl_network()).case))
    with pytest.raises(NoAcData, match="cannot be read"):
        ac_data(case)


def pypsa_network(g=1e-5):
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c", "d"], v_nom=[380, 380, 110, 110], v_mag_pu_set=[1.02, 1, 1.01, 1])
    n.add("Line", "ab", bus0="a", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=90)
    n.add("Line", "cd", bus0="c", bus1="d", r=1, x=6, g=g, b=1e-4)
    shared = {"r": 0.004, "x": 0.1, "g": 100 * g, "b": -0.02 * bool(g), "s_nom": 300}
    n.add("Transformer", "ac", bus0="a", bus1="c", tap_ratio=1.03, phase_shift=2, **shared)
    n.add("Transformer", "bd", bus0="b", bus1="d", tap_ratio=0.97, tap_side=1, model="pi", **shared)
    n.add("Generator", ["A", "C", "D"], bus=["a", "c", "d"], control=["Slack", "PV", "PQ"],
          p_set=[150, 40, 10], q_set=[0, 0, 8])  # fmt: skip
    n.add("StorageUnit", "S", bus="b", p_set=-20, q_set=5)
    n.add("Load", ["B", "D", "Q"], bus=["b", "d", "d"], p_set=[60, 120, 0], q_set=[20, 30, 4])
    n.add("ShuntImpedance", "bank", bus="d", g=1e-4, b=1e-3)
    return n


def test_voltages_equal_those_of_pf():
    network = pypsa_network()
    flow = model_of(network).before
    network.pf(x_tol=1e-9)
    expected = network.buses_t.v_mag_pu * np.exp(1j * network.buses_t.v_ang)
    assert flow.voltage == approx(expected[list("abcd")].to_numpy()[0], abs=1e-6)
    assert not any("differs" in note for note in model_of(network).notes)
    network.loads.loc["D", "q_set"] = 90
    assert any("differs" in note for note in model_of(network).notes)


def test_what_a_pypsa_network_lacks_is_noted():
    network = pypsa_network()
    network.loads["q_set"], network.transformers["r"], network.transformers["g"] = math.nan, 0, 0
    network.lpf()
    notes = " ".join(model_of(network).notes)
    assert "with no resistance" in notes
    assert "power factor of 1" in notes
    assert "differs" not in notes


@pytest.mark.parametrize("build", [powsybl_network, pypsa_network])
def test_an_export_solves_to_the_same_voltages(build):
    network = build(g=0.0)
    if build is powsybl_network:  # PYPOWER's enforcement of reactive limits is not relied on
        network.update_generators(id="H", target_q=30.0, voltage_regulator_on=False)
    model = model_of(network)
    ppc = ppc_of_state(model.grid, model.state, Event())
    assert "dc_only" not in ppc
    ppc["gen"] = ppc["gen"].clip(-1e6, 1e6)
    solved, success = runpf(ppc, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    assert solved["bus"][:, 7] == approx(model.before.voltage_pu, abs=1e-6)
