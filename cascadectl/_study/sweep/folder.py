"""A sweep's folder: its settings, its lock, and a file for each finished outage."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from cascadectl._errors import InputError, listing
from cascadectl._io.study_file import check_schema
from cascadectl._io.text import read_json
from cascadectl._io.writing import make_folder, write_file, writing
from cascadectl._study.monitor import log
from cascadectl._study.sweep.task import Record, Task
from cascadectl._version import SCHEMA, __version__

MANIFEST = "sweep.json"
_LOCK = ".lock"
_SOLVED_KEYS = {"elements", "yield", "upper_bound", "no_control", "schedule", "validation", "trips"}


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def _file(self, task: Task) -> Path:
        return self.path / "outages" / f"{task.number:07d}-T{task.T}.json"

    def save(self, task: Task, record: Record) -> None:
        write_file(self._file(task), json.dumps(record).encode())

    def load(self, task: Task) -> Record | None:
        """None if the task has no usable record."""
        path = self._file(task)
        if not path.exists():
            return None
        try:
            record = read_json(path, [])
            if record["outage"] == "+".join(task.names) and (
                record["status"] == "failed" or record.keys() >= _SOLVED_KEYS
            ):
                return record
        except (InputError, KeyError, TypeError):
            pass
        log.warning("%s is damaged, so that outage is solved again.", path)
        return None


@contextmanager
def opened(path: Path, identity: dict[str, Any], case: str | None) -> Iterator[Folder]:
    """Hold a folder for one sweep. `identity` is all that decides the sweep's results."""
    make_folder(path)
    manifest = path / MANIFEST
    foreign = [each.name for each in path.iterdir() if each.name in ("result.json", "outages")]
    if foreign and not manifest.exists():
        raise InputError(f"{path}: it holds {foreign[0]} from something else. Use another --out.")
    with writing(path / _LOCK):
        lock = (path / _LOCK).open("a")
    with lock:
        _acquire(lock, path)
        if manifest.exists():
            _check_same(manifest, identity)
        else:
            content = {"schema": SCHEMA, "version": __version__, "case": case, "sweep": identity}
            write_file(manifest, json.dumps(content, indent=2).encode())
        make_folder(path / "outages")
        for leftover in (*path.glob(".*.part"), *path.glob("outages/.*.part")):
            leftover.unlink()
        yield Folder(path)


def _acquire(lock: IO[str], path: Path) -> None:
    """The system drops this lock when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"{path}: in use by another sweep. Wait, or use another --out.") from None
    except OSError as error:
        log.warning("%s cannot be locked (%s); run only one sweep in it.", path, error.strerror)


def _check_same(manifest: Path, identity: dict[str, Any]) -> None:
    stored = read_json(manifest, [])
    if not isinstance(stored, dict) or not isinstance(stored.get("sweep"), dict):
        raise InputError(f"{manifest}: not a sweep's settings. Use another --out.")
    check_schema(manifest, stored.get("schema"))
    theirs = stored["sweep"]
    # Keys that a later release adds are absent here, and stand at their defaults.
    if differing := [name for name in theirs if theirs[name] != identity.get(name)]:
        changes = [
            f"other {name.removesuffix('_sha256')} data"
            if name.endswith("_sha256")
            else f"{name} was {theirs[name]}, now {identity.get(name)}"
            for name in differing
        ]
        raise InputError(
            f"{manifest.parent}: it holds a sweep with other settings ({listing(changes)}). "
            "Repeat the first command to resume it, or use another --out."
        )
