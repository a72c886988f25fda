"""Writing a report into a folder."""

import json
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.writing import make_folder, write_files
from cascadectl._markdown import bullets, literal
from cascadectl._report.document import Document, csv_text


def claim_folder(folder: Path, command: str) -> None:
    """A command may replace its own earlier report, but never another command's."""
    make_folder(folder)
    owner = "sweep" if (folder / "sweep.json").exists() else command
    try:
        owner = json.loads((folder / "result.json").read_bytes()).get("command", "something else")
    except FileNotFoundError:
        pass
    except (OSError, ValueError, AttributeError, RecursionError):
        owner = "something else"
    if owner != command:
        raise InputError(
            f"{folder}: it holds the results of {owner}, which {command} would overwrite. "
            "Use another --out."
        )


def save(report: Document, folder: Path) -> list[Path]:
    claim_folder(folder, report.data["command"])
    pictures, blocks = report.pictures(), list(report.blocks)
    if report.notes:
        blocks += ["## Notes", bullets(map(literal, report.notes))]
    if pictures:
        blocks += ["## Plots", *(f"![{each.caption}]({each.name}.png)" for each in pictures)]
    texts = {f"{name}.csv": csv_text(sheet) for name, sheet in report.sheets.items()}
    texts |= {"result.json": report.render("json"), "report.md": "\n\n".join(blocks) + "\n"}
    files = {folder / name: text.encode(errors="replace") for name, text in texts.items()}
    files |= {folder / f"{each.name}.png": each.png for each in pictures}
    write_files(files)
    return list(files)
