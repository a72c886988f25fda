"""Cutting a .raw file into its sections.

PSS/E knows a section by its position, but powerio only by the comment on the line before it, and
it skips in silence a section that has none. So each of those lines is written anew for it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.formats.psse.records import Record, Tables, fields

OLDEST, NEWEST = 29, 35

# In the order of revision 35: words by which a comment names a section, and powerio's name for it.
_SECTIONS = {
    "system": ("SYSTEM.WIDE", ""),
    "bus": ("BUS$", "BUS"),
    "load": ("LOAD", "LOAD"),
    "fixshunt": ("FIXED", "FIXED SHUNT"),
    "generator": ("GEN(ERATOR)?$", "GENERATOR"),
    "acline": ("(NON.?TRANSFORMER )?BRANCH", "BRANCH"),
    "sysswd": ("SYSTEM SWITCHING", "SYSTEM SWITCHING DEVICE"),
    "transformer": ("TRANSFORMERS?( BRANCH)?$", "TRANSFORMER"),
    "area": ("AREA", ""),
    "twotermdc": ("(TWO|2).TERMINAL", "TWO-TERMINAL DC"),
    "vscdc": ("VSC|VOLTAGE SOURCE", ""),
    "impcor": ("(TRANSFORMER )?IMPEDANCE CORR", "IMPEDANCE CORRECTION"),
    "ntermdc": ("MULTI.TERMINAL", ""),
    "msline": ("MULTI.SECTION", ""),
    "zone": ("ZONE", ""),
    "iatrans": ("INTER.?AREA", ""),
    "owner": ("OWNER", ""),
    "facts": ("FACTS", ""),
    "swshunt": ("SWITCHED SHUNT", ""),
    "gne": ("GNE", ""),
    "indmach": ("INDUCTION", ""),
    "sub": ("SUBSTATION$", "SUBSTATION"),
}
_SUBSTATION_PARTS = ("NODE", "SWITCHING DEVICE", "TERMINAL")
_END = re.compile(r"\s*0[\s,]*(/.*|END OF .*)?", re.IGNORECASE)
_METERED_END = re.compile(r"^(\s*\d+[\s,]+)-")
_CONVERTER = "ibus{0} type{0} mode{0} dcset{0} acset{0} aloss{0} bloss{0} minloss{0}"

Lines = list[tuple[int, str]]  # each with its index in the file


def split(path: Path, text: str, notes: list[str]) -> tuple[str, Tables]:
    """The text for powerio, with the same line numbers, and the records that it would skip."""
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if line.strip()[:1] not in ("", "@")), 0)
    header = fields(lines[first])
    revision = _revision(path, header, lines[first:], notes)
    rewritten = [""] * len(lines)
    # The layouts from 29 to 31 differ from 32's only in their buses.
    rewritten[first] = f"0, {[*header, '', ''][1] or 100}, {max(revision, 32)}"
    sections = _sections(path, lines, first + 3, revision, rewritten)
    tables: Tables = defaultdict(list)
    for name, records in sections.items():
        if _SECTIONS[name][1]:
            for index, line in records:
                rewritten[index] = _in_powerios_layout(
                    name, _quotes_closed(path, index, line), revision
                )
        for table, record in _skipped(path, name, records, revision):
            tables[table].append(record)
    return "\n".join(rewritten), tables


def _revision(path: Path, header: list[str], lines: list[str], notes: list[str]) -> int:
    if not header or header[0] not in ("", "0", "1"):
        raise InputError(
            f"{path}: not a PSS/E case: it does not open with a line like '0, 100, 33'."
        )
    if header[0] == "1":
        raise InputError(f"{path}: IC = 1: it holds changes to another case. Save the whole case.")
    stated = re.fullmatch(r"(\d{1,3})(\.\d*)?", [*header, "", ""][2])
    if found := stated or re.search(r"PSS\S*E[- ](\d\d)\b", lines[0]):
        revision = int(found[1])
    else:
        # Up to revision 30 a bus has its shunt among 11 fields.
        revision = 30 if len(fields("".join(lines[3:4]))) == 11 else 33
        notes.append(f"{path} states no revision; by its first bus it was read as {revision}.")
    if not OLDEST <= revision <= NEWEST:
        raise InputError(
            f"{path}: PSS/E revision {revision} cannot be read, only {OLDEST} to {NEWEST}. "
            "Save it from PSS/E as revision 33 or 35."
        )
    return revision


def _order(revision: int) -> list[str]:
    since = {"fixshunt": 31, "indmach": 33, "system": 34, "sysswd": 34, "sub": 34}
    order = [name for name in _SECTIONS if revision >= since.get(name, 0)]
    if revision <= 30:
        order.remove("swshunt")
        order.insert(order.index("impcor"), "swshunt")
    return order


def _sections(
    path: Path, lines: list[str], start: int, revision: int, rewritten: list[str]
) -> dict[str, Lines]:
    order, sections = _order(revision), defaultdict[str, Lines](list)
    name: str | None = order[0]
    parts_left = 0  # of the current substation
    for index, line in enumerate(lines[start:], start):
        if line.strip()[:1] in ("", "@", "/"):
            continue
        if line.partition("/")[0].strip().upper() == "Q":
            break
        if not _END.fullmatch(line):
            if name is None:
                raise InputError(f"{path}, line {index + 1}: data follows the last section.")
            if name == "system" and not line.lstrip()[0].isalpha():
                name = "bus"  # the file has no system-wide section
            if parts_left != 1 or fields(line)[1:2] != ["0"]:  # a terminal at no node is on its bus
                sections[name].append((index, line))
            parts_left = parts_left or 3 * (name == "sub")
        elif parts_left:
            rewritten[index] = f"0 / END OF SUBSTATION {_SUBSTATION_PARTS[-parts_left]} DATA"
            parts_left -= 1
        else:
            name = name and _next_section(name, line, order)
            rewritten[index] = f"0 / BEGIN {(name and _SECTIONS[name][1]) or 'SKIPPED'} DATA"
    else:
        if name and (name in sections or name in order[: order.index("area")]):
            raise InputError(
                f"{path}: it ends before its {_SECTIONS[name][1].lower() or name} data does, "
                "without the closing Q. Was it cut short?"
            )
    return sections


def _next_section(current: str, line: str, order: list[str]) -> str | None:
    """Other programs leave sections out, so a comment that names one outranks its position."""

    def named(pattern: str) -> str | None:
        words = re.search(rf"{pattern} (.+?)(?: DATA|,|\s*$)", line.upper())
        names = (
            name for name, (known, _) in _SECTIONS.items() if words and re.match(known, words[1])
        )
        return next(names, None)

    ended = named("END OF") or current
    order = order if ended in order else [*_SECTIONS]
    return named("(?:BEGIN|START OF)") or next(iter(order[order.index(ended) + 1 :]), None)


def _quotes_closed(path: Path, index: int, line: str) -> str:
    """After 'O'BRIEN', powerio would take the rest of the line for a name."""
    if line.count("'") % 2 == 0:
        return line
    line = re.sub(r"(?<=[^\s,'])'(?=[^\s,'/])", "\N{RIGHT SINGLE QUOTATION MARK}", line)
    if "'" in re.sub(r"""'[^']*'|"[^"]*"|/.*""", "", line):
        raise InputError(f"{path}, line {index + 1}: a quote is not closed.")
    return line


