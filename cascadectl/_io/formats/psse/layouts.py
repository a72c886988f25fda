"""Where each revision of .raw puts the fields that are read here rather than by powerio."""

from collections.abc import Iterator
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.formats.psse.records import END, Record, fields, is_quoted

Line = tuple[int, str]  # with its index in the file

_CONVERTER = "ibus{0} type{0} mode{0} dcset{0} acset{0} aloss{0} bloss{0} minloss{0}"
_NEXT_PART = {"sub": "subnode", "subnode": "subswd", "subswd": "subterm", "subterm": "sub"}
_TERMINALS = {"B": "jbus eqid", "2": "jbus eqid", "3": "jbus kbus eqid"}


def records_of(
    path: Path, section: str, lines: list[Line], revision: int
) -> Iterator[tuple[str, Record]]:
    """A section's records, each with the name that .rawx gives its table."""
    waiting = iter(lines)

    def record(first: Line, *layouts: str) -> Record:
        place, values = f"{path}, line {first[0] + 1}", dict[str, str]()
        for number, layout in enumerate(layouts):
            text = (following(first) if number else first)[1]
            values |= zip(layout.split(), fields(text), strict=False)
        return Record(place, values)

    def following(first: Line) -> Line:
        if (line := next(waiting, None)) is None:
            raise InputError(f"{path}, line {first[0] + 1}: this record lacks some of its lines.")
        return line

    layouts = _layouts(revision)
    for line in waiting:
        if section in layouts:
            yield section, record(line, *layouts[section])
        elif section == "sysswd":
            yield section, record(line, _switching_device(line[1], revision))
        elif section == "indmach":
            yield section, record(line, _induction_machine(line[1], revision))
        elif section == "acline":
            yield section, record(line, _line(line[1], revision))
        elif section == "transformer":
            windings = 3 if record(line, "_ _ kbus").number("kbus") else 2
            ratings = (f"_ _ _ wdg{k}rate1" for k in range(1, windings + 1))
            yield section, record(line, "ibus jbus kbus ckt" + " _" * 7 + " stat", "_", *ratings)
        elif section == "ntermdc":
            yield section, (head := record(line, "name nconv ndcbs ndcln mdc vconv vcmod vconvn"))
            for _ in range(int(head.number("nconv"))):
                converter = record(following(line), "ib" + " _" * 11 + " setvl _ _ cnvcod")
                converter.values["name"] = head.text("name")
                yield "ntermdcconv", converter
            for _ in range(int(head.number("ndcbs") + head.number("ndcln"))):
                following(line)


def _layouts(revision: int) -> dict[str, tuple[str, ...]]:
    """By section, the field names on each line of a record. `_` is a field that is not read."""
    dummies = " ".join(f"dum{k}" for k in range(1, 10))
    return {
        "bus": ("ibus _ _ ide " + ("gl bl _ _" if revision <= 30 else "_ _ _") + " vm",),
        "load": (
            "ibus loadid stat _ _ pl _ ip _ yp" + " _ _ _ _ dgenp _ dgenm" * (revision >= 34),
        ),
        "fixshunt": ("ibus shntid stat gl",),
        "generator": ("ibus machid pg _ qt qb" + " _" * (9 if revision >= 35 else 8) + " stat",),
        "swdratset": ("rsetnam _ rate1 rate2 rate3",),
        "vscdc": ("name mdc rdc", _CONVERTER.format(1), _CONVERTER.format(2)),
        "msline": ("ibus jbus mslid " + "met " * (revision > 30) + dummies,),
        "facts": (
            "name ibus jbus mode pdes"
            + " _" * 8
            + " linx _ "
            + "_ " * (revision > 29)
            + "set1 set2",
        ),
        "swshunt": (_switched_shunt(revision),),
        "gne": ("name",),
    }


def _switching_device(line: str, revision: int) -> str:
    if revision >= 36 and len(fields(line)) <= 10:  # some programs keep the twelve ratings of 35
        return "ibus jbus ckt xpu rsetnam stat _ _ _ name"
    return "ibus jbus ckt xpu rate1 rate2 rate3" + " _" * 9 + " stat _ _ _ name"


def _induction_machine(line: str, revision: int) -> str:
    has_name = revision >= 36 and fields(line)[8:9] not in (["1"], ["2"])  # else it is TCODE
    return "ibus imid stat" + " _" * (10 + has_name) + " pset"


def has_name(line: str) -> bool:
    """Whether a branch record has the name field of revision 34. Some programs leave it out."""
    if is_quoted(line, 6):
        return True
    values = fields(line)
    return not (6 < len(values) <= 24 and values[6][:1].isdigit())


def _line(line: str, revision: int) -> str:
    if revision < 34 or not has_name(line):
        return "ibus jbus ckt _ _ _ rate1 _ _ gi _ gj _ stat"
    # Revision 36 puts BP before MET, LEN and the pairs of owner and share. Not all programs do.
    has_bypass = revision >= 36 and len(fields(line)) % 2 == 1
    return "ibus jbus ckt _ _ _ _ rate1" + " _" * 11 + " gi _ gj _ stat" + " bp" * has_bypass


def _switched_shunt(revision: int) -> str:
    if revision <= 31:
        return "ibus" + " _" * (5 if revision == 29 else 6) + " binit"
    return (
        "ibus _ _ stat _ _ _ _ _ binit"
        if revision <= 34
        else "ibus _ _ _ stat" + " _" * 6 + " binit"
    )


def substation_records(path: Path, lines: list[Line]) -> Iterator[tuple[str, Record]]:
    """Each substation is followed by its nodes, its switches and its terminals."""
    table, station = "sub", 0
    for index, line in lines:
        if END.fullmatch(line):
            table = _NEXT_PART[table]
            continue
        values = fields(line)
        if table == "sub":
            station += 1
            layout = "_ name lati long"
        elif table == "subnode":
            layout = "inode name ibus stat"
        elif table == "subswd":
            layout = "inode jnode swdid name type stat"
        else:
            layout = "ibus inode type " + _TERMINALS.get("".join(values[2:3]).upper(), "eqid")
        named = dict(zip(layout.split(), values, strict=False))
        yield table, Record(f"{path}, line {index + 1}", named | {"isub": station})
        if table == "sub":
            table = _NEXT_PART[table]
