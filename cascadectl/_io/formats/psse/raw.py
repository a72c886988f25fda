"""Cutting a .raw file into its sections.

PSS/E knows a section by its position, but powerio only by the comment on the line before it, and
it skips in silence a section that has none. So each of those lines is written anew for it.
"""

import re
from collections import defaultdict
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.formats.psse.layouts import Line, has_name, records_of, substation_records
from cascadectl._io.formats.psse.records import END, Record, Tables, fields
from cascadectl._io.formats.psse.revision import revision_of

# In the order of revision 36: words by which a comment names a section, and powerio's name for it.
_HEADER = ("ic", "sbase", "rev", "xfrrat", "nxfrat")
_SECTIONS = {
    "system": ("SYSTEM.WIDE", ""),
    "bus": ("BUS$", "BUS"),
    "load": ("LOAD(?! TYPE)", "LOAD"),
    "fixshunt": ("FIXED", "FIXED SHUNT"),
    "voltagedroop": ("VOLTAGE DROOP", ""),
    "generator": ("GEN(ERATOR)?$", "GENERATOR"),
    "swdratset": ("SWITCHING DEVICE RATING", ""),
    "acline": ("(NON.?TRANSFORMER )?BRANCH", "BRANCH"),
    "sysswd": ("SYSTEM SWITCHING", ""),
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
    "loadtype": ("LOAD TYPE", ""),
    "interface": ("INTERFACE$", ""),
    "itfelmt": ("INTERFACE ELEMENT", ""),
    "sub": ("SUBSTATION$", ""),
}
# Their records open with a name. Where one opens with a number, the file lacks the section.
_NEW_IN_36 = ("voltagedroop", "swdratset", "loadtype", "interface", "itfelmt")
_METERED_END = re.compile(r"^(\s*\d+[\s,]+)-")


def split(path: Path, text: str, notes: list[str]) -> tuple[str, Tables]:
    """The text for powerio, with the same line numbers, and the records that are read here."""
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if line.strip()[:1] not in ("", "@")), 0)
    header = fields(lines[first])
    if not header or header[0] not in ("", "0", "1"):
        raise InputError(
            f"{path}: not a PSS/E case: it does not open with a line like '0, 100, 33'."
        )
    revision = revision_of(path, lines[first], lines[first + 3 :], notes)
    rewritten = [""] * len(lines)
    # powerio reads 32 to 35. The records of the others are brought into the nearest of those.
    rewritten[first] = f"0, {[*header, '', ''][1] or 100}, {min(max(revision, 32), 35)}"
    sections = _sections(path, lines, first + 3, revision, rewritten)
    tables: Tables = defaultdict(list)
    tables["caseid"] = [Record(str(path), dict(zip(_HEADER, header, strict=False)))]
    stations = [(index, _without_apostrophes(line)) for index, line in sections.pop("sub", ())]
    for table, record in substation_records(path, stations):
        tables[table].append(record)
    for name, records in sections.items():
        if _SECTIONS[name][1]:
            for index, line in records:
                rewritten[index] = _in_powerios_layout(
                    name, _quotes_closed(path, index, line), revision
                )
        named = [(index, _without_apostrophes(line)) for index, line in records]
        for table, record in records_of(path, name, named, revision):
            tables[table].append(record)
    return "\n".join(rewritten), tables


def _order(revision: int) -> list[str]:
    since = {"fixshunt": 31, "indmach": 33, "system": 34, "sysswd": 34, "sub": 34}
    since |= dict.fromkeys(_NEW_IN_36, 36)
    order = [name for name in _SECTIONS if revision >= since.get(name, 0)]
    if revision <= 30:
        order.remove("swshunt")
        order.insert(order.index("impcor"), "swshunt")
    return order


def _sections(
    path: Path, lines: list[str], start: int, revision: int, rewritten: list[str]
) -> dict[str, list[Line]]:
    order, sections = _order(revision), defaultdict[str, list[Line]](list)
    name: str | None = order[0]
    parts_left = 0  # of the current substation
    last_end = start - 1
    for index, line in enumerate(lines[start:], start):
        if line.strip()[:1] in ("", "@", "/"):
            continue
        if line.partition("/")[0].strip().upper() == "Q":
            break
        if not END.fullmatch(line):
            if name is None:
                raise InputError(f"{path}, line {index + 1}: data follows the last section.")
            if name == "system" and not line.lstrip()[0].isalpha():
                name = "bus"  # the file has no system-wide section
            while name in _NEW_IN_36 and line.lstrip()[0].isdigit():
                name = _after(name, [*_SECTIONS]) or name
                rewritten[last_end] = _opening(name)
            sections[name].append((index, line))
            parts_left = parts_left or 3 * (name == "sub")
        elif parts_left and "END OF SUBSTATION DATA" not in line.upper():
            sections["sub"].append((index, line))
            parts_left -= 1
        else:
            name = name and _next_section(name, line, order)
            rewritten[index], last_end, parts_left = _opening(name), index, 0
    else:
        if name and (name in sections or name in order[: order.index("area")]):
            raise InputError(
                f"{path}: it ends before its {_SECTIONS[name][1].lower() or name} data does, "
                "without the closing Q. Was it cut short?"
            )
    return sections


def _opening(section: str | None) -> str:
    return f"0 / BEGIN {(section and _SECTIONS[section][1]) or 'SKIPPED'} DATA"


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
    return named("(?:BEGIN|START OF)") or _after(ended, order)


def _after(section: str, order: list[str]) -> str | None:
    return next(iter(order[order.index(section) + 1 :]), None)


def _without_apostrophes(line: str) -> str:
    """After 'O'BRIEN', the rest of the line would be taken for a name."""
    if line.count("'") % 2 == 0:
        return line
    return re.sub(r"(?<=[^\s,'])'(?=[^\s,'/])", "\N{RIGHT SINGLE QUOTATION MARK}", line)


def _quotes_closed(path: Path, index: int, line: str) -> str:
    if line.count("'") % 2 == 0:
        return line
    line = _without_apostrophes(line)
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
    if section != "acline":
        return line
    line = _METERED_END.sub(r"\1", line)
    if revision < 34:
        return line
    if revision < 36 and line.partition("/")[0].count(",") >= 23 and has_name(line):
        return line
    # What follows the status is left off, as revision 36 moves it by one field.
    values = _padded(line, 24)
    if not has_name(line):
        values = [*values[:6], "", *values[6:9], *[""] * 9, *values[9:]]
    return _joined(values[:24])


def _padded(line: str, count: int) -> list[str]:
    values = fields(line)
    return values + [""] * (count - len(values))


def _joined(values: list[str]) -> str:
    return ",".join(f'"{value}"' if "'" in value else f"'{value}'" for value in values)
