"""The variables of a file that MATLAB's or Octave's `save` wrote."""

import io
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cascadectl._errors import InputError
from cascadectl._io.formats.matpower.matlab.octave_text import is_octave_text, read_octave_text
from cascadectl._io.formats.matpower.matlab.values import Value
from cascadectl._io.text import MAX_FILE_BYTES, read_bytes

_GZIP = 16 + zlib.MAX_WBITS


def read_variables(path: Path) -> dict[str, Value]:
    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"Octave-1-")):
        raise InputError(
            f"{path}: a v7.3 (HDF5) or Octave binary file cannot be read. Load it and save it "
            f"again with save('{path.name}', 'mpc', '-v7')."
        )
    try:
        if data.startswith(b"\x1f\x8b"):  # Octave's -zip
            data = _unpacked(path, data, MAX_FILE_BYTES, _GZIP)
        if not is_octave_text(data):
            return _binary_variables(path, data)
    except InputError:
        raise
    except Exception:  # a damaged file raises nearly anything
        raise InputError(
            f"{path}: not a readable MAT-file: it is damaged, cut short or of another format."
        ) from None
    return read_octave_text(data)


def _binary_variables(path: Path, data: bytes) -> dict[str, Value]:
    from scipy.io import loadmat  # slow to import

    _check_unpacked_size(path, data)
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(data))
    return {name: _plain(value) for name, value in variables.items() if name[:2] != "__"}


def _check_unpacked_size(path: Path, data: bytes) -> None:
    """Each variable is compressed on its own, and SciPy unpacks whatever it is given."""
    if data[126:128] not in (b"IM", b"MI"):
        return
    dtype, position, room = "<u4" if data[126:128] == b"IM" else ">u4", 128, MAX_FILE_BYTES
    while position + 8 <= len(data):
        kind, size = np.frombuffer(data, dtype, 2, position).tolist()
        position += 8 + size
        if kind == 15:
            room -= len(_unpacked(path, data[position - size : position], room))


def _unpacked(path: Path, data: bytes, room: int, wrapping: int = zlib.MAX_WBITS) -> bytes:
    unpacked = zlib.decompressobj(wrapping).decompress(data, room + 1)
    if len(unpacked) > room:
        raise InputError(f"{path}: unpacks to more than {MAX_FILE_BYTES // 2**20} MiB.")
    return unpacked


def _plain(value: Any) -> Value:
    """SciPy's arrays of records, objects and strings as the evaluator would give them."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].flat[0]) for name in value.dtype.names}
    if value.dtype.names:
        return {name: _plain(value[name]) for name in value.dtype.names}
    if value.dtype.kind == "U":
        rows = tuple(value.ravel().tolist())
        return rows if len(rows) > 1 else "".join(rows)
    if value.dtype == object:
        return np.fromiter(map(_plain, value.flat), object, value.size).reshape(value.shape)
    return value
