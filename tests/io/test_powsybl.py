"""CGMES, UCTE and XIIDM against pypowsybl's own DC flow."""

import gzip
import math
import re
import zipfile

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from helpers import run
from peers import powsybl_flows
from powsybl_cases import FLOWS, at, flows_of, grid_of, triangle, zipped
from pytest import approx

from cascadectl._io.formats import archives
from cascadectl._io.formats.powsybl import convert
from cascadectl._io.formats.powsybl.ratings import Ratings
from cascadectl._io.sources import loaded
from cascadectl._network.outage import Elements

KV = {"A": 400.0, "B": 380.0, "C": 220.0, "D": 20.0}


def made():
    """A mesh with three windings, a shifter, an HVDC line and a boundary."""
    n = pypowsybl.network.create_empty("made")
    n.create_substations(id=["S1", "S2"], name=["Hill", "Town"])
    for bus, kv in KV.items():
        station = "S1" if bus == "A" else "S2"
        n.create_voltage_levels(
            id=f"V{bus}", substation_id=station, topology_kind="BUS_BREAKER", nominal_v=kv
        )
        n.create_buses(id=bus, name=f"Bus {bus}", voltage_level_id=f"V{bus}")
    for name, x in (("L1", 30.0), ("L2", 50.0), ("L3", 10.0)):
        n.create_lines(
            id=name, name=f"Hill - Town {name[1]}", r=1.0, x=x, **at("A", 1), **at("B", 2)
        )
    n.update_lines(id="L3", connected2=False)
    n.create_2_windings_transformers(
        id="T",
        r=0.1,
        x=20.0,
        g=0.0,
        b=0.0,
        rated_u1=400.0,
        rated_u2=225.0,
        **at("B", 1),
        **at("C", 2),
    )
    legs = {
        "rated_u1": 390.0,
        "rated_u2": 220.0,
        "rated_u3": 21.0,
        "x1": 40.0,
        "x2": 15.0,
        "x3": 70.0,
    }
    legs |= {f"{name}{side}": 0.0 for name in "rgb" for side in "123"}
    n.create_3_windings_transformers(
        id="T3", rated_u0=390.0, **legs, **at("B", 1), **at("C", 2), **at("D", 3)
    )

    n.create_phase_tap_changers(
        pd.DataFrame(
            {"regulation_mode": "CURRENT_LIMITER", "low_tap": 0, "tap": 0, "target_deadband": 0.0},
            ["T"],
        ).rename_axis("id"),
        pd.DataFrame(
            {"r": 0.0, "x": 10.0, "g": 0.0, "b": 0.0, "rho": 1.02, "alpha": 3.0}, ["T"]
        ).rename_axis("id"),
    )
    for name, bus, power in (("G1", "D", 50.0), ("G2", "A", 200.0)):
        n.create_generators(
            id=name,
            min_p=0.0,
            max_p=900.0,
            target_p=power,
            target_q=0.0,
            voltage_regulator_on=False,
            **at(bus),
        )
    n.create_extensions("referencePriorities", id="G2", priority=1)
    n.create_loads(
        id=["Homes", "Roofs"],
        p0=[300.0, -20.0],
        q0=[0.0, 0.0],
        voltage_level_id=["VC"] * 2,
        bus_id=["C"] * 2,
    )
    n.create_boundary_lines(id="X", p0=40.0, q0=0.0, r=0.0, x=5.0, g=0.0, b=0.0, **at("B"))
    for name, bus in (("CA", "A"), ("CC", "C")):
        n.create_vsc_converter_stations(
            id=name, loss_factor=1.0, target_q=0.0, voltage_regulator_on=False, **at(bus)
        )
    n.create_hvdc_lines(
        id="DC", converter_station1_id="CC", converter_station2_id="CA", r=8.0, nominal_v=200.0,
        max_p=500.0, target_p=60.0, converters_mode="SIDE_1_INVERTER_SIDE_2_RECTIFIER",
    )  # fmt: skip
    n.create_operational_limits(
        pd.DataFrame(
            [
                ("ONE", "permanent", 500.0, -1),
                ("ONE", "long", 600.0, 1200),
                ("ONE", "short", 700.0, 60),
                ("TWO", "permanent", 720.0, -1),
            ],
            ["L1"] * 4,
            ["side", "name", "value", "acceptable_duration"],
        )
        .assign(type="CURRENT")
        .rename_axis("element_id")
    )
    return n


