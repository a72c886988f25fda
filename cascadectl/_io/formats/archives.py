"""The files in a zip or a folder, unpacked in memory and within a limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from cascadectl._errors import InputError
from cascadectl._io.text import read_bytes

MAX_UNPACKED_BYTES = 2**30
_MAX_DEPTH = 3  # CGMES often comes as a zip of zips
_CHUNK_BYTES = 2**20
_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
)


def files_in(path: Path, endings: tuple[str, ...]) -> list[tuple[str, bytes]]:
    """The name and content of each file with such an ending. Nothing is written to disk."""
    room = MAX_UNPACKED_BYTES

    def taken(stream: io.BufferedIOBase) -> bytes:
        nonlocal room
        chunks = []
        with stream:
            while chunk := stream.read(_CHUNK_BYTES):  # the size that a zip states may be wrong
                chunks.append(chunk)
                if (room := room - len(chunk)) < 0:
                    raise InputError(
                        f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB."
                    )
        return b"".join(chunks)

    def is_wanted(name: str) -> bool:
        return name.lower().endswith((*endings, ".zip")) and not name.startswith(".")

    def opened(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        stem, _, ending = name.rpartition(".")
        if codec := {"gz": gzip, "bz2": bz2}.get(ending.lower()):
            yield stem, taken(codec.open(io.BytesIO(data)))
        elif ending.lower() != "zip":
            yield name, data
        elif depth >= _MAX_DEPTH:
            raise InputError(f"{path}: its zips are nested more than {_MAX_DEPTH} deep.")
        else:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for member in archive.infolist():
                    inner = PurePosixPath(member.filename.replace("\\", "/")).name
                    if is_wanted(inner) and not member.is_dir():
                        yield from opened(inner, taken(archive.open(member)), depth + 1)  # type: ignore[arg-type]

    inside = sorted(path.rglob("*")) if path.is_dir() else []
    paths = (
        [each for each in inside if is_wanted(each.name) and each.is_file()] if inside else [path]
    )
    found: list[tuple[str, bytes]] = []
    for each in paths:
        try:
            found += opened(each.name, taken(io.BytesIO(read_bytes(each))), 0)
        except _DAMAGED as error:
            raise InputError(f"{each}: not a readable archive ({error}).") from None
    return found
