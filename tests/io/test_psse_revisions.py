"""PSS/E's revisions, stated or not, and the data in them that no flow depends on."""

import json

import pytest
from psse_files import line, raw, reader, ring
from pytest import approx

from cascadectl import InputError

MACHINE = "1,'1',90,0,99,-99,1.0,0,{}100,0,1,0,0,1,1,100,200,0"
SYSTEM = ["GENERAL, THRSHZ=0.0001"]


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def buses(tail):
    return [f"{n},'B{n}',230,{3 if n == 1 else 1},{tail}" for n in (1, 2, 3)]


@pytest.mark.parametrize(
    ("revision", "tail", "more"),
    [
        (30, "0,0,1,1,1.0,0,1", {}),
        (30, "0,19,1,1,1.0,0", {}),
        (33, "1,1,1,1.0,0", {}),
        (33, "1,1,1,1.0,0,1.1,0.9", {}),
        (33, "1,1,1,1,1,1,1", {"shunt": ["2,'1',1,0,20"]}),
        (33, "1,1,1,1.0,0,1.1,0.9,1.1,0.9", {}),
        (34, "1,1,1,1.0,0", {"system": SYSTEM}),
        (35, "1,1,1,1.0,0", {}),
        (36, "1,1,1,1.0,0", {"system": SYSTEM, "droop": ["'D',1,0,10"]}),
    ],
)
@pytest.mark.parametrize("header", ["0, 100", "0, 100, 0, 0, 0, 60"])
def test_an_unstated_revision_is_told_by_the_layout(header, revision, tail, more, read):
    machine = MACHINE.format("0," * (revision >= 35))
    text = raw(revision, bus=buses(tail), gen=[machine], **more)
    grid = read(text.replace(f"0, 100, {revision}", header))
    assert grid.flow_mw == ring(0.1) and grid.case.generators.max_mw[0] == 200
    assert len(grid.notes) == 1 and f"read as {revision}" in grid.notes[0]


def test_the_layout_outranks_the_program_that_wrote_the_file(read):
    text = raw(30, bus=buses("0,0,1,1,1.0,0,1"), gen=[MACHINE.format("")])
    assert read(text.replace("0, 100, 30", "0, 100 / PSS(R)E-33.4")).flow_mw == ring(0.1)


def test_a_stated_revision_that_the_buses_contradict(read):
    grid = read(raw(30, bus=buses("1,1,1,1.0,0,1.1,0.9")))
    assert (
        "read as revision 30, which it states, but its buses have the layout of 33" in grid.notes[0]
    )


def test_an_old_layout_is_refused_by_its_revision(read):
    branch = ["1,2,'1',0,0.1,0,100,100,100,1.05,0,0,0,0,0,1"]
    old = {"23": ["1 3 0 0 0 0 1 1.0 0 'A' 230 1", "2 1 50 2 0 0 1 1.0 0 'B' 230 1"]}
    old["27"] = buses("0,0,1,1,1.0,0,1")
    for revision, records in old.items():
        text = raw(30, bus=records, gen=[MACHINE.format("")], line=branch)
        with pytest.raises(InputError, match=f"revision {revision} or older.*only 29 to 36"):
            read(text.replace("0, 100, 30", "0 100.0"))


def test_the_records_of_revision_36(read):
    tail = ",{},2,150.5,1,1.0"  # the bypass flag, MET, LEN and an owner
    grid = read(
        raw(
            36,
            load=["2,'1',1,1,1,60,0,0,0,0,0,1,1,0,0,0,0,'HOMES','A'", "3,'1',1,1,1,25"],
            droop=["'DROOP',1,0,10,-50,100"],
            gen=[MACHINE.format("0,") + ",0,1,1.0,0,1,0,1,0,1,0,1,'DROOP','UNIT'"],
            ratings=["'OIL','Oil breakers',70,80,90"],
            line=[line(1, end, revision=36) + tail.format(end - 2) for end in (2, 3)],
            switch=["3,2,'@1',0.05,'OIL ',1,1,2,2,'TIE'", "3,2,'@2',0.05,'GAS',0,1,2,2,''"],
            motor=["3,'1',1,1,2,1,1,1,'PUMP',1,1,10,4.16,2,5"],
            loadtype=["'HOMES','Households'"],
            interface=["'EAST',1,1,500"],
            members=["'EAST',1,1,2,0,'1',1,1,1.0"],
        )
    )
    assert grid.flow_mw[:3] == ring(0.05) and grid.flow_mw[3] == 0
    assert grid.case.branches.ratings_mw[2].tolist() == [70, 80, 90]
    assert "1 rating set (GAS) named but not given" in grid.notes[0]
    assert "line 20: the bypass flag is not applied" in grid.notes[1]


