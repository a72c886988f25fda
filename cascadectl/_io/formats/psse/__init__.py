"""PSS/E's .raw and .rawx files. powerio parses the network; the tables it skips are read here."""

from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.formats.psse import raw, rawx
from cascadectl._io.formats.psse.convert import case_from_network
from cascadectl._io.formats.psse.library import parse
from cascadectl._io.formats.table import Reading
from cascadectl._io.text import read_text
from cascadectl._network.case import Case

_CHANGES = "IC = 1 marks it as changes to another case"


def read(source: str, path: Path, reading: Reading) -> Case:
    notes: list[str] = []
    text = read_text(path, notes)
    is_json = text.lstrip().startswith("{")
    text, tables = rawx.split(path, text) if is_json else raw.split(path, text, notes)
    is_marked_as_changes = any(record.number("ic") == 1 for record in tables["caseid"])
    if is_marked_as_changes:
        notes.append(f"{path}: {_CHANGES}, but it holds a whole grid and was read on its own.")
    try:
        network = parse(path, text, "psse-rawx" if is_json else "psse", notes)
        case = case_from_network(str(path), network, tables, notes)
        if is_marked_as_changes and not (case.buses.is_reference.any() and case.branches.labels):
            raise InputError(f"{path}: it lacks a swing bus or branches.")
    except InputError as error:
        if is_marked_as_changes:
            raise InputError(f"{error} {_CHANGES}. Save the whole case.") from None
        raise
    return case
