"""Handing files to pypowsybl, and finding out what it changed or left out."""

import io
import logging
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.parsers import expat

from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.archives import files_in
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
_EQUIPMENT = re.compile(
    rb"<\w+:(ACLineSegment|SeriesCompensator|EquivalentBranch|PowerTransformer|EnergyConsumer|"
    rb"ConformLoad|NonConformLoad|StationSupply|EnergySource|SynchronousMachine|"
    rb"AsynchronousMachine|ExternalNetworkInjection|PowerElectronicsConnection|CsConverter|"
    rb"""VsConverter)\s+rdf:ID=["']_?([^"']+)"""
)


def load(path: Path, notes: list[str]) -> Any:
    if path.suffix.lower() == ".uct":
        return _load_ucte(path, read_text(path, notes), notes)
    files = files_in(path, _ENDINGS)
    roots = [(_root(path, name, data), name, data) for name, data in files]
    if cgmes := [(name, data) for root, name, data in roots if root == "RDF"]:
        return _load_cgmes(path, cgmes, notes)
    cases = [(root, name, data) for root, name, data in roots if root in ("network", "UCTE")]
    if len(cases) != 1:
        found = f"several cases ({listing([case[1] for case in cases])})" if cases else "no case"
        raise InputError(f"{path}: it holds {found} of CGMES, XIIDM or UCTE.")
    root, _, data = cases[0]
    if root == "UCTE":
        return _load_ucte(path, data.decode("latin-1"), notes)
    return _load(path, "XIIDM", [("case.xiidm", data)], {})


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
    if not text.startswith("##C"):
        raise InputError(f"{path}: not a UCTE case: it does not open with ##C.")
    report = pypowsybl.report.ReportNode()
    network = _load(path, "UCTE", [("case.uct", text.encode())], {}, report_node=report)
    lines = [line.strip() for line in str(report).splitlines()]
    if repairs := [line for line in lines if _REPAIRS.search(line) and "Fix UCTE" not in line]:
        notes.append(f"pypowsybl found {counted(len(repairs), 'fault')}: {listing(repairs, 3)}.")
    return network


def _load_cgmes(path: Path, files: Files, notes: list[str]) -> Any:
    # Some sets hold a file twice, such as the boundary in each operator's zip.
    unique = {data: name for name, data in files}
    files = [(f"{k}_{name}", data) for k, (data, name) in enumerate(unique.items())]
    profiles = b" ".join(b" ".join(re.findall(rb"Model\.profile>([^<]+)", data)) for data in unique)
    for words, title in ((b"Equipment", "equipment (EQ)"), (b"SteadyState", "steady-state (SSH)")):
        # Before CGMES 2.4, files have no header and no SSH.
        if profiles.strip() and words not in profiles:
            raise InputError(
                f"{path}: the {title} profile is missing. Give a zip or folder with all the files "
                "of the model: EQ, SSH, TP and its boundary set."
            )
    located = b"GeographicalLocation" in profiles
    parameters = {"iidm.import.cgmes.post-processors": "cgmesGLImport"} if located else {}
    try:
        network = _load(path, "CGMES", files, parameters)
    except InputError as error:
        if b"Boundary" in profiles or "BaseVoltage" not in str(error):
            raise
        raise _no_boundary(path, files, "base voltages") from None
    known = {*network.get_identifiables().index, *network.get_aliases()["alias"]}
    lost = [
        f"{kind.decode()} {identifier.decode(errors='replace')}"
        for _, data in files
        for kind, identifier in _EQUIPMENT.findall(data)
        if identifier.decode(errors="replace") not in known
    ]
    if b"Boundary" not in profiles and _missing(files) and "ACLineSegment" in " ".join(lost):
        raise _no_boundary(path, files, "boundary nodes")
    if lost:
        notes.append(f"pypowsybl left out {counted(len(lost), 'element')}: {listing(lost)}.")
    return network


def _missing(files: Files) -> list[str]:
    """The models that the files depend on and do not hold."""
    pattern = rb"""%s\s+rdf:\w+=["']([^"']+)"""
    held, needed = (
        {found for _, data in files for found in re.findall(pattern % tag, data)}
        for tag in (b"FullModel", rb"Model\.DependentOn")
    )
    return sorted(each.decode(errors="replace") for each in needed - held)


def _no_boundary(path: Path, files: Files, what: str) -> InputError:
    models = f" The files depend on {listing(missing)}." if (missing := _missing(files)) else ""
    return InputError(
        f"{path}: the boundary set (EQ_BD and TP_BD) is missing, and with it the {what} that the "
        f"model refers to.{models} Put its files in the same zip or folder."
    )
