"""The guard that compares a case as read with what its source holds."""

import numpy as np
import pandapower.networks
import pypsa
import pytest
from helpers import TRIANGLE, bus, gen, run, write_case

from cascadectl._io.formats.builder import Branch, Builder, Bus, Generator, Load
from cascadectl._io.formats.totals import Totals
from cascadectl._io.sources import loaded
from cascadectl._network.case import Branches, Generators, Loads

HELD = Totals(demand_mw=70, supply_mw=80, branches=2, rated_branches=1)


def built(held):
    case = Builder("grid", 100.0)
    for label in "ab":
        case.add_bus(label, Bus(label))
    case.add_branch(Branch("rated", 0, 1, 0.1, (50, 0, 0)))
    case.add_branch(Branch("unrated", 0, 1, 0.1))
    case.add_branch(Branch("open", 0, 1, 0.1, (50, 0, 0), in_service=False))
    case.add_generator(Generator("on", 0, 80, 0, 100))
    case.add_generator(Generator("off", 0, 30, 0, 100, in_service=False))
    case.loads += [Load("town", 1, 75), Load("roofs", 1, -5)]
    case.add_link("dcline:1", "", (Load("link", 0, 10), Load("link", 1, -9)))
    return case.case(held)


def test_a_case_that_holds_what_its_source_holds_gets_no_warning():
    assert built(HELD).notes == ()
    assert built(HELD + Totals(demand_mw=5) - Totals(demand_mw=5)).notes == ()


@pytest.mark.parametrize(
    ("lost", "words"),
    [
        (Totals(demand_mw=0.01), "70 MW of demand where the source has 70.01."),
        (Totals(demand_mw=float("nan")), "70 MW of demand where the source has nan."),
        (Totals(supply_mw=-20), "80 MW of supply where the source has 60."),
        (Totals(branches=1), "2 branches in service where the source has 3."),
        (Totals(rated_branches=1), "1 rated branches where the source has 2."),
    ],
)
def test_each_difference_is_named(lost, words):
    (warning,) = built(HELD + lost).notes
    assert f"grid may have been read wrongly: the case as read has {words}" in warning


@pytest.fixture(scope="module", params=["MATPOWER", "pandapower", "PyPSA"])
def source(request, tmp_path_factory):
    if request.param == "MATPOWER":
        return write_case(tmp_path_factory.mktemp("case"), *TRIANGLE)
    if request.param == "pandapower":
        return pandapower.networks.case4gs()
    n = pypsa.Network()
    n.add("Bus", ["a", "b"])
    n.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=50)
    n.add("Generator", "plant", bus="a", p_set=10)
    n.add("Load", "town", bus="b", p_set=10)
    return n


def notes_of(source):
    return " ".join(loaded(source).held[1].notes)


def test_a_sound_reader_gets_no_warning(source):
    assert "wrongly" not in notes_of(source)


@pytest.mark.parametrize(
    ("table", "column", "words"),
    [
        (Loads, "power_mw", "MW of demand"),
        (Generators, "output_mw", "MW of supply"),
        (Branches, "in_service", "branches in service"),
        (Branches, "ratings_mw", "rated branches"),
    ],
)
def test_a_reader_that_loses_elements_is_caught(table, column, words, source, monkeypatch):
    def lossy(self, *arguments, **keywords):
        build(self, *arguments, **keywords)
        values = getattr(self, column).copy()
        values[np.nonzero(values)[0][:1]] = 0
        object.__setattr__(self, column, values)

    build = table.__init__
    monkeypatch.setattr(table, "__init__", lossy)
    assert f"{words} where the source has" in notes_of(source)


@pytest.mark.parametrize(
    ("command", "code"), [("flow", 0), ("solve", 2), ("simulate", 2), ("sweep", 2)]
)
def test_a_case_with_no_demand_is_never_a_quiet_success(command, code, tmp_path):
    path = write_case(tmp_path, [bus(1, 3), bus(2), bus(3)], [gen(1, 0)], TRIANGLE[2])
    options = ("--out", tmp_path / "out") if command == "sweep" else ("--outage", "1-2")
    assert "has no demand" in run(command, path, *options, code=code).stderr


def test_a_load_written_as_a_generator_is_demand(tmp_path):
    gens = [gen(1, 20), gen(2, -20, most=0, least=-20)]
    path = write_case(tmp_path, [bus(1, 3), bus(2), bus(3)], gens, TRIANGLE[2])
    assert "no demand" not in run("flow", path, "--outage", "none").stderr
