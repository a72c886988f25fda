"""The header of a CGMES file, and the few properties that are read without pypowsybl."""

import io
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from cascadectl._io.formats.snapshots import time_name

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
POWERS = ("EnergyConsumer.p", "RotatingMachine.p", "ExternalNetworkInjection.p")

_PROFILES = {
    "EQ": r"/(Core)?Equipment(Core)?(-EU)?/",
    "SSH": r"/SteadyStateHypothesis(-EU)?/",
    "TP": r"/Topology(-EU)?/",
    "SV": r"/StateVariables",
    "BD": r"Boundary",
}
_OPTIONAL = re.compile(rb"GeographicalLocation|DiagramLayout|Dynamics")
_PROPERTIES = {
    *POWERS,
    "Equipment.inService",
    "RotatingMachine.GeneratingUnit",
    "Terminal.ConductingEquipment",
    "DCTerminal.DCConductingEquipment",
    "Terminal.ConnectivityNode",
    "Terminal.TopologicalNode",
    "ACDCTerminal.connected",
    "CoordinateSystem.crsUrn",
    "Location.CoordinateSystem",
    "Location.PowerSystemResources",
    "PositionPoint.Location",
    "PositionPoint.xPosition",
    "PositionPoint.yPosition",
}


@dataclass(eq=False)
class File:
    name: str
    data: bytes
    identifier: str = ""
    header: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    classes: dict[str, str] = field(default_factory=dict)  # by id
    values: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    references: dict[str, str] = field(default_factory=dict)  # to terminals, as files write them

    @property
    def profiles(self) -> set[str]:
        stated = " ".join(self.header["Model.profile"])
        return {name for name, pattern in _PROFILES.items() if re.search(pattern, stated)}

    @property
    def time(self) -> str:
        return time_name("".join(self.header["Model.scenarioTime"][:1]))

    @property
    def operator(self) -> str:
        return "".join(self.header["Model.modelingAuthoritySet"][:1])

    @property
    def title(self) -> str:
        return f"{self.name} (of {self.operator})" if self.operator else self.name


def parsed(name: str, data: bytes) -> File:
    """Parse XML that has been checked to be valid and to have no DOCTYPE."""
    file, depth = File(name, data), 0
    for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
        depth += 1 if event == "start" else -1
        if event == "end" and depth == 1:
            _add(file, element)
            element.clear()
    return file


def _add(file: File, element: ElementTree.Element) -> None:
    kind = element.tag.rpartition("}")[2]
    reference = element.get(f"{{{RDF}}}about") or f"#{element.get(f'{{{RDF}}}ID')}"
    identifier = plain_id(reference)
    if is_header := kind in ("FullModel", "DifferenceModel"):
        file.identifier = reference
    file.classes[identifier] = kind
    if kind.endswith("Terminal"):
        file.references[identifier] = reference
    for child in element:
        name, target = child.tag.rpartition("}")[2], child.get(f"{{{RDF}}}resource")
        text = (child.text or "").strip()
        if is_header:
            file.header[name].append(target or text)
        elif name in _PROPERTIES:
            file.values[name][identifier] = plain_id(target) if target else text


def plain_id(reference: str) -> str:
    """As pypowsybl gives it: without its prefix, and with '+' and '%20' as spaces."""
    return unquote_plus(reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_"))


def merged(files: Iterable[File], *properties: str) -> dict[str, str]:
    """The values of these properties in all the files, by id."""
    return {
        identifier: value
        for file in files
        for name in properties
        for identifier, value in file.values[name].items()
    }


def is_optional(name: str, data: bytes) -> bool:
    """Whether it holds only coordinates, diagrams or dynamics. It need not be valid XML."""
    if profiles := re.findall(rb"Model\.profile>\s*([^<\s]+)<", data):
        return all(map(_OPTIONAL.search, profiles))
    by_name = re.search(r"(^|_)(GL|DL|DY)(_[^_]*)?\.xml$", name, re.IGNORECASE)
    return bool(by_name) and not re.search(rb"Terminal |:network ", data)
