"""Outages by every kind of name: joined, the file's own, near misses and lists."""

from dataclasses import replace

import pytest
from helpers import bus, gen, line, run_json, write_case

from cascadectl import InputError
from cascadectl._io.formats.matpower.files import read_m
from cascadectl._network.grid import GridOptions, build_grid
from cascadectl._network.outage import Elements, Event
from cascadectl._study.sweep.events import choose_events

BRANCHES = ("North Tie", "A", "B", "A+B", "Twin", "Twin", "Cable #2", "a")


@pytest.fixture
def grid(tmp_path):
    ends = [(1, 2), (1, 3), (3, 2), (2, 4), (3, 4), (3, 4), (1, 4), (1, 4)]
    buses = [bus(1, 3), bus(2, load=60), bus(3, load=30), bus(4)]
    case = read_m(write_case(tmp_path, buses, [gen(1, 90)], [line(*pair) for pair in ends]))
    case = replace(
        case,
        buses=replace(case.buses, names=("Saint-Denis", "Le Bourg-Neuf", "Mill", "Twin Falls")),
        branches=replace(case.branches, names=BRANCHES),
        generators=replace(case.generators, names=("Mill",)),
        identifiers={"Twin Falls": ("branch:4",)}
        | {"_9f-2c": ("branch:1",), "3-4:2": ("branch:5",), "3-4:BL": ("branch:6",)},
    )
    return build_grid(case, GridOptions())


def test_a_name_that_sweep_writes_is_an_outage():
    joined = run_json("flow", "case118", "--outage", "branch:9+branch:14")
    apart = run_json("flow", "case118", "--outage", "branch:9", "--outage", "branch:14")
    assert joined["branches"] == apart["branches"]
    assert joined["branches"] != run_json("flow", "case118", "--outage", "branch:9")["branches"]


@pytest.mark.parametrize(
    ("name", "event"),
    [
        ("_9F-2C", Event((0,))),
        (" north  tie", Event((0,))),
        ("A", Event((1,))),
        ("a", Event((7,))),
        ("A+B", Event((3,))),
        ("B+A", Event((2, 1))),
        ("A+B + North Tie+bus:Mill", Event((3, 0), (2,))),
        ("Saint-Denis-Le Bourg-Neuf", Event((0,))),
        ("1-Twin Falls:2", Event((7,))),
        ("gen:Mill", Event(generators=(0,))),
        ("3-4:2", Event((4,))),  # the circuit of that id, not the second
        ("3-4-bl", Event((5,))),
        ("3, 4, 'BL'", Event((5,))),
        ("BRANCH : 3", Event((2,))),
    ],
)
def test_names(name, event, grid):
    assert Elements(grid).event([name]) == event


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Twin", "several elements. Choose from branch:5, branch:6"),
        ("Mill", "Choose from bus:3, gen:1"),
        ("Twin Falls", "Choose from branch:4, bus:4"),
        ("Nort Tie", "Did you mean North Tie"),
        ("bus:Mil", "Did you mean bus:Mill"),
        ("_9f-2d", "Did you mean _9f-2c"),
        ("3-4:1", "no such circuit. Choose from 3-4:2, 3-4:BL"),
        ("A+none", "cannot be combined"),
        ("A+branch:2", "given twice"),
        ("+", "no element has this name"),
    ],
)
def test_a_name_that_fits_no_element_or_several(name, hint, grid):
    with pytest.raises(InputError, match=hint):
        Elements(grid).event([name])


def test_a_list_holds_own_names_and_what_sweep_writes_can_be_given_back(grid, tmp_path):
    lines = {
        "North Tie  # the long one": (0,),
        "Cable #2": (6,),
        '"North Tie", B': (0, 2),
        "A B": (1, 2),
        "A+B": (3,),
        "1 - 2; branch:5": (0, 4),
    }
    (tmp_path / "list.txt").write_text("\n".join(lines))
    events = choose_events(grid, tmp_path / "list.txt", None, 0)
    written = ["+".join(names) for names in events]
    assert [Elements(grid).event([name]).branches for name in written] == list(lines.values())
    assert list(choose_events(grid, written, None, 0)) == list(events)


def test_an_outage_is_described_with_its_names(grid):
    assert Event((), (2,), (0,)).describe(grid) == "bus:3 (Mill), gen:1 (Mill)"
