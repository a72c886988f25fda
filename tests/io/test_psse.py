"""PSS/E files: small ones, whose flows can be worked out on paper."""

import json
import math
import sys

import numpy as np
import pytest
from helpers import ROOT, run
from psse_files import line, raw, reader, ring
from pypower.api import case24_ieee_rts, ppoption, rundcpf, runpf
from pytest import approx

import cascadectl
from cascadectl import InputError
from cascadectl._io.sources import loaded
from cascadectl._network.grid import GridOptions, build_grid
from cascadectl._network.outage import Elements, Event
from cascadectl._notes import collecting
from cascadectl._study.sweep.events import choose_events


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


@pytest.mark.parametrize("revision", [31, 32, 33, 34, 35, 36])
def test_revisions(revision, read):
    grid = read(raw(revision))
    assert grid.flow_mw == ring(0.1) and grid.notes == ()
    assert grid.case.branches.ratings_mw.tolist() == [[100, 110, 120]] * 3
    assert grid.case.buses.names == ("DAM", "MILL", "FORD")


@pytest.mark.parametrize("header", ["0, 100, 30", "0 100 / PSS/E-29.0", "0, 100"])
def test_old_revisions_keep_their_shunts_in_the_bus_table(header, read):
    buses = [
        f"{n} 'B {n}' 230 {3 if n == 1 else 1} {10 * (n == 3)} 0 1 1 1.0 0 1" for n in (1, 2, 3)
    ]
    text = raw(30, bus=buses, load=["2,'1',1,1,1,60", "3,'1',1,1,1,20"])
    assert read(text.replace("0, 100, 30", header)).flow_mw == ring(0.1)


def test_apostrophes_in_names_and_comments(read):
    buses = ["1,'O'HARE',230,3", "2,'6'' MAIN',230,1 / the town's", '3,"ST JOHN\'S",115,1']
    case = read(raw(bus=buses)).case
    assert case.buses.is_reference[0] and case.original["bus"][:, 9].tolist() == [230, 230, 115]


def test_a_line_of_revision_33_in_a_later_file(read):
    owners = ",1,0" + ",1,0.25" * 4
    grid = read(raw(34, line=[line(1, 2) + owners, line(1, 3), line(3, 2, status=0)]))
    assert grid.flow_mw == approx([60, 30, 0]) and grid.limit_mw[:2].tolist() == [100, 100]


def test_spellings(read):
    short = ["1,-2,'1',0,0.1,0,'TIE',70", "1 3 '1' 0 0.1 / a remark, with commas", "3,2,,,0.1"]
    text = raw(35, line=short, system=["GENERAL, THRSHZ=0.0001"], area=["rubbish"], swshunt=["x"])
    grid = read("@! a heading\n" + text.replace("\n", "\r\n"))
    assert grid.flow_mw == ring(0.1) and grid.limit_mw[0] == 70
    # A comment tells where a writer left a section out.
    text = (
        raw(34).replace("\n0\n1,'DAM'", "\n1,'DAM'").replace("5\n0\n0\n", "5\n0 / BEGIN GEN DATA\n")
    )
    assert read(text).flow_mw == ring(0.1)


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second", "x"),
    [
        ("1,1", "0,0.1", "1.05", "1", 0.105),
        ("1,1", ",0.1", ",115", "1", 0.1),
        ("1,1", "0,0.1", "1.05", "0.9", 0.1 * 1.05 * 0.9),
        ("2,1", "0,0.1", "120.75", "230", 0.105),
        ("3,2", "0,0.1,50", "1,120.75", "1", 0.21),
        ("1,3", "3e6,0.1,50", "1", "1", 0.16),
    ],
)
def test_winding_and_impedance_codes(codes, impedance, first, second, x, read):
    transformer = [f"3,2,0,'1',{codes}", impedance, first, second]
    assert read(raw(line=[line(1, 2), line(1, 3)], transformer=transformer)).flow_mw == ring(x)


