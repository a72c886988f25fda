"""Which revision of PSS/E a .raw file follows: the one it states, or else the one it looks like."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.formats.psse.records import END, fields

OLDEST, NEWEST = 29, 36
_BUS_TYPES = (1, 2, 3, 4)
_SAMPLE = 200  # records of each section

Rows = list[list[str]]


def revision_of(path: Path, heading: str, data: list[str], notes: list[str]) -> int:
    """`heading` is the file's first line, and `data` are the lines after its two titles."""
    stated = re.fullmatch(r"([1-9]\d{0,2})(\.\d*)?", [*fields(heading), "", ""][2])
    earliest, likeliest, latest = _by_layout(data)
    if stated:
        revision = checked(path, int(stated[1]))
        if (revision <= 30) != (likeliest <= 30):
            notes.append(
                f"{path} was read as revision {revision}, which it states, but its buses have the "
                f"layout of {likeliest}. If that is right, correct its first line."
            )
        return revision
    # The comment names the program, which may have saved the case in an older layout.
    program = re.search(r"PSS\S*E[- ](\d\d)\b", heading)
    if program and (earliest <= int(program[1]) <= latest or int(program[1]) < OLDEST):
        return checked(path, int(program[1]))
    if latest < OLDEST:
        raise _unreadable(path, f"{latest} or older, whose layout this file has,")
    notes.append(
        f"{path} states no revision; by the layout of its records it was read as {likeliest}."
    )
    return likeliest


def checked(path: Path, revision: int) -> int:
    if not OLDEST <= revision <= NEWEST:
        raise _unreadable(path, str(revision))
    return revision


def _unreadable(path: Path, revision: str) -> InputError:
    return InputError(
        f"{path}: PSS/E revision {revision} cannot be read, only {OLDEST} to {NEWEST}. "
        "Save it from PSS/E as one of those."
    )


def _by_layout(data: list[str]) -> tuple[int, int, int]:
    """The earliest, the likeliest and the latest revision that the records fit."""
    sections = _first_sections(data)
    has_system_data = not sections[0] or sections[0][0][0][:1].isalpha()
    buses, _, third, fourth, fifth, *_ = sections[has_system_data:]
    if _mostly(map(_has_type_before_name, buses)):
        return 1, 23, 23
    if not has_system_data and _has_shunts_in_buses(buses, third):
        return (24, 27, 27) if _has_ratios_in_branches(fourth) else (28, 30, 30)
    # Revision 36 has its voltage droop controls, which go by name, before the machines.
    has_voltages = _mostly(_number(row, 6) > 0 for row in fifth)  # where a line has its name
    if has_system_data and has_voltages and not any(row[0].isdecimal() for row in fourth):
        return NEWEST, NEWEST, 99
    # Revision 35 puts a node number, mostly 0, before a machine's MBASE.
    if _mostly(_number(row, 9) > max(_number(row, 8), 1) for row in fourth):
        return 35, 35, 99
    # Revision 34 gives a line a name and twelve ratings, which moves its status from field 14.
    if has_system_data or _mostly(len(row) > 23 and _number(row, 13) != 1 for row in fifth):
        return 34, 34, 34
    return 31, 33, 34


def _first_sections(data: list[str]) -> list[Rows]:
    sections: list[Rows] = [[] for _ in range(6)]
    lines = iter(data)
    for rows in sections:
        records = list(itertools.takewhile(lambda line: not END.fullmatch(line), lines))
        rows += [row for row in map(fields, records[:_SAMPLE]) if row and row[0][:1] != "@"]
    return sections


def _has_type_before_name(bus: list[str]) -> bool:
    """Up to revision 23 a bus has its type in field 2 and its name in field 10."""
    is_named_late = len(bus) > 9 and math.isnan(_number(bus, 9))
    return _number(bus, 1) in _BUS_TYPES and (is_named_late or _number(bus, 3) not in _BUS_TYPES)


def _has_shunts_in_buses(buses: Rows, third_section: Rows) -> bool:
    """Up to revision 30 a bus has GL and BL before its area, and there is no table of shunts."""

    def fits(area: int, voltage: int) -> int:
        return sum(
            _number(bus, area) >= 1
            and _number(bus, area).is_integer()
            and 0.5 < _number(bus, voltage) < 1.5
            for bus in buses
        )

    older, newer = fits(area=6, voltage=8), fits(area=4, voltage=7)
    if older != newer:
        return older > newer
    return _mostly(len(row) > 6 for row in third_section)  # machines, as shunts have fewer fields


def _has_ratios_in_branches(branches: Rows) -> bool:
    """Up to revision 27 a ratio and an angle move a branch's status from field 14 to 16."""
    in_service = [sum(_number(row, field) == 1 for row in branches) for field in (13, 15)]
    return in_service[0] == 0 < in_service[1]


def _number(row: list[str], index: int) -> float:
    """NaN where it is absent or no number."""
    try:
        return float(row[index])
    except (IndexError, ValueError):
        return math.nan


def _mostly(findings: Iterable[bool]) -> bool:
    counts = Counter(findings)
    return counts[True] > counts[False]
