"""A ring of three buses as a PSS/E file, whose flows can be worked out on paper."""

from pytest import approx

from cascadectl._io.sources import loaded
from cascadectl._network.grid import GridOptions, build_grid

ORDER = (
    "system bus load shunt droop gen ratings line switch transformer area dc vsc correction mtdc "
    "msline zone transfer owner facts swshunt gne motor loadtype interface members substation"
)
BUSES = ["1,'DAM',230,3", "2,'MILL',230,1,1,1,1,0.9", "3,'FORD',115,1"]


def line(start, end, circuit="1", x=0.1, status=1, revision=33):
    name, more = ("'',", "0," * 9) if revision >= 34 else ("", "")
    return f"{start},{end},'{circuit}',0,{x},0,{name}100,110,120,{more}0,0,0,0,{status}"


def raw(revision=33, **changes):
    """Bus 1 feeds 60 MW at bus 2 and 30 MW at bus 3. No section is named by a comment."""
    sections = {
        "bus": BUSES,
        "load": ["2,'1',1,1,1,60,10", "3,'1',1,1,1,30,5"],
        "gen": ["1,'G1',90"],
        "line": [line(*ends, revision=revision) for ends in ((1, 2), (1, 3), (3, 2))],
    } | changes
    absent = ["system", "switch", "substation"] * (revision < 34) + ["shunt"] * (revision < 31)
    absent += ["droop", "ratings", "loadtype", "interface", "members"] * (revision < 36)
    order = [name for name in ORDER.split() if name not in absent]
    rows = [row for name in order for row in (*sections.get(name, ()), "0")]
    return "\n".join([f"0, 100, {revision}", "Title", "", *rows, "Q", ""])


def ring(x):
    """The flows of 1-2, 1-3 and 3-2, when the last has this reactance."""
    third = 3 / (0.2 + x)
    return approx([60 - third, 30 + third, third])


def reader(folder):
    def grid_of(text, name="case.raw"):
        (folder / name).write_text(text)
        grid = build_grid(loaded(folder / name).held[1], GridOptions())
        assert "read wrongly" not in " ".join(grid.notes)
        return grid

    return grid_of
