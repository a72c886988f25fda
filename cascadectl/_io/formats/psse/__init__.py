"""PSS/E's .raw and .rawx files. powerio parses the network; the tables it skips are read here."""

from pathlib import Path

from cascadectl._grid.case import Case
from cascadectl._io.formats.psse import raw, rawx
from cascadectl._io.formats.psse.convert import case_from_network
from cascadectl._io.formats.psse.library import parse
from cascadectl._io.formats.table import Reading
from cascadectl._io.text import read_text


def read(source: str, path: Path, reading: Reading) -> Case:
    notes: list[str] = []
    text = read_text(path, notes)
    is_json = text.lstrip().startswith("{")
    text, others = (rawx.split if is_json else raw.split)(path, text, notes)
    network = parse(path, text, "psse-rawx" if is_json else "psse", notes)
    return case_from_network(str(path), network, others, notes)
