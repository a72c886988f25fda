"""MATPOWER files, .m and .mat: finding the case among a file's variables."""

import io
import warnings
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cascadectl._errors import InputError, listing
from cascadectl._grid.case import Case
from cascadectl._io.matlab.evaluator import evaluate
from cascadectl._io.matlab.tokens import MatlabError
from cascadectl._io.matpower.convert import case_from_tables
from cascadectl._io.matpower.names import headers_of
from cascadectl._io.text import MAX_FILE_BYTES, read_bytes, read_text


def read_m(path: Path) -> Case:
    notes: list[str] = []
    try:
        text = read_text(path, notes)
        outputs, variables = evaluate(text)
    except MatlabError as error:
        raise InputError(f"{path}, line {error.line}: {error}.") from None
    if len(outputs) >= 4:  # version 1 returns its tables by position
        names = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
        pairs = zip(names, outputs, strict=False)
        variables = {name: variables[given] for name, given in pairs if given in variables}
    elif outputs:
        returned = variables.get(outputs[0])
        if not isinstance(returned, dict):
            raise InputError(
                f"{path}: not a MATPOWER case: it returns '{outputs[0]}', which is not a struct "
                "with bus, gen and branch tables."
            )
        return case_from_tables(str(path), returned, notes, headers_of(text))
    return case_from_tables(str(path), _find_case(path, variables), notes, headers_of(text))


def read_mat(path: Path) -> Case:
    from scipy.io import loadmat  # slow to import

    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(
            f"{path}: a v7.3 (HDF5) or Octave text file cannot be read. Load it and save it again "
            f"with save('{path.name}', 'mpc', '-v7')."
        )
    try:
        _check_unpacked_size(path, data)
        with warnings.catch_warnings(action="ignore"):
            variables = _plain(loadmat(io.BytesIO(data)))
    except InputError:
        raise
    except Exception as error:  # a damaged file raises nearly anything
        raise InputError(f"{path}: not a readable MAT-file ({error}).") from None
    return case_from_tables(str(path), _find_case(path, variables), [], {})


def case_from_ppc(source: str, ppc: Mapping[str, Any]) -> Case:
    """A PYPOWER dict, whose tables may be arrays, lists or frames. It is copied, never changed."""
    return case_from_tables(source, {name: _matrix(value) for name, value in ppc.items()}, [], {})


def _matrix(value: Any) -> Any:
    try:
        return value if isinstance(value, str) else np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        return value


def _check_unpacked_size(path: Path, data: bytes) -> None:
    """Each variable is compressed on its own, and SciPy unpacks whatever it is given."""
    if data[126:128] not in (b"IM", b"MI"):
        return
    dtype, position, room = "<u4" if data[126:128] == b"IM" else ">u4", 128, MAX_FILE_BYTES
    while position + 8 <= len(data):
        kind, size = np.frombuffer(data, dtype, 2, position).tolist()
        position += 8 + size
        if kind == 15:
            room -= len(zlib.decompressobj().decompress(data[position - size : position], room + 1))
            if room < 0:
                raise InputError(f"{path}: unpacks to more than {MAX_FILE_BYTES // 2**20} MiB.")


def _plain(value: Any) -> Any:
    """SciPy's 1×1 record arrays as dicts."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {name: _plain(value[name].flat[0]) for name in value.dtype.names}
    return value


def _find_case(path: Path, variables: Mapping[str, Any]) -> Mapping[str, Any]:
    structs = [n for n, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if "mpc" in structs or len(structs) == 1:
        return variables["mpc" if "mpc" in structs else structs[0]]
    if structs:
        raise InputError(f"{path}: holds several cases ({listing(structs)}); name one 'mpc'.")
    return variables