def assert_same_flows(grid, network):
    assert grid.flow_mw == approx(np.nan_to_num(powsybl_flows(network, grid)), abs=1e-6)


def cgmes_files(version="16"):
    packed = made().save_to_binary_buffer("CGMES", {"iidm.export.cgmes.cim-version": version})
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("name", ["made.xiidm", "made.xml", "made.xiidm.gz", None])
def test_xiidm(name, tmp_path):
    network = made()
    if name:
        data = network.save_to_string("XIIDM").encode()
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    network.per_unit = True
    grid = grid_of(tmp_path / name if name else network)
    assert network.per_unit
    assert_same_flows(grid, made())
    assert "wrongly" not in " ".join(grid.notes)
    assert grid.case.branches.ratings_mw[0] == approx(
        math.sqrt(3) * np.array([200, 240, 0.38 * 720])
    )
    assert grid.case.loads.power_mw[:3].tolist() == [40, 300, -20]
    assert grid.dispatch.output_mw[grid.case.generators.names.index("G1")] == 50


def test_an_hvdc_line_that_emulates_ac_and_a_slack_without_a_generator():
    network = made()
    network.create_extensions(
        "hvdcAngleDroopActivePowerControl", id="DC", droop=20.0, p0=-10.0, enabled=True
    )
    network.create_extensions("slackTerminal", voltage_level_id="VC", element_id="Homes")
    network.update_buses(id="VB_0", fictitious_p0=7.0)
    grid = grid_of(network)
    assert grid.flow_mw[:-1] == approx(np.nan_to_num(powsybl_flows(network, grid))[:-1], abs=1e-6)
    assert grid.dispatch.output_mw == approx([50, 200, 77])


@pytest.mark.parametrize(("version", "form"), [("16", "folder"), ("100", "zip"), ("16", "zips")])
def test_cgmes(version, form, tmp_path):
    files, path = cgmes_files(version), tmp_path / "model.zip"
    path.write_bytes(zipped(files))
    network = pypowsybl.network.load(path)
    if form == "zips":
        path.write_bytes(zipped({f"in/{name}.zip": zipped({name: files[name]}) for name in files}))
    elif form == "folder":
        (path := tmp_path / "model").mkdir()
        for name, data in files.items():
            (path / name).write_bytes(data)
    grid = grid_of(path)
    assert_same_flows(grid, network)
    lines, elements = network.get_lines(), Elements(grid)
    (identifier,) = lines.index[lines["name"] == "Hill - Town 2"]
    assert elements.event([identifier]) == elements.event(["hill-town 2"])
    assert len(elements.event(["T3"]).branches) == 3 and not any(
        "left out" in x for x in grid.notes
    )


def test_cgmes_equipment_that_pypowsybl_drops_is_named(tmp_path):
    solar = b'<cim:PowerElectronicsConnection rdf:ID="_solar"/></rdf:RDF>'
    files = {
        k: v.replace(b"</rdf:RDF>", solar) if "_EQ" in k else v for k, v in cgmes_files().items()
    }
    (tmp_path / "a.zip").write_bytes(zipped(files))
    assert "left out 1 element: PowerElectronicsConnection solar" in " ".join(
        grid_of(tmp_path / "a.zip").notes
    )


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        (rb"(?s)<cim:BaseVoltage .*?</cim:BaseVoltage>", b"", "boundary set (EQ_BD and TP_BD)"),
        (rb"SteadyStateHypothesis", b"Other", "(SSH) profile is missing"),
        (rb"<rdf:RDF", b'<!DOCTYPE a [<!ENTITY b "c">]><rdf:RDF', "DOCTYPE is refused"),
        (rb"</rdf:RDF>", b"", "not valid XML"),
    ],
)
def test_faulty_cgmes(pattern, replacement, cause, tmp_path):
    files = {name: re.sub(pattern, replacement, data) for name, data in cgmes_files().items()}
    (tmp_path / "a.zip").write_bytes(zipped(files))
    assert cause in run("flow", tmp_path / "a.zip", code=2).stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"in.zip": zipped({"a.xml": bytes(2**21)})}), "more than the limit of 1 MiB"),
        (zipped({"a.txt": b""}), "holds no case"),
        (b"rubbish", "not a readable archive"),
    ],
    ids=range(3),
)
def test_faulty_zips(content, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 2**20)
    (tmp_path / "a.zip").write_bytes(content)
    assert cause in run("flow", tmp_path / "a.zip", code=2).stderr


