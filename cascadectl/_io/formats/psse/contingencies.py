"""A PSS/E .con file, as the names of the elements that each contingency takes out."""

import re
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.psse.library import parse
from cascadectl._io.text import SMALL_FILE_BYTES, read_text

# Spellings that powerio keeps as text.
_OTHER_SPELLINGS = {
    r"(?:OPEN|TRIP) BUS (\d+)": r"bus:\1",
    r"(?:OPEN|DISCONNECT) (?:MACHINE|UNIT) '? ?(\w+) ?'? FROM BUS (\d+)": r"gen:\2:\1",
    r"""BLOCK (?:TWOTERMDC|VSCDC|MULTITERMDC|DCLINE|FACTS) ['"]? ?([^'"]+?) ?['"]?""": r"dc:\1",
}
# THREEWINDING opens one winding, but powerio takes it for all three. With a hyphen it stays text.
_THREEWINDING = re.compile(r"^(\s*(?:OPEN|TRIP|DISCONNECT)\s+THREE)(?=WINDING\s)", re.I | re.M)
_ONE_WINDING = re.compile(
    r"\w+ THREE-WINDING (?:AT|FROM) (?:BUS )?(\d+) TO (?:BUS )?(\d+) TO (?:BUS )?(\d+)"
    r"""(?: (?:CKT|CIRCUITS?|CIRCUT) ['"]? ?([^\s'"]+) ?['"]?)?""",
    re.IGNORECASE,
)


def read_contingencies(path: Path, notes: list[str]) -> list[tuple[str, list[str]]]:
    """Each label with its names. One that cannot be followed whole is left out, and named."""
    text = _THREEWINDING.sub(r"\1-", read_text(path, notes, SMALL_FILE_BYTES))
    listed = parse(path, text, "psse-con", notes)
    found, refused, reactive = [], [], []
    for case in listed.get("cases", ()):
        label, actions = case["name"], case.get("actions", ())
        names = [(_name(action), action) for action in actions]
        if others := [action for name, action in names if name is None]:
            refused.append(f"'{label}' ({_statement(others[0])})")
        else:
            reactive += [label] * any(name == "" for name, _ in names)
            found.append((label, [name for name, _ in names if name]))
    unread = [
        f"'{each['text'].splitlines()[0]}' (line {each['line']})"
        for each in listed.get("retained", ())
    ]
    unread += [
        f"'{each['order'].upper()} {each['target'].upper()} IN SUBSYSTEM {each['subsystem']}'"
        for each in listed.get("automatic", ())
    ]
    faults = []
    if refused:
        faults.append(
            f"{path}: only branches, transformers, machines, DC lines and buses can be taken out, "
            f"so {len(refused):,} of its contingencies cannot be solved: {listing(refused, 50)}."
        )
    if unread:
        hint = " For every branch, give --outages branches." * bool(listed.get("automatic"))
        faults.append(
            f"{path}: {counted(len(unread), 'statement')} not supported, and left out: "
            f"{listing(unread, 50)}.{hint}"
        )
    if not found:
        raise InputError(" ".join(faults) or f"{path}: it lists no contingency.")
    notes += faults
    if reactive:
        notes.append(
            f"{path}: the switched shunts in {listing(reactive)} stay: they move no active power."
        )
    return found


def _name(action: dict[str, Any]) -> str | None:
    """The element that an action takes out: '' if no DC flow changes, None if unsupported."""
    match action:
        case {"kind": "open_branch"}:
            return f"{action['from']}-{action['to']}:{action['circuit']}"
        case {"kind": "open_three_winding"}:
            return f"{'-'.join(map(str, action['buses']))}:{action['circuit']}"
        case {"kind": "remove_machine"}:
            return f"gen:{action['bus']}:{action['id']}"
        case {"kind": "disconnect_bus"}:
            return f"bus:{action['bus']}"
        case {"kind": "remove_switched_shunt"}:
            return ""
    words = " ".join(action.get("text", "").partition("/")[0].split())
    if found := _ONE_WINDING.fullmatch(words):
        return f"winding:{found[1]}-{found[2]}-{found[3]}:{found[4] or 1}"
    for pattern, name in _OTHER_SPELLINGS.items():
        if found := re.fullmatch(pattern, words, re.IGNORECASE):
            return found.expand(name)
    return None


def _statement(action: dict[str, Any]) -> str:
    if "text" in action:
        return re.sub(r"(?i)(?<=THREE)-", "", action["text"].splitlines()[0])
    return f"{action['kind'].replace('_', ' ').upper()} at bus {action['bus']}"
