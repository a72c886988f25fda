"""A UCTE file's text, in the form that pypowsybl takes."""

import json
import re

from cascadectl._errors import InputError

_NAME = slice(9, 21)  # of a node
_AFTER_NAME = r" [01] [0-3]( |$)"  # its status and type


def decoded(name: str, data: bytes, notes: list[str]) -> str:
    """A file from a zip, which may be in any encoding that a plain file may."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        notes.append(f"{name} is not UTF-8; it was read as Windows-1252.")
        return data.decode("cp1252", errors="replace")


def tidied(source: object, text: str) -> str:
    lines = [line for line in re.split(r"[\r\n]+", text.removesuffix("\x1a")) if line.strip()]
    text = "\n".join(map(_in_columns, lines)).lstrip()
    if not text.startswith("##C"):
        raise InputError(f"{source}: not a UCTE case: it does not open with ##C.")
    return f"{text}\n"


def _in_columns(line: str) -> str:
    """Some programs count the width of a node's name in bytes, and pypowsybl in letters."""
    if line.isascii() or re.match(_AFTER_NAME, line[_NAME.stop :]):
        return line
    data = line.encode()
    name, rest = (part.decode(errors="ignore") for part in (data[_NAME], data[_NAME.stop :]))
    if not re.match(_AFTER_NAME, rest):
        return line
    return f"{line[: _NAME.start]}{name:{_NAME.stop - _NAME.start}}{rest}"
