"""Reading a result.json, where the file may also be something else."""

import json
from pathlib import Path
from typing import Any

_HEAD_BYTES = 2**20
# A sweep's rows, which may run to gigabytes, come after all that says what the file is.
_ROWS = b',\n  "rows": ['


def stored_result(path: Path) -> dict[str, Any] | None:
    """The result, without its `rows`, if cascadectl wrote the file."""
    if not path.is_file():  # a pipe can be read only once
        return None
    try:
        with path.open("rb") as file:
            head, found, _ = file.read(_HEAD_BYTES).partition(_ROWS)
            if not head.lstrip().startswith(b"{") or b'"command"' not in head:
                return None
            result = json.loads(head + (b"}" if found else file.read()))
    except (OSError, ValueError, RecursionError):
        return None
    is_ours = isinstance(result, dict) and result.keys() >= {"schema", "command", "settings"}
    return result if is_ours else None
