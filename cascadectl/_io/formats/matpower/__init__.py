"""MATPOWER's files, and PYPOWER's dicts."""

from pathlib import Path
from typing import Any

from cascadectl._io.formats.matpower.files import case_from_ppc, read_m, read_mat
from cascadectl._io.formats.table import Reading
from cascadectl._network.case import Case


def read(source: str, content: Any, reading: Reading) -> Case:
    if not isinstance(content, Path):
        return case_from_ppc(source, content)
    return read_m(content) if content.suffix.lower() == ".m" else read_mat(content)
