"""CGMES sets that pypowsybl alone would misread or refuse."""

import functools
import re

import pytest
from powsybl_cases import FLOWS, at, exported, flows_of, grid_of, triangle, zipped
from pytest import approx

from cascadectl import InputError
from cascadectl._io.formats.powsybl import loading


@functools.cache
def model(version="16", prefix="", operator="north"):
    return exported(triangle(prefix), version, operator)


def two_operators():
    south = model("16", "s", "south")
    return model() | {f"south_{profile}": text for profile, text in south.items()}


def appended(text, more):
    return text.replace("</rdf:RDF>", f"{more}</rdf:RDF>")


@pytest.fixture
def read(tmp_path):
    def grid(files, **options):
        named = {f"grid_{name}.xml": text for name, text in files.items()}
        (tmp_path / "a.zip").write_bytes(zipped(named))
        return grid_of(tmp_path / "a.zip", **options)

    return grid


def located(system="urn:ogc:def:crs:EPSG::4326", x="4.5", y="52"):
    opening = re.search(r"<rdf:RDF.*?>", model("100")["EQ"], re.DOTALL)[0]
    return f"""{opening}<md:FullModel rdf:about="urn:uuid:gl"><md:Model.profile>
http://iec.ch/TC57/ns/CIM/GeographicalLocation-EU/3.0</md:Model.profile></md:FullModel>
<cim:CoordinateSystem rdf:ID="_c"><cim:CoordinateSystem.crsUrn>{system}
</cim:CoordinateSystem.crsUrn></cim:CoordinateSystem>
<cim:Location rdf:ID="_l"><cim:Location.CoordinateSystem rdf:resource="#_c"/>
<cim:Location.PowerSystemResources rdf:resource="#_SA"/></cim:Location>
<cim:PositionPoint rdf:ID="_p"><cim:PositionPoint.Location rdf:resource="#_l"/>
<cim:PositionPoint.xPosition>{x}</cim:PositionPoint.xPosition>
<cim:PositionPoint.yPosition>{y}</cim:PositionPoint.yPosition></cim:PositionPoint></rdf:RDF>"""


def test_coordinates_change_no_number(read):
    grid = read(model("100") | {"GL": located()})
    assert flows_of(grid) == approx(FLOWS) and not grid.case.notes
    assert [4.5, 52] in grid.case.buses.coordinates.tolist()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: located("urn:ogc:def:crs:EPSG::25832", "500000", "5600000"), "EPSG::25832"),
        (lambda: located(x="east"), "no longitude and latitude"),
        (lambda: located()[:-40], "not valid XML"),
    ],
)
def test_unusable_coordinates_do_not_stop_a_case(make, cause, read):
    grid = read(model("100") | {"GL": make(), "DL": ""})
    assert flows_of(grid) == approx(FLOWS) and grid.case.buses.coordinates is None
    (note,) = grid.case.notes
    assert cause in note


def test_of_seasonal_limits_the_lowest_is_used(read):
    network = triangle()
    for season, amperes in (("winter", 420.0), ("summer", 400.0), ("spring", 410.0)):
        network.create_loading_limits(
            element_id="AC", side="ONE", name="permanent", type="CURRENT", value=amperes,
            acceptable_duration=-1, group_name=season,
        )  # fmt: skip
    grid = read(exported(network))
    assert min(grid.limit_mw) == approx(277.128)
    (note,) = grid.case.notes
    assert "(AC) with no set of limits selected: the lowest" in note
    network.update_lines(id="AC", selected_limits_group_1="winter")
    grid = grid_of(network)
    assert min(grid.limit_mw) == approx(290.9845) and not grid.case.notes


@pytest.mark.parametrize(
    ("identifier", "flows", "plants"),
    [("BC", [100, 200, 0], 2), ("LB", [200 / 3, 400 / 3, 200 / 3], 2), ("H_GU", FLOWS, 1)],
)
def test_equipment_that_is_not_in_service(identifier, flows, plants, read):
    network = triangle()
    network.create_generators(
        id="H", min_p=0.0, max_p=50.0, target_p=0.0, target_q=0.0, voltage_regulator_on=False,
        **at("C"),
    )  # fmt: skip
    files = exported(network, "100")
    files["SSH"] = appended(
        files["SSH"],
        f'<cim:Equipment rdf:about="#_{identifier}">'
        "<cim:Equipment.inService>false</cim:Equipment.inService></cim:Equipment>",
    )
    grid = read(files)
    assert flows_of(grid) == approx(flows) and not grid.case.notes
    assert grid.case.generators.in_service.sum() == plants


