"""Running a sweep again with more effort: which rows to redo, and what to keep of them."""

import math
from typing import NamedTuple

import numpy as np

from cascadectl._network.contingency import contingency
from cascadectl._notes import collecting
from cascadectl._study.problem import Problem
from cascadectl._study.proof import CONTRADICTED, verdict
from cascadectl._study.sweep.rows import is_insecure
from cascadectl._study.tasks.job import Record

# A bound this near is met. One that is passed by less than the second is so only by rounding.
_MET, _ROUNDING = 1e-9, 1e-6
_OUTDATED = "outdated_bound"


class Effort(NamedTuple):
    """What may stop a search. None is no limit."""

    time_limit: float | None
    max_flows: int | None
    gap: float

    @classmethod
    def of(cls, problem: Problem) -> "Effort":
        seconds, settings = problem.time_limit, problem.settings
        return cls(seconds if math.isfinite(seconds) else None, settings.max_flows, settings.gap)

    def beyond(self, other: "Effort") -> set[str]:
        """The limits that let a search go on where those of `other` stop it."""

        def reach(effort: Effort) -> list[float]:
            limits = (math.inf if limit is None else limit for limit in effort[:2])
            return [*limits, -effort.gap]

        both = zip(self._fields, reach(self), reach(other), strict=True)
        return {name for name, ours, theirs in both if ours > theirs}


def needs_work(record: Record | None, effort: Effort) -> bool:
    if record is None or record["status"] != "stopped":
        return record is None or record["status"] == "failed"
    if record.get("stopped_by") == _OUTDATED:
        return True
    looser, cause = effort.beyond(Effort(*record["effort"])), record.get("stopped_by")
    goes_further = cause in looser if cause in Effort._fields else bool(looser)
    has_gap = record["upper_bound"] - _objective(record) > effort.gap
    return goes_further and (has_gap or _short_mw(record) > 0 or _breaks_rules(record))


def without_false_proof(problem: Problem, record: Record, names: tuple[str, ...]) -> Record:
    """Before schema 3, a plan's bound could be too low where a floor was missed, or where several
    islands had phase shifters. Such a row keeps its plan, and is searched again."""
    is_old_plan = record.get("schema", 1) < 3 and record.get("actions")
    if not is_old_plan or not (record.get("shortfalls") or _may_part_shifters(problem, names)):
        return record
    return record | {"status": "stopped", "stopped_by": _OUTDATED, "upper_bound": 1.0}


def since_corrected(problem: Problem, names: tuple[str, ...]) -> str | None:
    """Why a row that an earlier release solved is not a result of this model, if it is not."""
    grid = problem.grid
    if grid.has_links:
        return "took the two ends of a DC link apart"
    if problem.priorities is None:
        return None
    event = problem.elements.event(names)
    both = (contingency(grid, event, priorities=each) for each in (None, problem.priorities))
    pro_rata, by_priority = (each.state.demand_mw for each in both)
    if np.allclose(pro_rata, by_priority, 0.0, _MET * grid.demand_mw):
        return None
    return "shared the event's shortfall without regard to the priorities"


def _may_part_shifters(problem: Problem, names: tuple[str, ...]) -> bool:
    network = problem.grid.network
    if np.count_nonzero(network.shift) < 2:
        return False
    closed, _ = problem.elements.event(names).apply(problem.grid)
    island = network.islands(closed)[network.from_bus[closed & (network.shift != 0)]]
    return bool(problem.delay) or len(set(island)) > 1


def better_of(old: Record | None, new: Record) -> Record:
    """The better schedule of two searches, with the lower of their bounds."""
    if old is None or old["status"] == "failed":
        return new
    if new["status"] == "failed":
        failure = f"The earlier result stands, since refining it failed: {new['error']}"
        return old | {"notes": list(dict.fromkeys([*old.get("notes", []), failure]))}
    if is_insecure(old) or is_insecure(new):
        return new if is_insecure(old) else old | {"effort": new["effort"]}
    if _breaks_rules(old) or _breaks_rules(new):  # its bound is for more actions than are allowed
        return new if _breaks_rules(old) else old | {"effort": new["effort"]}
    best = max(new, old, key=lambda record: (-_short_mw(record), _objective(record)))
    result, bound = _objective(best), min(old["upper_bound"], new["upper_bound"])
    # Bounds on the worth say nothing of the floors, which only a search of its own can prove.
    is_closed = new["status"] == "optimal" or (bound - result <= _MET and not _short_mw(best))
    is_closed &= CONTRADICTED not in (old.get("stopped_by"), new["stopped_by"])
    with collecting(quiet=True) as notes:
        judged = verdict(result, bound, is_closed, _ROUNDING, new["stopped_by"] or "rounding", 1.0)
    if notes := list(dict.fromkeys([*best.get("notes", []), *notes])):
        best = best | {"notes": notes}
    return best | judged._asdict() | {"status": judged.status, "effort": new["effort"]}


def _breaks_rules(record: Record) -> bool:
    return record.get("stopped_by") == "rules"


def _objective(record: Record) -> float:
    return record["yield"] if record.get("worth") is None else record["worth"]


def _short_mw(record: Record) -> float:
    """Floors come before worth."""
    return round(sum(each["short_mw"] for each in record.get("shortfalls", ())), 6)
