"""Writing a report into a folder."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

from cascadectl._errors import InputError
from cascadectl._io.ownership import refuse_foreign, write_owned
from cascadectl._io.report_files import RESULT, file_names
from cascadectl._io.user_files.result_file import stored_result
from cascadectl._io.writing import make_folder
from cascadectl._report.document import Report
from cascadectl._report.recognise import looks_ours, resuming_command


def claim_folder(folder: Path, command: str, names: Iterable[str]) -> None:
    """A command may replace its own earlier report: never another's, nor a file of the user's."""
    make_folder(folder)
    result = cache(lambda: stored_result(folder / RESULT))
    owner = resuming_command(folder) or (result() or {}).get("command")
    if owner not in (command, None):
        raise InputError(
            f"{folder}: it holds the results of {owner}, which {command} would overwrite. "
            "Use another --out."
        )
    refuse_foreign(folder, names, lambda path: looks_ours(path, result()))


def save(report: Report, folder: Path) -> list[Path]:
    command, files = report.data["command"], report.files()
    claim_folder(folder, command, files)
    write_owned(folder, files, outdated=file_names(command))
    return [folder / name for name in files]