def test_revision_36_in_the_layout_of_35(read):
    lines = [line(1, end, revision=35) + ",1,0,1,1.0" for end in (2, 3)]
    text = raw(35, line=lines, switch=["3,2,'@1',0.05,80" + ",0" * 11 + ",1"])
    grid = read(text.replace("0, 100, 35", "0, 100, 36"))
    assert grid.flow_mw == ring(0.05) and grid.limit_mw[2] == 80 and grid.notes == ()


def table(fields, *rows):
    return {"fields": fields.split(), "data": rows}


def rawx(revision=36, ic=0, **more):
    network = {
        "caseid": {"fields": ["ic", "sbase", "rev"], "data": [ic, 100, revision]},
        "bus": table("ibus baskv ide", [1, 230, 3], [2, 230, 1], [3, 115, 1]),
        "load": table("ibus loadid pl name", [2, "1", 60, "A"], [3, "1", 30, None]),
        "generator": table("ibus machid pg droopname", [1, "1", 90, None]),
        "acline": table("ibus jbus ckt xpu bp", [1, 2, "1", 0.1, 0], [1, 3, "1", 0.1, 0]),
        "swdratset": table("rsetnam rate1", ["OIL", 70]),
        "sysswd": table("ibus jbus ckt xpu rsetnam", [3, 2, "@1", 0.1, "OIL"]),
    }
    return json.dumps({"network": network | more})


def test_rawx_of_revision_36(read):
    grid = read(rawx(), "case.rawx")
    assert grid.flow_mw == ring(0.1) and grid.limit_mw[2] == 70 and grid.notes == ()
    with pytest.raises(InputError, match="revision 37 cannot be read"):
        read(rawx(37), "case.rawx")


def test_a_whole_case_marked_as_changes_is_read(read):
    for grid in (read("1" + raw(35)[1:]), read(rawx(ic=1), "case.rawx")):
        assert grid.flow_mw == ring(0.1) and "IC = 1" in grid.notes[0]


def test_an_open_coupler_in_rawx(read):
    terminals = [[1, 1, "L", "1", 2, None], [1, 1, "B", "1", 2, 1], [1, 2, "B", "@1", 2, 3]]
    text = rawx(
        sub=table("isub name lati long", [1, "MILL", "north", None]),
        subnode=table("isub inode ibus stat", [1, 1, 2, 1], [1, 2, 2, 1]),
        subswd=table("isub inode jnode stat", [1, 1, 2, 0]),
        subterm=table("isub inode type eqid ibus jbus", *terminals),
    )
    assert read(text, "case.rawx").flow_mw == approx([60, 30, 0])


def station(head="1,'MILL',51.5,-0.1,0", node="2,'B',2,1", switch="1,2,'1','C',2,1"):
    terminals = ["2,1,'L','1 '", "2,1,'B',1,'1 '", "2,2,'2',3,'1 '"]
    return [head, "@! NI", "1,'A',2,1", node, "0", "@! NI, NJ", switch, "0", *terminals, "0"]


def with_station(revision, records):
    transformer = ["@! I, J, K", "@! R, X", "3,2,0,'1 '", "", "0,0.1", "@! WINDV1", "1", "1"]
    lines = [line(1, end, revision=revision) for end in (2, 3)]
    return raw(revision, line=lines, transformer=transformer, substation=records)


@pytest.mark.parametrize("revision", [34, 35, 36])
def test_headings_beside_substations(revision, read):
    grid = read(with_station(revision, station()))
    assert grid.flow_mw == ring(0.1) and grid.notes == ()
    opened = read(with_station(revision, station(switch="1,2,'1','C',2,0")))
    assert opened.flow_mw == approx([60, 30, 0])


@pytest.mark.parametrize(
    "head", ["1", "1,'ST JOHN'S',1,2", "1,'OPEN,1,2", "1,'A',north,inf", "1,'A',5.7e6,4e5,x"]
)
def test_a_substations_name_and_place_change_nothing(head, read):
    grid = read(with_station(35, station(head)))
    assert grid.flow_mw == ring(0.1) and grid.notes == ()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"node": "2,'B',9,1"}, "at bus 9, which the case lacks"),
        ({"switch": "1,7,'1','C',2,1"}, "has no node 7"),
        ({"switch": "1,2,'1','C',2,shut"}, "STAT, 'shut', is not a usable number"),
    ],
)
def test_a_faulty_substation_leaves_its_buses_whole(fault, cause, read):
    grid = read(with_station(35, station(**fault)))
    assert grid.flow_mw == ring(0.1)
    assert cause in grid.notes[0] and "buses stay whole" in grid.notes[0]