def _in_powerios_layout(section: str, line: str, revision: int) -> str:
    if section == "bus" and revision <= 30:
        values = _padded(line, 10)
        return _joined(values[:4] + values[6:8] + [""] + values[8:10])
    if section == "impcor":  # powerio takes no empty field here
        return ",".join(value or "0" for value in fields(line))
    if (
        section == "twotermdc"
        and (values := _padded(line, 2))[1] == ""
        and line.lstrip()[0] in "'\""
    ):
        return _joined([values[0], "0", *values[2:]])  # without MDC a line is blocked
    if line.lstrip().startswith(","):  # powerio would move each field one to the left
        return "''" + line.lstrip()
    if section in ("acline", "sysswd"):
        line = _METERED_END.sub(r"\1", line)
    if section == "acline" and revision >= 34 and line.partition("/")[0].count(",") < 23:
        values = _padded(line, 24)
        # Some programs keep revision 33's layout, which has a rating where the name would be.
        is_named = len(re.findall(r"""'[^']*'|"[^"]*\"""", line)) > 1 or not values[6][:1].isdigit()
        return _joined(values) if is_named else line
    return line


def _padded(line: str, count: int) -> list[str]:
    values = fields(line)
    return values + [""] * (count - len(values))


def _joined(values: list[str]) -> str:
    return ",".join(f'"{value}"' if "'" in value else f"'{value}'" for value in values)


def _skipped(path: Path, section: str, lines: Lines, revision: int) -> Iterator[tuple[str, Record]]:
    waiting = iter(lines)

    def record(first: tuple[int, str], *layouts: str) -> Record:
        place, values = f"{path}, line {first[0] + 1}", dict[str, str]()
        for number, layout in enumerate(layouts):
            values |= zip(
                layout.split(), fields((following(first) if number else first)[1]), strict=False
            )
        return Record(place, values)

    def following(first: tuple[int, str]) -> tuple[int, str]:
        if (line := next(waiting, None)) is None:
            raise InputError(f"{path}, line {first[0] + 1}: this record lacks some of its lines.")
        return line

    layouts = {
        "vscdc": ("name mdc rdc", _CONVERTER.format(1), _CONVERTER.format(2)),
        "msline": (
            "ibus jbus mslid "
            + "met " * (revision > 30)
            + " ".join(f"dum{k}" for k in range(1, 10)),
        ),
        "facts": (
            "name ibus jbus mode pdes"
            + " _" * 8
            + " linx _ "
            + "_ " * (revision > 29)
            + "set1 set2",
        ),
        "swshunt": (_switched_shunt_layout(revision),),
        "gne": ("name",),
        "indmach": ("ibus imid stat" + " _" * 10 + " pset",),
    }
    for line in waiting:
        if section in layouts:
            yield section, record(line, *layouts[section])
        elif section == "bus" and revision <= 30:
            yield "busshunt", record(line, "ibus _ _ _ gl bl")
        elif section == "ntermdc":
            yield section, (head := record(line, "name nconv ndcbs ndcln mdc vconv vcmod vconvn"))
            for _ in range(int(head.number("nconv"))):
                converter = record(following(line), "ib" + " _" * 11 + " setvl _ _ cnvcod")
                converter.values["name"] = head.text("name")
                yield "ntermdcconv", converter
            for _ in range(int(head.number("ndcbs") + head.number("ndcln"))):
                following(line)


def _switched_shunt_layout(revision: int) -> str:
    if revision <= 31:
        return "ibus" + " _" * (5 if revision == 29 else 6) + " binit"
    return (
        "ibus _ _ stat _ _ _ _ _ binit"
        if revision <= 34
        else "ibus _ _ _ stat" + " _" * 6 + " binit"
    )
