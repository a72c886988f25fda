"""CGMES, UCTE and XIIDM, which pypowsybl reads into one model."""

from pathlib import Path
from typing import Any

from cascadectl._io.formats.powsybl.convert import case_from_network
from cascadectl._io.formats.powsybl.loading import load
from cascadectl._io.formats.table import Reading
from cascadectl._network.case import Case


def read(source: str, content: Any, reading: Reading) -> Case:
    notes: list[str] = []
    network = load(content, notes, reading.snapshot) if isinstance(content, Path) else content
    was_per_unit, network.per_unit = network.per_unit, False
    try:
        return case_from_network(source, network, notes)
    finally:
        network.per_unit = was_per_unit