@pytest.mark.parametrize(
    ("winding", "table", "x", "shift"),
    [("1.05,0,0", "0.9,1,1.1,3", 0.1 * 2.5 * 1.05, 0), ("1,0,3", "-6,1,6,3,,,,", 0.25, 3)],
)
def test_impedance_correction(winding, table, x, shift, read):
    transformer = ["3,2,0,'1'", "0,0.1", f"{winding},0,0,0,0,0,1.1,0.9,1.1,0.9,33,7", "1"]
    text = raw(line=[line(1, 2), line(1, 3)], transformer=transformer, correction=[f"7,{table}"])
    assert read(text).flow_mw[2] == approx((3 - 100 * math.radians(shift)) / (0.2 + x))
    assert "1 impedance correction table (7) named" in read(text.replace("\n7,", "\n8,")).notes[0]


@pytest.mark.parametrize(("status", "flows"), [(1, [40, 50, -20, -30]), (2, [60, 30, 0, -30])])
def test_three_windings(status, flows, read):
    # The star's reactances are 0.04, 0.1 and 0.2.
    pairs = "0,0.14,100,0,0.3,100,0,0.24,100"
    transformer = [f"1,2,3,'T',1,1,1,0,0,2,'Main Bank',{status}", pairs, "1,0,0,70", "1", "1"]
    grid = read(raw(line=[line(1, 2)], transformer=transformer))
    assert grid.flow_mw == approx(flows) and grid.limit_mw[1] == 70
    assert grid.case.branch_ends(3) == ("3", "11")
    for name in ("3-1-2:T", "1-2-3", "main bank"):
        assert Elements(grid).event([name]) == Event((1, 2, 3) if status == 1 else (1, 3))


def test_each_load_stays_apart(read):
    loads = ["2,'1',1,1,1,10,0,10,0,100", "2,'2',0,1,1,500", "3,'1',1,1,1,30,0,0,0,0,0,1,1,0,8,0,1"]
    grid = read(raw(35, load=loads, shunt=["3,'1',1,2,40"], motor=["3,'1',1" + ",1" * 10 + ",5"]))
    assert grid.case.loads.power_mw == approx([10 + 9 + 81, 30, -8, 2, 5])
    assert grid.demand_mw == approx(137)


def test_a_machine_at_a_load_bus_is_off(read):
    machines = ["1,'1',90", "3,'1',30"]
    grid = read(raw(gen=machines))
    assert grid.flow_mw == ring(0.1) and "(gen:3:1 with 30 MW) at a bus of type 1" in grid.notes[0]
    holding = raw(gen=machines).replace("'FORD',115,1", "'FORD',115,2")
    assert read(holding).flow_mw == approx([40, 20, 20])


@pytest.mark.parametrize(
    ("machines", "flows"),
    [
        ([], [50, 40, 10]),
        (["1,'1',5" + "," * 12 + "0"], [50, 40, 10]),
        (["3,'1',30"], [40, 20, 20]),
    ],
)
def test_a_swing_bus_needs_no_machine(machines, flows, read):
    grid = read(raw(gen=machines).replace("'FORD',115,1", "'FORD',115,2"))
    assert grid.flow_mw == approx(flows)
    assert "1 swing bus (1) with no machine in service" in grid.notes[0]
    assert runpf(grid.case.original, ppoption(VERBOSE=0, OUT_ALL=0))[1]


CONVERTER = "{},2,10,5,0,1,230"
VSC = ["'V',1,10", "1,1,1,100,1,500,1,0", "3,2,1,20,1,0,0,300"]
POLE = "{},4,10,8,0,19,500,1,1,1.1,0.9,0.01,{},1,0,1"


