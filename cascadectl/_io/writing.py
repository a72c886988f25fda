"""Writing files so that a crash or a full disk leaves the old content whole."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from cascadectl._errors import CascadectlError, InputError

Content = bytes | Iterable[bytes]


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CascadectlError(
            f"{path}: cannot be written: {error.strerror}. Earlier results are unharmed."
        ) from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path}: a file is in the way of this folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}.") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: this folder is read-only.")


def write_file(path: Path, data: bytes) -> None:
    write_files({path: data})


def write_files(
    files: Mapping[Path, Content], ready: Callable[[dict[Path, Path]], None] = lambda parts: None
) -> None:
    """No file is replaced until all are safely on disk, where `ready` may look at them."""
    parts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in files}
    try:
        for path, data in files.items():
            with writing(path), parts[path].open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
                file.flush()
                os.fsync(file.fileno())
        ready(parts)
        for path, part in parts.items():
            with writing(path):
                part.replace(path)
    finally:
        for part in parts.values():
            part.unlink(missing_ok=True)
