"""A command's folder: its settings, its lock, and the records of its finished tasks."""

import json
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.text import read_json
from cascadectl._io.user_files.study_file import check_schema
from cascadectl._io.writing import make_folder, write_file, writing
from cascadectl._notes import note
from cascadectl._study.tasks.job import Record, Task
from cascadectl._study.tasks.scratch import Scratch
from cascadectl._version import SCHEMA, __version__

Identity = dict[str, Any]  # all that decides a folder's results, with an "outages_sha256"

_LOCK = ".lock"
_RECORDS = re.compile(r"(\d{7,})-T\d+(?:-run(\d+))?\.jsonl?")


class Folder(ABC):
    """Files of records, one a line. None is ever replaced: a later run's record supersedes."""

    def __init__(self, path: Path, stage: str = "") -> None:
        """A command with several stages of tasks keeps the records of each apart."""
        self.path, self._files = path, path / "outages" / stage
        self.damaged: list[str] = []
        self._run = 1
        self._index = Scratch("records (T, number, run, text, PRIMARY KEY (T, number))")
        make_folder(self._files)
        remove_unfinished(self._files, _RECORDS.pattern)
        with os.scandir(self._files) as entries:
            for entry in entries:
                if named := _RECORDS.fullmatch(entry.name):
                    run = int(named[2] or 1)
                    self._run = max(self._run, run + 1)
                    self._add(self._read(Path(entry.path), int(named[1])), run)

    @abstractmethod
    def is_whole(self, record: Record) -> bool:
        """Whether a record on disk has all that the command reads. If not, it is solved again."""

    def save(self, finished: Sequence[tuple[Task, Record]]) -> None:
        lines = [
            (task.T, task.number, json.dumps(record | {"number": task.number}))
            for task, record in finished
        ]
        steps, number, _ = lines[0]
        run, ending = f"-run{self._run}" * (self._run > 1), "jsonl" if len(lines) > 1 else "json"
        path = self._files / f"{number:07d}-T{steps}{run}.{ending}"
        write_file(path, "".join(f"{text}\n" for *_, text in lines).encode())
        self._add(iter(lines), self._run)

    def load(self, task: Task) -> Record | None:
        """None if the task has no usable record."""
        query = "SELECT text FROM records WHERE T = ? AND number = ?"
        if (found := self._index.run(query, task.T, task.number)) is None:
            return None
        record: Record = json.loads(found[0])
        return record if record["outage"] == "+".join(task.names) else None

    def last_number(self) -> int:
        """No task after this one has a record."""
        return int(self._index.run("SELECT max(number) FROM records")[0] or 0)

    def horizons(self) -> list[int]:
        return [steps for (steps,) in self._index.rows("SELECT DISTINCT T FROM records")]

    def _add(self, lines: Iterator[tuple[int, int, str]], run: int) -> None:
        self._index.run_for_each(
            "INSERT INTO records (T, number, text, run) VALUES (?, ?, ?, ?) "
            "ON CONFLICT (T, number) "
            "DO UPDATE SET text = excluded.text, run = excluded.run WHERE excluded.run >= run",
            ((*line, run) for line in lines),
        )

    def _read(self, path: Path, first: int) -> Iterator[tuple[int, int, str]]:
        try:
            text = path.read_text("utf-8-sig", "replace")
        except OSError:
            text = ""
        lines = text.splitlines() if path.suffix == ".jsonl" else [text]
        usable = [(record, line) for line in lines if (record := self._parsed(line))]
        if len(usable) < max(1, len(lines)):
            self.damaged.append(str(path))
        return ((record["T"], record.get("number", first), line) for record, line in usable)

    def _parsed(self, text: str) -> Record | None:
        try:
            record = json.loads(text)
            heading = record["outage"], record["T"], record.get("number", 1)
            has_heading = all(map(isinstance, heading, (str, int, int)))
            is_usable = has_heading and (record["status"] == "failed" or self.is_whole(record))
        except (ValueError, LookupError, TypeError, RecursionError):
            return None
        return record if is_usable else None


@contextmanager
def claimed(path: Path, command: str, case: str | None, identity: Identity) -> Iterator[None]:
    """Lock a folder for one run of a command. The first run stores its identity in COMMAND.json."""
    make_folder(path)
    manifest = path / f"{command}.json"
    ours = manifest.name, "result.json", "outages"
    taken = [name for name in ours if os.path.lexists(path / name)]
    if taken and not manifest.is_file():
        raise InputError(f"{path}: it holds {taken[0]} from something else. Use another --out.")
    with _locked(path, command):
        if not manifest.exists():
            content = {"schema": SCHEMA, "version": __version__, "case": case, command: identity}
            write_file(manifest, json.dumps(content, indent=2).encode())
        yield


def stored_identity(path: Path, command: str) -> tuple[int, Identity]:
    """The schema and the identity of the folder's first run."""
    manifest = path / f"{command}.json"
    stored = read_json(manifest, [])
    first = stored.get(command) if isinstance(stored, dict) else None
    if not isinstance(first, dict) or "outages_sha256" not in first:
        raise InputError(f"{manifest}: not a {command}'s settings. Use another --out.")
    check_schema(manifest, stored.get("schema"))
    return stored["schema"], first


def remove_unfinished(path: Path, names: str) -> None:
    """Delete what a killed process left half written, of the files whose names fit the pattern."""
    for leftover in path.glob(".*.part"):
        if re.fullmatch(rf"\.({names})\.\d+\.part", leftover.name):
            leftover.unlink()


@contextmanager
def _locked(path: Path, command: str) -> Iterator[None]:
    from filelock import FileLock, Timeout  # slow to import

    with writing(path / _LOCK):
        (path / _LOCK).open("a").close()
    # Only the system's own lock is released when its process is killed.
    lock = FileLock(path / _LOCK, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{path}: in use by another {command}. Wait, or use another --out."
        ) from None
    except OSError as error:
        note(f"{path} cannot be locked ({error.strerror}); run only one {command} in it.")
    try:
        yield
    finally:
        lock.release()
