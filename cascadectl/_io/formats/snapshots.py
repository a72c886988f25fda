"""Choosing one of the times that a file holds, by --snapshot."""

from contextlib import suppress
from typing import Any

import pandas as pd

from cascadectl._errors import InputError, counted, listing


def choose_snapshot(source: str, snapshots: Any, wanted: str | None, notes: list[str]) -> int:
    """By its name, or else by its position from 0. A time with a zone is taken to UTC."""
    names = [
        ", ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in snapshots
    ]
    choice = (
        f"It has {counted(len(names), 'snapshot')}: {listing([repr(name) for name in names], 3)}. "
        f"Give --snapshot with a name, or a number from 0 to {len(names) - 1}."
    )
    if wanted is None:
        if len(names) > 1:
            raise InputError(f"{source}: one snapshot must be chosen. {choice}")
        return 0
    wanted = wanted.strip()
    period, comma, time = wanted.rpartition(",")
    for spelling in (wanted, f"{period}{comma and ', '}{time_name(time)}"):
        if spelling in names:
            return names.index(spelling)
    if not (wanted.isdecimal() and len(wanted) < 10 and int(wanted) < len(names)):
        raise InputError(f"{source}: no snapshot '{wanted}'. {choice}")
    notes.append(f"Snapshot {wanted}, counted from 0, is {names[int(wanted)]}.")
    return int(wanted)


def time_name(text: str) -> str:
    """One spelling for each time, such as '2030-01-01 12:00:00'. Other text stays as it is."""
    text = text.strip()
    if text and not text.isdecimal():
        with suppress(ValueError):
            return str(pd.to_datetime(pd.Timestamp(text), utc=True).tz_localize(None))
    return text
