"""What CASE means: a file, a bundled name, a pandapower name, a net, or a study that names one."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cascadectl._errors import InputError, suggestion
from cascadectl._io.study_file import Study, is_result, read_study, study_from_result
from cascadectl._io.text import read_json

if TYPE_CHECKING:
    from cascadectl._grid.case import Case

_PANDAPOWER = "pandapower:"
_MAX_STUDY_DEPTH = 8
_FORMATS = "MATPOWER .m or .mat, pandapower .json, or a study .toml"

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the top-level cases/ inside the package.
_BUNDLED = _PACKAGE / "_cases" if (_PACKAGE / "_cases").is_dir() else _PACKAGE.parent / "cases"


@dataclass(frozen=True)
class Source:
    title: str  # as the user gave it
    name: str | None  # finds the case again from any folder; None for a net in memory
    content: Any  # the path of a MATPOWER file, pandapower's JSON, or a net
    options: dict[str, Any] = field(default_factory=dict)  # from study files
    output: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def bundled() -> dict[str, Path]:
    """Names without their ending; a study wins over a case of the same name."""
    return {path.stem: path for kind in ("*.m", "*.toml") for path in sorted(_BUNDLED.glob(kind))}


def pandapower_names() -> list[str]:
    from cascadectl._io.pandapower.named import builders

    return list(builders())


def locate(case: Any) -> Source:
    """Follow study files to the case they name, without reading the case's grid yet."""
    if isinstance(case, Source):
        return case
    if not isinstance(case, str | os.PathLike):
        if type(case).__name__ != "pandapowerNet":
            raise InputError(f"A case is a name, a path or a pandapower net, not {type(case)}.")
        return Source(str(case.name or "pandapower net"), None, case)
    title = name = os.fspath(case)
    options: dict[str, Any] = {}
    output: dict[str, str] = {}
    notes: list[str] = []
    studies: list[Path] = []
    while len(studies) <= _MAX_STUDY_DEPTH:
        name, path = _find(name, studies[-1] if studies else None)
        content = _open(path, notes) if path else None
        if not isinstance(content, Study):
            return Source(title, name, content, options, output, tuple(notes))
        studies.append(content.path)
        name, options, output = content.case, content.options | options, content.output | output
    raise InputError(f"{title}: study files name each other in a circle and reach no case.")


def read_case(source: Source, trafo_model: str) -> "Case":
    content, name = source.content, source.name or source.title
    if isinstance(content, Path):
        from cascadectl._io.matpower import read_m, read_mat

        return read_m(content) if content.suffix.lower() == ".m" else read_mat(content)

    from cascadectl._io.pandapower import convert, files, named

    if source.name and content is None:
        content = named.build(name.removeprefix(_PANDAPOWER))
    elif source.name:
        content = files.net_from_json(name, content)
    return convert.case_from_net(name, content, trafo_model, [])


def _find(name: str, study: Path | None) -> tuple[str, Path | None]:
    """The lasting name of a case, and its file if it has one."""
    path = (study.parent if study else Path()) / os.path.expanduser(name)
    ours = bundled()
    if os.path.isfile(path) and (path.suffix or name not in ours):
        is_ours = path.parent == _BUNDLED
        return path.stem if is_ours else os.path.abspath(path), path
    if name in ours:
        return ours[name].stem, ours[name]
    where = f"{study}: case '{name}'" if study else name
    if os.path.isdir(path) and path.name != name:
        raise InputError(f"{where}: this is a folder. Give a file: {_FORMATS}.")
    if path.suffix or path.name != name:
        nearby = os.listdir(path.parent) if os.access(f"{path.parent}/.", os.R_OK) else []
        raise InputError(f"{where}: no such file.{suggestion(path.name, nearby)}")
    theirs = pandapower_names()
    if (bare := name.removeprefix(_PANDAPOWER)) in theirs:
        return _PANDAPOWER + bare, None
    known = theirs if bare != name else [*ours, *theirs]
    raise InputError(
        f"{where}: not a file or a known case.{suggestion(bare, known)} "
        "'cascadectl cases' lists the names."
    )


def _open(path: Path, notes: list[str]) -> Any:
    ending = path.suffix.lower()
    if ending in (".m", ".mat"):
        return path
    if ending == ".toml":
        return read_study(path, notes)
    if ending == ".json":
        document = read_json(path, notes)
        return study_from_result(path, document) if is_result(document) else document or {}
    if ending in (".p", ".pkl", ".pickle"):
        raise InputError(
            f"{path}: a pickle runs code when it is opened, so it is refused. If you trust it, "
            f"convert it: pandapower.to_json(pandapower.from_pickle('{path.name}'), 'net.json')."
        )
    raise InputError(f"{path}: the ending '{path.suffix}' is not a known format: {_FORMATS}.")
