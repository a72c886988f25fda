"""Which files in a folder cascadectl wrote, so that it never replaces any other.

A hidden file beside them holds their hashes. A file that was edited since is the user's.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from cascadectl._errors import InputError, listing
from cascadectl._io.writing import Content, write_file, write_files
from cascadectl._version import SCHEMA

MANIFEST = ".cascadectl-files.json"

Hashes = dict[str, list[str]]
Recogniser = Callable[[Path], bool]  # for files from before the manifest, or copied without it


def refuse_foreign(
    folder: Path, names: Iterable[str], looks_ours: Recogniser = lambda path: False
) -> None:
    hashes = _hashes(folder)

    def is_ours(path: Path) -> bool:
        if not path.is_file() or path.is_symlink() or not os.access(path, os.R_OK):
            return False
        return _hash(path) in hashes[path.name] if path.name in hashes else looks_ours(path)

    taken = [folder / name for name in names if os.path.lexists(folder / name)]
    if foreign := [path for path in taken if not is_ours(path)]:
        raise InputError(
            f"{listing(foreign)}: cascadectl did not write this, or it was edited since, so it "
            "will not be replaced. Move it, or write somewhere else."
        )


def write_owned(folder: Path, files: Mapping[str, Content], outdated: Iterable[str] = ()) -> None:
    """Write files that `refuse_foreign` has passed, and remove our own `outdated` ones."""
    hashes = _hashes(folder)
    fresh: Hashes = {}

    def record_both(parts: dict[Path, Path]) -> None:
        """Until all are replaced, the old content is ours as much as the new."""
        fresh.update({path.name: [_hash(part)] for path, part in parts.items()})
        old = {path.name: [_hash(path), *fresh[path.name]] for path in parts if path.is_file()}
        _record(folder, hashes | fresh | old)

    write_files({folder / name: data for name, data in files.items()}, record_both)
    for name in set(outdated) & hashes.keys() - files.keys():
        if (folder / name).is_file() and _hash(folder / name) in hashes[name]:
            (folder / name).unlink()
            del hashes[name]
    _record(folder, hashes | fresh)


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hashes(folder: Path) -> Hashes:
    try:
        files = json.loads((folder / MANIFEST).read_bytes())["files"]
        return {name: list(known) for name, known in files.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def _record(folder: Path, hashes: Hashes) -> None:
    write_file(folder / MANIFEST, json.dumps({"schema": SCHEMA, "files": hashes}).encode())
