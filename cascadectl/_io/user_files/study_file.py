"""Study files: a case and its options, in TOML or as the settings of an earlier result."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from cascadectl._errors import InputError
from cascadectl._io.text import SMALL_FILE_BYTES, read_text
from cascadectl._settings import checked, is_inline
from cascadectl._version import SCHEMA

FORMATS = ("markdown", "csv", "json")

_LIKELY_CAUSES = (
    (r"[\xa0\u200b\u202f]", "The line has a no-break or zero-width space; use a plain one."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, not a comma."),
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Use straight quotes ("), not curly ones.'),
    (r'=\s*"[^"]*\\', "Write paths with / or in single quotes."),
    (r"^[^=]*[;,\t]|[;,]\s*$|\"\"", "It looks saved by a spreadsheet; write key = value lines."),
    (r"^[^=]*$", "Start a title or remark with #."),
    (r"=\s*[^\s\"'\[]", "Put text in quotes."),
)


class Study(NamedTuple):
    path: Path
    case: str
    options: dict[str, Any]
    output: dict[str, str]  # "format" and "out", which only the command line reads


def read_study(path: Path, notes: list[str]) -> Study:
    text = read_text(path, notes, SMALL_FILE_BYTES)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].partition("#")[0][:200]
        hints = [hint for pattern, hint in _LIKELY_CAUSES if re.search(pattern, line)]
        hint = f" {hints[0]}" if hints and "overwrite" not in str(error) else ""
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from None
    check_schema(path, table.pop("schema", SCHEMA))
    for name, value in table.items():
        if isinstance(value, dict):
            raise InputError(f"{path}: a study has no sections; remove the line [{name}].")
    return _study(path, table)


def is_result(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("settings"), dict)


def study_from_result(path: Path, document: dict[str, Any]) -> Study:
    check_schema(path, document.get("schema"))
    return _study(path, document["settings"])


def check_schema(path: Path, schema: Any) -> None:
    if isinstance(schema, bool) or schema not in range(1, SCHEMA + 1):
        raise InputError(
            f"{path}: it has schema {schema!r}, and this cascadectl reads schemas 1 to {SCHEMA}. "
            "If a later release wrote it, upgrade."
        )


def _study(path: Path, table: dict[str, Any]) -> Study:
    options = {name.replace("-", "_"): value for name, value in table.items()}
    if len(options) < len(table):
        raise InputError(f"{path}: a key is given twice, with - and with _.")
    case = options.pop("case", None)
    output: dict[str, Any] = {
        name: options.pop(name) for name in ("format", "out") if name in options
    }
    if options.get("headroom") == "none":
        options["headroom"] = None
    if output.get("format", FORMATS[0]) not in FORMATS or not isinstance(
        output.get("out", ""), str
    ):
        raise InputError(f"{path}: 'format' is one of {', '.join(FORMATS)}, and 'out' a folder.")
    for holder, name in ((options, "scenarios"), (options, "priorities"), (output, "out")):
        if isinstance(holder.get(name), str) and not is_inline(holder[name]):
            holder[name] = str(path.parent / holder[name])
    options = checked(options, str(path))
    if not isinstance(case, str) or "\0" in case:
        raise InputError(f'{path}: it names no case. Add a line such as case = "grid.m".')
    return Study(path, case, options, output)