UCTE = """##C 2007.05.01
##N
##ZFR
FHILL_11 Hill         0 3 400.00 0.00000 0.00000 -90.000 0.00000 0.00000 -900.00 900.000 -900.00
FMILL_11 Mühle        0 0        60.0000 0.00000 0.00000 0.00000
FFORD_11 Ford         0 0        0.00000 0.00000 0.00000 0.00000
FFORD_12 Ford         0 0        10.0000 0.00000 0.00000 0.00000
##ZXX
XSEA__11              0 0        20.0000 0.00000 0.00000 0.00000
##L
FHILL_11 FMILL_11 1 0 1.0000 10.000 0.000000   1000
FHILL_11 FFORD_11 1 0 1.0000 10.000 0.000000   1000
FFORD_12 FMILL_11 1 0 1.0000 10.000 0.000000   1000
FFORD_11 FFORD_12 1 2 0.0000 0.0000 0.000000   1000
FFORD_11 XSEA__11 1 0 1.0000 0.0100 0.000000   1000
"""


def test_ucte(tmp_path):
    (tmp_path / "a.uct").write_bytes(UCTE.replace("\n", "\r\n").encode("cp1252"))
    grid = grid_of(tmp_path / "a.uct")
    assert grid.flow_mw == approx([50, 40, 10, 20])
    assert grid.limit_mw == approx(math.sqrt(3) * 380)
    assert "Mühle" in grid.case.buses.names and "reactance" in " ".join(grid.notes)
    event = Elements(grid).event(["FHILL_11 FFORD_11 1+bus:FFORD_12"])
    assert (event.branches, grid.case.buses.labels[event.buses[0]]) == ((1,), "FFORD_11")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.uct", f"\n \n{UCTE}".replace("##L", "\n##L").encode()),
        ("a.zip", UCTE.encode()),
        ("a.zip", UCTE.encode("utf-8-sig")),
        ("a.zip", UCTE.replace("\n", "\r\n").encode("utf-16")),
        ("a.zip", UCTE.encode("cp1252")),
        ("a.zip", UCTE.replace("Mühle ", "Mühle").encode()),  # columns counted in bytes
    ],
    ids=range(6),
)
def test_ucte_however_it_is_written(name, data, tmp_path):
    (tmp_path / name).write_bytes(zipped({"a.uct": data}) if name == "a.zip" else data)
    grid = grid_of(tmp_path / name)
    assert grid.flow_mw == approx([50, 40, 10, 20]) and "Mühle" in grid.case.buses.names


BORDER = """##C 2007.05.01
##N
##ZDE
DHILL_11              0 3 400.00 200.000 0.00000 -325.00 0.00000 0.00000 -900.00 900.000 -900.00
##ZFR
FMILL_11              0 0        100.000 0.00000 0.00000 0.00000
##ZXX
{nodes}
##L
{lines}
"""


def border(path, powers, status=0):
    """Two countries, joined through an X-node for each (load, generation)."""
    nodes, lines = [], []
    for k, (load, generation) in enumerate(powers):
        nodes.append(f"XGATE{k}11{'':14}0 0{'':8}{load:7.2f} 0.00000 {-generation:7.2f} 0.00000")
        for end, state in (("DHILL_11", 0), ("FMILL_11", status)):
            lines.append(f"{end} XGATE{k}11 1 {state} 1.0000 10.000 0.000000   1000")
    path.write_text(BORDER.format(nodes="\n".join(nodes), lines="\n".join(lines)))
    return grid_of(path)


@pytest.mark.parametrize(
    ("power", "status", "demand", "flows"),
    [((25, 0), 0, 325, [125, -100]), ((0, 40), 0, 300, [60, -100]), ((25, 0), 8, 225, [25, 0])],
)
def test_power_at_a_paired_x_node(power, status, demand, flows, tmp_path):
    grid = border(tmp_path / "a.uct", [power], status)
    assert grid.demand_mw == approx(demand) and flows_of(grid) == approx(flows)
    assert "wrongly" not in " ".join(grid.notes)


def test_tie_lines_keep_their_numbers_from_run_to_run(tmp_path):
    known = border(tmp_path / "a.uct", [(0, 0)] * 6).case.identifiers
    assert [known[f"DHILL_11 XGATE{k}11 1"] for k in range(6)] == [
        (f"branch:{k + 1}",) for k in range(6)
    ]


