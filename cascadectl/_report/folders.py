"""Writing a report into a folder."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.ownership import refuse_foreign, write_owned
from cascadectl._io.user_files.result_file import stored_result
from cascadectl._io.writing import Content, make_folder
from cascadectl._markdown import bullets, literal
from cascadectl._report.document import Document
from cascadectl._report.recognise import looks_ours

_MAP = "map.png report.html"
# All that a command may write beside report.md and result.json.
_FILES = {
    "solve": "schedule.csv comparison.csv curve.png distribution.png served.png " + _MAP,
    "evaluate": "evaluation.csv schedule.csv",
    "simulate": "steps.csv trips.csv islands.csv served.png " + _MAP,
    "curve": "curve.csv curve.png",
    "table": "table.csv",
    "flow": "flow.csv",
    "sweep": "sweep.csv trips.csv ranking.png",
}
_PLAN_FILES = {"solve": "limits.csv", "sweep": "plans.csv cuts.csv limits.csv"}


def report_files(command: str, settings: Mapping[str, Any]) -> list[str]:
    more = _PLAN_FILES.get(command, "") if settings.get("control") == "bus" else ""
    return ["report.md", "result.json", *_FILES[command].split(), *more.split()]


def claim_folder(folder: Path, command: str, names: Iterable[str]) -> None:
    """A command may replace its own earlier report: never another's, nor a file of the user's."""
    make_folder(folder)
    result = cache(lambda: stored_result(folder / "result.json"))
    owner = "sweep" if (folder / "sweep.json").exists() else (result() or {}).get("command")
    if owner not in (command, None):
        raise InputError(
            f"{folder}: it holds the results of {owner}, which {command} would overwrite. "
            "Use another --out."
        )
    refuse_foreign(folder, names, lambda path: looks_ours(path, result()))


def save(report: Document, folder: Path) -> list[Path]:
    command = report.data["command"]
    pictures, blocks = report.pictures(), report.blocks()
    if report.notes:
        blocks += ["## Notes", bullets(map(literal, report.notes))]
    page = report.page(blocks, pictures) if report.page else None
    if pictures:
        blocks += ["## Plots", *(f"![{each.caption}]({each.name}.png)" for each in pictures)]
    texts = {f"{name}.csv": sheet.chunks() for name, sheet in report.sheets.items()}
    texts |= {"result.json": report.chunks("json"), "report.md": iter(["\n\n".join(blocks), "\n"])}
    if page is not None:
        texts["report.html"] = iter([page])
    files: dict[str, Content] = {
        name: (chunk.encode(errors="replace") for chunk in chunks) for name, chunks in texts.items()
    }
    files |= {f"{each.name}.png": each.png for each in pictures}
    claim_folder(folder, command, files)
    write_owned(folder, files, outdated=report_files(command, {"control": "bus"}))
    return [folder / name for name in files]
