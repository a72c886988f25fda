"""Whether a replayed result is proved optimal. Every reported status and bound is from here."""

from typing import Literal, NamedTuple

from cascadectl._notes import note

Status = Literal["optimal", "stopped"]

CONTRADICTED = "bound_exceeded"  # as `stopped_by`


class Verdict(NamedTuple):
    upper_bound: float
    stopped_by: str | None  # None where it is proved

    @property
    def status(self) -> Status:
        return "stopped" if self.stopped_by else "optimal"


def verdict(
    result: float, bound: float, is_closed: bool, tolerance: float, cause: str, uncut: float
) -> Verdict:
    """Set a replayed `result` against the `bound` as its search gave it.

    `is_closed` says that the search claims a proof, and `cause` why it stopped if not. A bound
    within `tolerance` of the result is the same number seen through rounding. `uncut` is the share
    that the outage leaves, which bounds any result without a search.
    """
    if not result <= bound + tolerance:
        return contradicted(f"The result, {result:.7%}, is above its bound of {bound:.7%}", uncut)
    if bound - result >= tolerance:
        return Verdict(bound, cause)
    return Verdict(result, None) if is_closed else Verdict(max(bound, result), cause)


def contradicted(finding: str, uncut: float) -> Verdict:
    note(
        f"{finding}. That is a defect in cascadectl; please report it with this case and command. "
        "The result stands, since it comes from replay, but nothing is proved, and the bound given "
        "is only the demand that there is to serve."
    )
    return Verdict(uncut, CONTRADICTED)
