"""Reading a file's bytes and text: the one place that knows size limits and encodings."""

import codecs
import json
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError

MAX_FILE_BYTES = 512 * 2**20
SMALL_FILE_BYTES = 64 * 2**20  # studies, schedules and lists

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's content, or an error that says why it cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file.")
        too_large = path.stat().st_size > limit
        if not too_large:
            with path.open("rb") as file:
                data = file.read(limit + 1)  # a pipe or device reports no size
            too_large = len(data) > limit
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if too_large:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB.")
    return data


def read_text(path: Path, notes: list[str], limit: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain newlines. A guessed encoding is announced in `notes`."""
    data = read_bytes(path, limit)
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: not valid {encoding} at byte {error.start}.") from None
        text = data.decode("cp1252", errors="replace")
        notes.append(f"{path} is not UTF-8; it was read as Windows-1252.")
    if "\0" in text:
        if data.startswith(b"PK"):
            raise InputError(f"{path}: this is a workbook or archive; save it as plain text.")
        raise InputError(f"{path}: this is a binary file, not text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def read_json(path: Path, notes: list[str]) -> Any:
    return parse_json(path, read_text(path, notes))


def parse_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply.") from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Mostly-ASCII UTF-16 without a mark has a zero in every other byte.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
