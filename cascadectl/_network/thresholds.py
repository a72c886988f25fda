"""The flow at which each branch trips, by --trip-at."""

import re

import numpy as np

from cascadectl._arrays import Bools, Floats
from cascadectl._errors import InputError, counted, listing
from cascadectl._network.case import Case

_FORM = re.compile(r"(\d{1,6}\.?\d*|\.\d+)?\s*([abc])?", re.IGNORECASE)


def thresholds(case: Case, limit_mw: Floats, trip_at: str | None, notes: list[str]) -> Floats:
    """`trip_at` is a multiple of the limit, a rating column, or a multiple of one."""
    if trip_at is None:
        return limit_mw
    form = _FORM.fullmatch(trip_at.strip())
    if not (form and form[0] and (multiple := float(form[1] or 1))):
        raise InputError(
            "--trip-at must be a multiple of the limit such as 1.25, a rating such as c, or both, "
            f"as in 1.25c; not {trip_at!r}."
        )

    def note(found: Bools, what: str) -> None:
        if names := [case.branches.labels[row] for row in np.flatnonzero(found)]:
            notes.append(f"{counted(len(names), 'branch')} ({listing(names, 3)}) {what}.")

    base = limit_mw
    if column := (form[2] or "").lower():
        if column in case.branches.rating_faults:
            raise InputError(case.branches.rating_faults[column])
        rating = case.branches.ratings_mw[:, "abc".index(column)] * case.branches.in_service
        if not rating.any():
            raise InputError(
                f"{case.source}: --trip-at {trip_at} needs rating {column.upper()}, which no "
                "branch has. Give a multiple of the limit instead, such as --trip-at 1.25."
            )
        base = np.where(rating > 0, rating, limit_mw)
        lacking = (rating == 0) & np.isfinite(limit_mw)
        note(lacking, f"without rating {column.upper()}: the limit stands in for it in --trip-at")
    note(
        multiple * base < limit_mw, f"with a trip threshold below the limit, by --trip-at {trip_at}"
    )
    return multiple * base