def emulating(links):
    network = triangle()
    for k, (ends, most, droop, p0) in enumerate(links):
        for bus in ends:
            network.create_vsc_converter_stations(
                id=f"{bus}{k}", loss_factor=1.0, target_q=0.0, voltage_regulator_on=False, **at(bus)
            )
        network.create_hvdc_lines(
            id=f"DC{k}", converter_station1_id=f"{ends[0]}{k}",
            converter_station2_id=f"{ends[1]}{k}", r=1.0, nominal_v=320.0, max_p=most, target_p=0.0,
            converters_mode="SIDE_1_RECTIFIER_SIDE_2_INVERTER",
        )  # fmt: skip
        network.create_extensions(
            "hvdcAngleDroopActivePowerControl", id=f"DC{k}", droop=droop, p0=p0, enabled=True
        )
    return network


@pytest.mark.parametrize(
    ("links", "sent"),
    [
        ([("AC", 50.0, 300.0, 0.0)], 50),
        ([("CA", 50.0, 300.0, 0.0)], 50),
        ([("AC", 80.0, 300.0, 0.0), ("AC", 20.0, 300.0, 0.0)], 100),  # one overloads the other
    ],
)
def test_emulation_stops_at_the_maximum(links, sent):
    grid = grid_of(network := emulating(links))
    assert grid.flow_mw[:3] == approx(np.array(FLOWS) - sent * np.array([1, 2, 1]) / 3)
    assert_same_flows(grid, network)
    (note,) = grid.case.notes
    assert "at the maximum" in note
    assert Elements(grid).event(["DC0"]).links == Elements(grid).event(["dcline:1"]).links == (0,)


def test_a_battery_that_can_only_charge_is_no_customer():
    network = triangle()
    power = {"min_p": -10.0, "max_p": 0.0, "target_p": -10.0, "target_q": 0.0}
    network.create_batteries(id="Bank", **at("B"), **power)
    assert grid_of(network).dispatch.pumping() == approx([0, 10, 0])


def test_emulation_keeps_to_the_range_of_the_operator():
    network = emulating([("CA", 500.0, 300.0, 0.0)])
    network.create_extensions(
        "hvdcOperatorActivePowerRange", id="DC0", opr_from_cs1_to_cs2=70.0, opr_from_cs2_to_cs1=30.0
    )
    assert grid_of(network).flow_mw[:3] == approx(np.array(FLOWS) - [10, 20, 10])


def test_holding_one_line_at_its_maximum_frees_another():
    grid = grid_of(emulating([("AC", 110.0, 300.0, 0.0), ("CA", 10.0, 300.0, 900.0)]))
    share = math.degrees(300) / (math.degrees(300) + 1.5 * 400**2 / 10)  # of the link and the mesh
    assert grid.flow_mw[3] == approx(share * (250 + 10))


def test_faulty_coordinates_do_not_stop_xiidm(tmp_path):
    network = triangle()
    network.create_extensions("substationPosition", id="SA", latitude=52.25, longitude=4.5)
    (tmp_path / "a.xiidm").write_text(network.save_to_string("XIIDM").replace("52.25", "north"))
    grid = grid_of(tmp_path / "a.xiidm")
    assert grid.flow_mw == approx(FLOWS) and "coordinates are not used" in grid.notes[0]


@pytest.mark.parametrize(
    ("owner", "name", "stand_in", "words"),
    [
        (convert, "_add_loads", None, "40 MW of demand where the source has 320"),
        (convert, "_add_generators", {}, "0 MW of supply where the source has 250"),
        (
            convert.BranchReader,
            "_add_windings",
            None,
            "4 branches in service where the source has 7",
        ),
        (Ratings, "of", [0, 0, 0], "0 rated branches where the source has 1"),
    ],
)
def test_a_conversion_that_drops_something_is_caught(owner, name, stand_in, words, monkeypatch):
    monkeypatch.setattr(owner, name, lambda *_: stand_in)
    assert words in loaded(made()).held[1].notes[0]


@pytest.mark.parametrize(("stated", "notes"), [(-30.0, 0), (-10.0, 1)])
def test_the_exchanges_of_paired_halves_are_no_load(stated, notes):
    network = triangle()
    for bus, power in (("B", 30.0), ("C", stated)):
        network.create_boundary_lines(
            id=f"X{bus}", p0=power, q0=0.0, r=0.0, x=5.0, g=0.0, b=0.0, **at(bus)
        )
    network.create_tie_lines(id="tie", boundary_line1_id="XB", boundary_line2_id="XC")
    grid = grid_of(network)
    assert grid.demand_mw == approx(300)
    assert ["do not cancel" in note for note in grid.case.notes] == [True] * notes
