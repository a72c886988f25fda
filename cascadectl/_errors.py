"""The errors users see, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Sequence


class CascadectlError(Exception):
    """A failure whose message is meant for the user. The command line exits with 1."""


class InputError(CascadectlError):
    """A file or option cannot be used as given. The command line exits with 2."""


def listing(items: Sequence[object], most: int = 5) -> str:
    """Name the first few offenders and count the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """'1 branch', '2 branches'."""
    ending = "" if count == 1 else "es" if noun.endswith(("ch", "s")) else "s"
    return f"{count:,} {noun}{ending}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean …?' when something known is close to `word`, else nothing."""
    by_lowercase = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lowercase, n=3)
    return f" Did you mean {' or '.join(by_lowercase[name] for name in near)}?" if near else ""
