"""A sweep's folder: its settings, its lock, and its finished outages."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.sources import Source
from cascadectl._io.text import read_json
from cascadectl._io.user_files.study_file import check_schema
from cascadectl._io.writing import make_folder, write_file, writing
from cascadectl._notes import note
from cascadectl._study.problem import Problem, keeping_slack
from cascadectl._study.sweep.identity import Identity, check_same
from cascadectl._study.sweep.refine import Effort, Record, without_false_proof
from cascadectl._study.sweep.scratch import Scratch
from cascadectl._study.sweep.task import Task
from cascadectl._version import SCHEMA, __version__

MANIFEST = "sweep.json"
_LOCK = ".lock"
_RECORDS = re.compile(r"(\d{7})-T\d+(?:-run(\d+))?\.jsonl?")
# What `write_files` leaves of a sweep's own files if the process is killed.
_UNFINISHED = re.compile(
    rf"\.({_RECORDS.pattern}|(sweep|result|\.cascadectl-files)\.json|report\.(md|html)|ranking\.png"
    r"|(sweep|trips|plans|cuts|limits)\.csv)\.\d+\.part"
)
_SOLVED = {
    "elements": str,
    "yield": float,
    "upper_bound": float,
    "no_control": float,
    "schedule": list,
    "validation": dict | None,
    "trips": dict,
}


class Folder:
    """Files of records, one a line. None is ever replaced: a later run's record supersedes."""

    def __init__(self, path: Path, problem: Problem, first_effort: Effort) -> None:
        self.path, self._problem, self._first_effort = path, problem, first_effort
        self.damaged: list[str] = []
        self._run = 1
        self._index = Scratch("records (T, number, run, text, PRIMARY KEY (T, number))")
        with os.scandir(path / "outages") as entries:
            for entry in entries:
                if named := _RECORDS.fullmatch(entry.name):
                    run = int(named[2] or 1)
                    self._run = max(self._run, run + 1)
                    self._add(self._read(Path(entry.path), int(named[1])), run)

    def save(self, finished: Sequence[tuple[Task, Record]]) -> None:
        lines = [
            (task.T, task.number, json.dumps(record | {"number": task.number}))
            for task, record in finished
        ]
        steps, number, _ = lines[0]
        run, ending = f"-run{self._run}" * (self._run > 1), "jsonl" if len(lines) > 1 else "json"
        path = self.path / "outages" / f"{number:07d}-T{steps}{run}.{ending}"
        write_file(path, "".join(f"{text}\n" for *_, text in lines).encode())
        self._add(iter(lines), self._run)

    def load(self, task: Task) -> Record | None:
        """None if the task has no usable record."""
        query = "SELECT text FROM records WHERE T = ? AND number = ?"
        if (found := self._index.run(query, task.T, task.number)) is None:
            return None
        record: Record = {"effort": self._first_effort} | json.loads(found[0])
        if record["outage"] != "+".join(task.names):
            return None
        return without_false_proof(self._problem, record, task.names)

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
        usable = [(record, line) for line in lines if (record := _parsed(line))]
        if len(usable) < max(1, len(lines)):
            self.damaged.append(str(path))
        return ((record["T"], record.get("number", first), line) for record, line in usable)


def _parsed(text: str) -> Record | None:
    try:
        record = json.loads(text)
        kinds: dict[str, Any] = {"outage": str, "T": int}
        kinds |= {"failed": {}, "optimal": _SOLVED, "stopped": _SOLVED}[record["status"]]
        is_whole = all(isinstance(record[key], kind) for key, kind in kinds.items())
        return record if is_whole and isinstance(record.get("number", 1), int) else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def as_swept(source: Source, path: Path) -> Source:
    """The case, with the default dispatch of the sweep that the folder holds, if any."""
    manifest = path / MANIFEST
    if not os.path.isfile(manifest):
        return source
    return keeping_slack(source, _read_manifest(manifest)[1])


@contextmanager
def opened(path: Path, identity: Identity, problem: Problem) -> Iterator[Folder]:
    """Hold a folder for one sweep. `identity` is all that decides the sweep's results."""
    make_folder(path)
    manifest = path / MANIFEST
    taken = [name for name in (MANIFEST, "result.json", "outages") if os.path.lexists(path / name)]
    if taken and not manifest.is_file():
        raise InputError(f"{path}: it holds {taken[0]} from something else. Use another --out.")
    with _locked(path):
        if not manifest.exists():
            content = {"schema": SCHEMA, "version": __version__, "case": problem.case_name}
            write_file(manifest, json.dumps(content | {"sweep": identity}, indent=2).encode())
        schema, first = _read_manifest(manifest)
        check_same(path, schema, first, identity, problem.grid)
        make_folder(path / "outages")
        for leftover in chain(path.glob(".*.part"), path.glob("outages/.*.part")):
            if _UNFINISHED.fullmatch(leftover.name):
                leftover.unlink()
        effort = Effort(first.get("time_limit"), first.get("max_flows"), first.get("gap", 0.0))
        yield Folder(path, problem, effort)


def _read_manifest(manifest: Path) -> tuple[int, Identity]:
    stored = read_json(manifest, [])
    first = stored.get("sweep") if isinstance(stored, dict) else None
    if not isinstance(first, dict) or "outages_sha256" not in first:
        raise InputError(f"{manifest}: not a sweep's settings. Use another --out.")
    check_schema(manifest, stored.get("schema"))
    return stored["schema"], first


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout  # slow to import

    with writing(path / _LOCK):
        (path / _LOCK).open("a").close()
    # Only the system's own lock is released when its process is killed.
    lock = FileLock(path / _LOCK, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{path}: in use by another sweep. Wait, or use another --out.") from None
    except OSError as error:
        note(f"{path} cannot be locked ({error.strerror}); run only one sweep in it.")
    try:
        yield
    finally:
        lock.release()