@pytest.mark.parametrize(
    ("section", "rows", "drawn"),
    [
        ("dc", ["'D',1,10,20,100", CONVERTER.format(1), CONVERTER.format(3)], [20, -19.6]),
        ("dc", ["'D',0,10,20,100", CONVERTER.format(1), CONVERTER.format(3)], []),
        ("dc", ["'D',,10,20,100", CONVERTER.format(1), CONVERTER.format(3)], []),
        ("vsc", VSC, [20 + 0.7 + 0.3 + 0.4, -20]),
        ("mtdc", ["'M',3,0,0,1,1", *map(POLE.format, (1, 2, 3), (500, -5, -7))], [5, 7, -5, -7]),
        ("facts", ["'F',1,3,1,25", "'STATCOM',2,0,1,99"], [25, -25]),
    ],
)
def test_devices_that_move_fixed_power(section, rows, drawn, read):
    grid = read(raw(**{section: rows}))
    loads = grid.case.loads
    assert loads.power_mw[loads.is_linked] == approx(drawn or [0, 0])
    assert any("at a set power" in note for note in grid.notes) == bool(drawn)
    for name in ("dcline:1", rows[0][1], f"dc:{rows[0][1]}") if drawn else ():
        assert Elements(grid).event([name]).links == tuple(range(len(drawn) // 2))


@pytest.mark.parametrize(("coupler", "flows"), [(1, [50, 40, 10]), (0, [60, 30, 0])])
def test_an_open_coupler_splits_a_bus(coupler, flows, read):
    nodes = ["1,'A',2,1", "2,'B',2,1", "0", f"1,2,'1','COUPLER',2,{coupler}", "0"]
    terminals = ["2,1,'L','1'", "2,1,'B',1,'1'", "2,2,'B',3,'1'", "2,0,'F','1'", "0"]
    grid = read(raw(35, substation=["1,'MILL',51.5,-0.1,0", *nodes, *terminals]))
    assert grid.flow_mw == approx(flows)
    assert grid.case.buses.coordinates[1].tolist() == [-0.1, 51.5]
    assert ("11 from 2" in "".join(grid.notes)) == (not coupler)


def test_transformers_and_dc_lines_move_with_their_section(read):
    nodes = ["1,'A',2,1", "2,'B',2,1", "0", "1,2,'1','COUPLER',2,0", "0"]
    kept = ["2,1,'L','1'", "2,1,'B',1,'1'", "2,1,'F','1'", "2,1,'S','1'", "2,1,'I','1'"]
    moved = ["2,2,'2',3,'T'", "2,2,'3',1,3,'W'", "2,2,'D','D'", "2,2,'V','V'", "0"]
    windings = ["1,2,3,'W'", "0,0.2,100,0,0.2,100,0,0.2,100", "1", "1", "1"]
    text = raw(
        35,
        line=[line(1, 2, revision=35)],
        transformer=["3,2,0,'T'", "0,0.1", "1", "1", *windings],
        dc=["'D',1,0,20,100", CONVERTER.format(1), CONVERTER.format(2)],
        substation=["1,'MILL',0,0,0", *nodes, *kept, *moved],
    )
    grid = read(text)
    assert grid.flow_mw[0] == approx(60)
    assert [grid.case.branch_ends(row) for row in (1, 3)] == [("3", "12"), ("12", "11")]
    assert "1 device (V) on a part that is split off" in " ".join(grid.notes)


def test_a_closed_switch_between_two_buses_joins_them(read):
    station = ["1,'YARD'", "1,'A',2,1", "2,'B',3,1", "0", "1,2,'1','COUPLER',2,1", "0", "0"]
    lines = [line(1, 2, revision=35), line(1, 3, revision=35)]
    assert read(raw(35, line=lines, substation=station)).flow_mw == approx([45, 45, -15])


def test_a_switching_device_is_a_branch(read):
    switch = "3,2,'@1',0.05,80" + ",0" * 11 + ",1"
    grid = read(raw(35, line=[line(1, 2, revision=35), line(1, 3, revision=35)], switch=[switch]))
    assert grid.flow_mw == ring(0.05) and grid.limit_mw[2] == 80


def test_rawx_with_the_tables_that_powerio_skips(read):
    def table(fields, *rows):
        return {"fields": fields.split(), "data": rows}

    network = {
        "caseid": {"fields": ["sbase", "rev"], "data": [100, 35]},
        "bus": table("ibus baskv ide", [1, 230, 3], [2, 230, 1], [3, 115, 1]),
        "load": table("ibus loadid pl", [2, "1", 60], [3, "1", 50]),
        "generator": table("ibus machid pg", [1, "1", 110]),
        "acline": table("ibus jbus ckt xpu bp", [1, 2, "1", 0.1, 0], [1, 3, "1", 0.1, 1]),
        "transformer": table(
            "ibus jbus kbus ckt cw x1_2 windv1 windv2 tab1", [3, 2, 0, "1", 2, 0.1, 120.75, 207, 7]
        ),
        "impcor": table("itable tap refact imfact", [7, 0.9, 1, 0], [7, 1.1, 3, 0]),
        "vscdc": table("name ibus1 type1 dcset1 ibus2 type2 dcset2", ["V", 1, 1, 100, 3, 2, 20]),
    }
    grid = read(json.dumps({"network": network}), "case.rawx")
    assert grid.flow_mw == ring(0.1 * 2.5 * 1.05 * 0.9)
    assert "acline row 2: the bypass flag is not applied" in grid.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a PSS/E case"),
        (raw().replace("0, 100, 33", "0, 100, 26"), "revision 26 cannot be read"),
        ("1" + raw(bus=[])[1:], "changes to another case"),
        ("1" + raw(line=[line(1, 9)])[1:], "bus 9, which the case lacks.*changes to another case"),
        ("1" + raw(line=[])[1:], "changes to another case"),
        ("1" + raw().replace("230,3", "230,2")[1:], "lacks a swing bus.*changes to another case"),
        (raw().partition("3,2,")[0], "cut short"),
        (raw(line=[line(1, 2, x="O.1")]), "line 14: field 5, 'O.1', is not a usable number"),
        (raw(line=[line(1, 9)]), "a branch is at bus 9, which the case lacks"),
        (raw(load=["2,'1,1,1,1,60"]), "line 8: a quote is not closed"),
        (raw(vsc=VSC[:2]), "lacks some of its lines"),
        (raw(facts=["'F',1,3,1,much"]), "PDES, 'much', is not a usable number"),
        ('{"network": 3}', "has no 'network'"),
    ],
    ids=range(13),
)
def test_faulty_files(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("table", "loss", "difference"),
    [
        ("loads", {"p": 0.0}, "30 MW of demand where the source has 90"),
        ("generators", {"pg": 9.0}, "9 MW of supply where the source has 90"),
        ("branches", {"in_service": False}, "2 branches in service where the source has 3"),
        ("branches", {"rate_a": 0.0}, "2 rated branches where the source has 3"),
    ],
)
def test_what_powerio_loses_gets_a_warning(table, loss, difference, tmp_path, monkeypatch):
    from cascadectl._io.formats import psse

    def faulty(*arguments, parse=psse.parse):
        network = parse(*arguments)
        network[table][0] |= loss
        return network

    monkeypatch.setattr(psse, "parse", faulty)
    (tmp_path / "case.raw").write_text(raw())
    assert difference in loaded(tmp_path / "case.raw").held[1].notes[0]


