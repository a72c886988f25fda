"""The guard that compares a case as read with what its source holds."""

import pytest

from cascadectl._io.formats.builder import Branch, Builder, Bus, Generator, Load
from cascadectl._io.totals import Totals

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
    case.links.append((Load("link", 0, 10), Load("link", 1, -9)))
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
