"""What CASE means: a file, a folder, a name, an object in memory, or a study that names a case."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cascadectl._errors import InputError, counted, suggestion
from cascadectl._io import named_cases
from cascadectl._io.formats import table
from cascadectl._io.formats.table import Format, Reading
from cascadectl._io.named_cases import bundled
from cascadectl._io.text import read_json
from cascadectl._io.user_files.study_file import Study, is_result, read_study, study_from_result
from cascadectl._settings import Settings, checked, flag

if TYPE_CHECKING:
    from cascadectl._network.case import Case

_MAX_STUDY_DEPTH = 8


@dataclass(frozen=True, repr=False, eq=False)
class Source:
    """A case that has been found, and perhaps read."""

    title: str  # as the user gave it
    name: str | None  # finds the case again from any folder; None for an object in memory
    format: Format
    content: Any  # a path, pandapower's JSON, an object in memory, or None if the name says all
    options: dict[str, Any] = field(default_factory=dict)  # from study files
    output: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    held: "tuple[Reading, Case] | None" = None  # as `loaded` read it

    def __repr__(self) -> str:
        if self.held is None:
            return f"<{self.format.title} case {self.title}>"
        case = self.held[1]
        sizes = {
            "bus": case.buses.labels,
            "branch": case.branches.labels,
            "generator": case.generators.labels,
        }
        counts = ", ".join(counted(len(rows), noun) for noun, rows in sizes.items())
        return f"<{self.format.title} case {self.title}: {counts}>"


def locate(case: Any) -> Source:
    """Follow study files to the case they name, without reading the case's grid yet."""
    if isinstance(case, Source):
        return case
    if not isinstance(case, str | os.PathLike):
        return _in_memory(case)
    title = name = os.fspath(case)
    options: dict[str, Any] = {}
    output: dict[str, str] = {}
    notes: list[str] = []
    studies: list[Path] = []
    while len(studies) <= _MAX_STUDY_DEPTH:
        name, path = _find(name, studies[-1] if studies else None)
        found = _open(path, notes) if path else (table.PANDAPOWER, None)
        if not isinstance(found, Study):
            return Source(title, name, found[0], found[1], options, output, tuple(notes))
        studies.append(found.path)
        name, options, output = found.case, found.options | options, found.output | output
    raise InputError(f"{title}: study files name each other in a circle and reach no case.")


def loaded(case: Any, **options: Any) -> Source:
    """Read a case now, for any number of calls. One with other reading options reads it again."""
    given = checked(options)
    if others := [name for name in given if name not in Reading._fields]:
        raise InputError(
            f"{others[0]} does not change how a case is read; give it to the call that uses the "
            f"case. Loading takes {' and '.join(Reading._fields)}."
        )
    source = locate(case)
    source = replace(source, options=source.options | given)
    reading = _used(source.format, Settings(**source.options))
    return replace(source, held=(reading, _read(source, reading)))


def read_case(source: Source, settings: Settings) -> "Case":
    case = _read(source, _used(source.format, settings))
    notes = [
        f"{flag(name)} has no effect on a {source.format.title} case."
        for name, default in Reading._field_defaults.items()
        if name not in source.format.options and getattr(settings, name) != default
    ]
    if not case.has_demand:
        notes.append(
            f"{case.source} has no demand: no load in service draws power. If it should, check "
            "that it holds an operating point and not only the equipment."
        )
    return replace(case, notes=(*case.notes, *notes)) if notes else case


def _used(format: Format, settings: Settings) -> Reading:
    return Reading(**{name: getattr(settings, name) for name in format.options})


def _read(source: Source, reading: Reading) -> "Case":
    if source.held and source.held[0] == reading:
        return source.held[1]
    return source.format.read(source.name or source.title, source.content, reading)


def _in_memory(content: Any) -> Source:
    format = table.of_object(content)
    if format is None:
        raise InputError(
            "A case is a name, a path, a PYPOWER dict, or a network of pandapower, PyPSA or "
            f"pypowsybl, not {type(content)}."
        )
    kind = "dict" if format.module == "matpower" else "net"
    return Source(
        str(getattr(content, "name", "") or f"{format.title} {kind}"), None, format, content
    )


def _find(name: str, study: Path | None) -> tuple[str, Path | None]:
    """The lasting name of a case, and its file or folder if it has one."""
    path = (study.parent if study else Path()) / os.path.expanduser(name)
    ours = bundled()
    if os.path.isfile(path) and (path.suffix or name not in ours):
        is_ours = path.parent == named_cases.BUNDLED
        return path.stem if is_ours else os.path.abspath(path), path
    if name in ours:
        return ours[name].stem, ours[name]
    is_bare = path.name == name and not path.suffix
    if is_bare and (public := named_cases.find_public(name)):
        return public
    where = f"{study}: case '{name}'" if study else name
    if name and os.path.isdir(path):
        if table.of_folder(path):
            return os.path.abspath(path), path
        if not is_bare:
            raise InputError(
                f"{where}: this is a folder, and it holds neither CGMES nor PyPSA's CSV files. "
                f"Give a file: {table.known_files()}."
            )
    if is_bare:
        raise InputError(
            f"{where}: not a file or a known case.{named_cases.advice(name)} "
            "'cascadectl cases' lists the names."
        )
    nearby = os.listdir(path.parent) if os.access(f"{path.parent}/.", os.R_OK) else []
    for library in named_cases.LIBRARIES:
        if path.name == name and path.stem in library.cases():
            nearby.append(library.prefix + path.stem)
    raise InputError(f"{where}: no such file.{suggestion(path.name, nearby)}")


def _open(path: Path, notes: list[str]) -> Study | tuple[Format, Any]:
    ending = path.suffix.lower()
    if path.is_dir() and (format := table.of_folder(path)):
        return format, path
    if ending == ".toml":
        return read_study(path, notes)
    if ending == ".json":
        document = read_json(path, notes)
        if is_result(document):
            return study_from_result(path, document)
        return table.PANDAPOWER, document or {}
    if format := table.of_file(path):
        return format, path
    if ending in (".p", ".pkl", ".pickle"):
        raise InputError(
            f"{path}: a pickle runs code when it is opened, so it is refused. If you trust it, "
            f"convert it: pandapower.to_json(pandapower.from_pickle('{path.name}'), 'net.json')."
        )
    raise InputError(
        f"{path}: the ending '{path.suffix}' is not a known format: {table.known_files()}."
    )