def test_without_the_extra_the_error_gives_the_command(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("cascadectl._io.formats.psse")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "powerio", None)
    assert 'pip install ".[psse]"' in run("flow", "valley", code=2).stderr


def test_the_ac_data_is_kept_as_matpowers_tables():
    result, quiet = cascadectl.flow("valley"), ppoption(VERBOSE=0, OUT_ALL=0)
    original = loaded(ROOT / "cases" / "valley.raw").held[1].original
    flows = [branch.flow_mw for branch in result.branches]
    assert rundcpf(original, quiet)[0]["branch"][:, 13] == approx(flows)
    assert original["bus"][:, 3].sum() == approx(130) and original["branch"][0, 4] == approx(0.06)
    solved, converged = runpf(original, quiet)
    assert converged and 0 < np.abs(solved["branch"][:, 13] - flows).max() < 10


CONTINGENCIES = """COM written for the tests
CONTINGENCY 'BOTH CIRCUITS'
  OPEN BRANCH FROM BUS 2 TO BUS 1 CIRCUIT A
  trip line from bus 1 to bus 2 ckt 'B ' / the second
END
CONTINGENCY UNIT
  REMOVE MACHINE G1 FROM BUS 1
  OPEN LINE FROM BUS 1 TO BUS 3 CKT 2
END
CONTINGENCY SECTIONS
  OPEN LINE FROM BUS 1 TO BUS 2 CKT &1
END
CONTINGENCY STATION
  TRIP BUS 3
END
CONTINGENCY SHED
  OPEN LINE FROM BUS 1 TO BUS 3
  DECREASE BUS 2 LOAD BY 10 PERCENT
END
SINGLE BRANCH IN SUBSYSTEM 'ALL'
END
"""