def dated(text, hour):
    text = re.sub(r"(?<=scenarioTime>)[^<\s]+", f"2030-01-01T{hour}:30:00Z", text)
    return text.replace('FullModel rdf:about="', f'FullModel rdf:about="{hour}')


def at_night(ssh):
    return ssh.replace(".p>100<", ".p>10<").replace(".p>200<", ".p>20<")


def test_one_of_several_times_must_be_chosen(read):
    files = model() | {name: dated(model()[name], "18") for name in ("SSH", "TP")}
    files["night_SSH"] = dated(at_night(model()["SSH"]), "03")
    with pytest.raises(
        InputError, match=r"'2030-01-01 03:30:00', '2030-01-01 18:30:00'. Give --sn"
    ):
        read(files)
    assert read(files, snapshot="0").demand_mw == approx(30)
    # At night the load of B is at C.
    moved = r'(?s)(about="#_LB_EC_T_1">.*?#_)B', r"\1C"
    files["night_TP"] = dated(re.sub(*moved, model()["TP"], count=1), "03")
    assert flows_of(read(files, snapshot="2030-01-01T18:30Z")) == approx(FLOWS)
    assert flows_of(read(files, snapshot="2030-01-01 03:30")) == approx([10, 20, 10])


def test_two_states_for_one_time_are_refused_unless_one_supersedes(read):
    old = model()["SSH"]
    identifier = re.search(r'FullModel rdf:about="([^"]+)', old)[1]
    new = at_night(old).replace(identifier, "urn:uuid:new")
    with pytest.raises(InputError, match=r"grid_SSH.xml and grid_new_SSH.xml both give"):
        read(model() | {"new_SSH": new})
    supersedes = f'<md:Model.Supersedes rdf:resource="{identifier}"/></md:FullModel>'
    grid = read(model() | {"new_SSH": new.replace("</md:FullModel>", supersedes)})
    assert grid.demand_mw == approx(30) and "supersedes each: grid_SSH.xml" in grid.notes[0]


def test_operators_may_differ_in_time_and_in_how_they_sign(read):
    files = two_operators()
    files["south_SSH"] = dated(files["south_SSH"], "03").replace(">south<", ">centre<")
    grid = read(files)
    assert flows_of(grid) == approx(FLOWS * 2)
    (note,) = grid.case.notes
    assert "for different times" in note


@pytest.mark.parametrize(("profile", "named"), [("SSH", "EQ"), ("TP", "EQ"), ("EQ", "SSH")])
def test_each_operator_needs_its_profiles(profile, named, read):
    files = two_operators()
    del files[f"south_{profile}"]
    cause = f"({profile}) profile is missing for grid_south_{named}.xml (of south)"
    with pytest.raises(InputError, match=re.escape(cause)):
        read(files)


def test_nodes_that_no_file_defines(read):
    node = r'(?s)<cim:TopologicalNode rdf:ID="_B".*?</cim:TopologicalNode>'
    files = model() | {"TP": re.sub(node, "", model()["TP"])}
    assert "No file defines the node at an end of 3 elements" in read(files).notes[0]
    exchange = {
        k: text.replace("EnergyConsumer", "EquivalentInjection") for k, text in files.items()
    }
    with pytest.raises(InputError, match="boundary nodes that the model refers to"):
        read(exchange)


def test_a_load_that_the_state_lacks_is_named(read):
    without = r'(?s)<cim:EnergyConsumer rdf:about="#_LB">.*?</cim:EnergyConsumer>'
    grid = read(model() | {"SSH": re.sub(without, "", model()["SSH"])})
    assert grid.demand_mw == approx(200) and "EnergyConsumer LB" in grid.notes[0]


def test_power_that_pypowsybl_does_not_take_is_named(read, monkeypatch):
    monkeypatch.setattr(loading, "disconnected", lambda file, _: at_night(file.data.decode()))
    assert "did not take the MW of 2 elements from the SSH" in read(model()).notes[0]


def test_a_difference_model_is_not_ignored(read):
    changes = model()["SSH"].replace("md:FullModel", "md:DifferenceModel")
    with pytest.raises(InputError, match=r"grid_DIFF.xml: a difference model"):
        read(model() | {"DIFF": changes})


def test_rows_keep_their_numbers_from_run_to_run(read):
    files = two_operators()
    cases = [read(files).case for _ in range(6)]
    assert len({(c.buses.labels, c.branches.names, c.generators.names) for c in cases}) == 1


def test_ids_with_spaces_are_not_said_to_be_left_out(read):
    grid = read(model("16", "Mill 1 "))
    assert flows_of(grid) == approx(FLOWS) and not grid.case.notes
