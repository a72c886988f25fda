"""Handing files to pypowsybl, and finding out what it changed or left out."""

import io
import logging
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.archives import files_in
from cascadectl._io.formats.powsybl import ucte
from cascadectl._io.formats.powsybl.cgmes import losses
from cascadectl._io.formats.powsybl.cgmes.files import File, is_optional, parsed
from cascadectl._io.formats.powsybl.cgmes.places import add_places
from cascadectl._io.formats.powsybl.cgmes.selection import is_separable, one_case, require_profiles
from cascadectl._io.formats.powsybl.cgmes.service import disconnected
from cascadectl._io.formats.powsybl.order import InOrder
from cascadectl._io.text import read_text

# Before the import, which warns that an optimiser of its own is not installed.
logging.getLogger("powsybl").addHandler(logging.NullHandler())

import pypowsybl  # noqa: E402

Files = list[tuple[str, bytes]]

_ENDINGS = (".xml", ".xiidm", ".iidm", ".uct")
# Of pypowsybl's remarks on a UCTE file, those about data that flows or limits depend on.
_REPAIRS = re.compile(
    r"reactance|current limit|regulation|(?<!re)active (power|load)", re.IGNORECASE
)


def load(path: Path, notes: list[str], snapshot: str | None = None) -> Any:
    if path.suffix.lower() == ".uct":
        return _load_ucte(path, read_text(path, notes), notes)
    # Some sets hold a file twice, such as the boundary in each operator's zip.
    unique = {data: name for name, data in files_in(path, _ENDINGS)}
    files = [(name, data) for data, name in unique.items()]
    optional = [file for file in files if is_optional(*file)]
    roots = [(_root(path, *file), *file) for file in files if file not in optional]
    if cgmes := [_parsed(path, name, data) for root, name, data in roots if root == "RDF"]:
        network = _load_cgmes(path, one_case(path, cgmes, snapshot, notes), notes)
        add_places(network, cgmes + _with_coordinates(path, optional, notes), notes)
        return InOrder(network)
    if snapshot is not None:
        notes.append("--snapshot has no effect: of these formats, only CGMES holds several times.")
    cases = [(root, name, data) for root, name, data in roots if root in ("network", "UCTE")]
    if len(cases) != 1:
        found = f"several cases ({listing([case[1] for case in cases])})" if cases else "no case"
        raise InputError(f"{path}: it holds {found} of CGMES, XIIDM or UCTE.")
    root, name, data = cases[0]
    if root == "UCTE":
        return _load_ucte(path, ucte.decoded(name, data, notes), notes)
    return _load_xiidm(path, data, notes)


def _root(path: Path, name: str, data: bytes) -> str:
    """The first tag, without its prefix. A DOCTYPE could make the parser fetch other files."""
    if name.lower().endswith(".uct"):
        return "UCTE"
    where, tags, parser = path if path.name == name else f"{path}: {name}", [], expat.ParserCreate()

    def refuse(*_: object) -> None:
        raise InputError(f"{where}: XML with a DOCTYPE is refused, as it can name other files.")

    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, _: tags.append(tag.rpartition(":")[2])
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        if not tags or tags[0] in ("RDF", "network"):  # any other file is not used
            raise InputError(f"{where}: not valid XML: {error}.") from None
    return tags[0]


def _parsed(path: Path, name: str, data: bytes) -> File:
    try:
        return parsed(name, data)
    except ParseError as error:  # such as a prefix that is not declared
        raise InputError(f"{path}: {name}: not valid XML: {error}.") from None


def _load(path: Path, title: str, files: Files, parameters: dict[str, str], **more: Any) -> Any:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files:
            archive.writestr(name, data)
    try:
        return pypowsybl.network.load_from_binary_buffer(packed, parameters, **more)
    except pypowsybl.PyPowsyblError as error:
        cause = re.sub(r"\b(\w+\.)+\w*Exception:? ?", "", " ".join(str(error).split()))
        raise InputError(f"{path}: not a readable {title} case: {cause.rstrip('.')}.") from None


def _load_ucte(path: Path, text: str, notes: list[str]) -> Any:
    report = pypowsybl.report.ReportNode()
    files = [("case.uct", ucte.tidied(path, text).encode())]
    network = _load(path, "UCTE", files, {}, report_node=report)
    lines = [line.strip() for line in str(report).splitlines()]
    if repairs := [line for line in lines if _REPAIRS.search(line) and "Fix UCTE" not in line]:
        notes.append(f"pypowsybl found {counted(len(repairs), 'fault')}: {listing(repairs, 3)}.")
    return InOrder(network)


def _load_xiidm(path: Path, data: bytes, notes: list[str]) -> Any:
    files = [("case.xiidm", data)]
    try:
        return _load(path, "XIIDM", files, {})
    except InputError:
        without = {"iidm.import.xml.excluded.extensions": "substationPosition,linePosition"}
        network = _load(path, "XIIDM", files, without)
    notes.append("The coordinates are not used: pypowsybl cannot read them.")
    return network


def _load_cgmes(path: Path, files: list[File], notes: list[str]) -> Any:
    require_profiles(path, files, notes)
    given = [(f"{k}_{file.name}", disconnected(file, files)) for k, file in enumerate(files)]
    by_operator = {"iidm.import.cgmes.cgm-with-subnetworks": str(is_separable(files)).lower()}
    try:
        network = _load(path, "CGMES", given, by_operator)
    except InputError as error:
        if losses.has_boundary(files) or "BaseVoltage" not in str(error):
            raise
        raise losses.no_boundary(path, files, "base voltages") from None
    losses.require_nodes(path, files, notes)
    losses.note_left_out(path, network, files, notes)
    if misread := losses.misread_powers(network, files):
        notes.append(
            f"{path} may have been read wrongly: pypowsybl did not take the MW of "
            f"{counted(len(misread), 'element')} from the SSH: {listing(misread, 3)}."
        )
    return network


def _with_coordinates(path: Path, optional: Files, notes: list[str]) -> list[File]:
    found = []
    for name, data in optional:
        try:
            if b"PositionPoint" in data and _root(path, name, data) == "RDF":
                found.append(_parsed(path, name, data))
        except InputError as error:
            notes.append(f"The coordinates in {name} are not used. {error}")
    return found