def test_a_contingency_list(read, tmp_path):
    lines = [line(1, 2, "B"), line(1, 2, "A"), line(1, 3), line(3, 2), line(1, 3, "2", status=0)]
    grid, path = read(raw(line=lines, msline=["1,-2,'&1',1,3"])), tmp_path / "list.con"
    path.write_text(CONTINGENCIES)
    with collecting(quiet=True) as notes:
        events = choose_events(grid, path, None, 0)
    assert {names.label: Elements(grid).event(["+".join(names)]) for names in events} == {
        "BOTH CIRCUITS": Event((1, 0)),
        "UNIT": Event(generators=(0,)),
        "SECTIONS": Event((2, 3)),
        "STATION": Event(buses=(2,)),
    }
    for said in ("'SHED' (CHANGE LOAD at bus 2)", "SINGLE BRANCH IN SUBSYSTEM", "1-3:2 in 'UNIT'"):
        assert said in " ".join(notes)
    path.write_text(CONTINGENCIES.replace("CIRCUIT A", "CIRCUIT C"))
    with pytest.raises(InputError, match=r"'BOTH CIRCUITS'.*Choose from 2-1:B, 2-1:A"):
        choose_events(grid, path, None, 0)


def contingencies(grid, path, *statements):
    cases = [f"CONTINGENCY C{k}\n{text}\nEND\n" for k, text in enumerate(statements)]
    path.write_text("".join(cases) + "END\n")
    with collecting(quiet=True):
        return [Elements(grid).event(names) for names in choose_events(grid, path, None, 0)]


def test_a_contingency_blocks_a_dc_line_by_its_name(read, tmp_path):
    converters = CONVERTER.format(1), CONVERTER.format(3)
    grid = read(raw(dc=["'OLD',0,10,20,100", *converters, "'SEA 1',1,10,20,100", *converters]))
    events = contingencies(grid, tmp_path / "list.con", "BLOCK TWOTERMDC 'SEA 1'")
    assert events == [Event(links=(1,))] == [Elements(grid).event(["dcline:2"])]


def test_threewinding_opens_only_the_winding_at_its_first_bus(read, tmp_path):
    def bank(circuit):
        return [f"1,2,3,'{circuit}'", "0,0.1,100,0,0.2,100,0,0.2,100", *["1,0,0,200"] * 3]

    grid = read(raw(line=[], transformer=bank("1") + bank("B")))
    events = contingencies(
        grid,
        tmp_path / "list.con",
        "DISCONNECT THREEWINDING AT BUS 3 TO BUS 1 TO BUS 2 CKT 1",
        "  trip  threewinding at bus 2 to 3 to 1 circuit 'b ' / the secondary",
        "OPEN THREEWINDING AT BUS 1 TO BUS 3 TO BUS 2",
        "OPEN BRANCH FROM BUS 3 TO BUS 1 TO BUS 2 CKT B",
    )
    assert events == [Event((2,)), Event((4,)), Event((0,)), Event((3, 4, 5))]


def test_machines_go_by_their_order_in_a_case_without_ids(tmp_path):
    grid = build_grid(loaded(case24_ieee_rts()).held[1], GridOptions())
    path, at_bus = tmp_path / "list.con", np.flatnonzero(case24_ieee_rts()["gen"][:, 0] == 7)
    events = contingencies(grid, path, "REMOVE UNIT 1 FROM BUS 7", "TRIP MACHINE '3 ' FROM BUS 7")
    assert events == [Event(generators=(at_bus[0],)), Event(generators=(at_bus[2],))]
    with pytest.raises(InputError, match=r"no such generator. Choose from gen:7:1 \(gen:9\)"):
        contingencies(grid, path, "REMOVE UNIT 4 FROM BUS 7")
    with pytest.raises(InputError, match="bus 3 has no generator"):
        contingencies(grid, path, "REMOVE UNIT 1 FROM BUS 3")


def test_a_machine_that_has_an_id_does_not_go_by_its_order(read):
    with pytest.raises(InputError, match=r"Choose from gen:1:G1 \(gen:1\)"):
        Elements(read(raw())).event(["gen:1:1"])
