"""Calling powerio, and passing on what it has to say."""

import json
import re
from pathlib import Path
from typing import Any

import powerio

from cascadectl._errors import InputError
from cascadectl._io.formats.psse.records import fields

# Its other findings concern data that no flow depends on, or that is read elsewhere.
_REPAIRS = re.compile(r"CZ=|CW=|ratio is zero|\bSTAT\b|is stated twice|two-terminal DC record")
_HARMLESS = ("RETAINED_SOURCE_ONLY", "SECTION_UNSUPPORTED", "FIELD_DROPPED")
_WITH_EXTRAS = ("loads", "shunts", "branches", "transformers_3w", "hvdc")


def parse(path: Path, text: str, format: str, notes: list[str]) -> dict[str, Any]:
    """powerio's tables in its JSON form, which alone has the circuit ids and the names."""
    try:
        module = powerio.parse(
            text.replace("\xa0", " ").encode(), format=format, name=f"case.{format}"
        )
        tables = json.loads(str(powerio.serialize(module).text))["value"]["data"]
    except powerio.PowerIOError as error:
        raise InputError(_message(path, text, str(error))) from None
    for finding in module.diagnostics:
        is_repair = _REPAIRS.search(finding.message) and not finding.code.endswith(_HARMLESS)
        if is_repair or finding.code == "READ.CON.SOURCE_MALFORMED":
            notes.append(f"{finding.message}.")
    for name in set(_WITH_EXTRAS) & set(tables):
        # It leaves out empty extras, and wraps a transformer that has a winding out of service.
        tables[name] = [{"extras": {}} | each.get("value", each) for each in tables[name]]
    return tables


def _message(path: Path, text: str, error: str) -> str:
    """powerio gives no line, and counts fields and elements from 0."""
    cause = re.sub(r"^[A-Z_.]+: (.*? read error: )?", "", error)
    cause = re.sub(r"\b(RAWX|internal PSS/E|PSS/E) |: found section terminator.*", "", cause)
    if found := re.fullmatch(r"(.+?)(?: \d+)? references unknown bus (\d+)", cause):
        return f"{path}: a {found[1]} is at bus {found[2]}, which the case lacks."
    if not (found := re.fullmatch(r'field (\d+) "(.*)" is not .*', cause)):
        return f"{path}: {cause}."
    index, value = int(found[1]), found[2]
    lines = (
        f", line {number}"
        for number, line in enumerate(text.split("\n"), 1)
        if value and value in line and fields(line)[index : index + 1] == [value]
    )
    return f"{path}{next(lines, '')}: field {index + 1}, '{value}', is not a usable number."
