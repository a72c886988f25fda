"""How long a screen will take, to an order of magnitude: counted, not timed."""

from dataclasses import replace
from typing import NamedTuple

from cascadectl._network.grid import HOLDS
from cascadectl._notes import log
from cascadectl._study.problem import Problem
from cascadectl._study.screen.jobs import CascadeJob, SearchJob

_PROBES, _PROBED_CASCADES = 200, 10
_HOUR, _WORTH_SAYING = 3600.0, 120.0
# What a row costs beside its power flows: to store, rank and write it.
_ROW_SECONDS = 1e-4


class Workload(NamedTuple):
    """In seconds of CPU."""

    search: float
    one_cascade: float
    overloading: float  # the number of outages, by a small sample


def estimate(search: SearchJob, cascades: CascadeJob) -> Workload:
    outages, screen, problem = search.outages, search.screen, search.problem
    seconds = outages.unpruned_count * screen.event_seconds()
    seconds += screen.estimated_seconds() if outages.has_every_pair else 0.0
    # The probes must be a small part of the work.
    probes = replace(outages, sample=min(_PROBES, 1 + outages.count // 100))
    over = [each for each in probes.unpruned() if (search.loading(each) or 0.0) > HOLDS]
    played = map(cascades.losses, over[:_PROBED_CASCADES])
    trips = [losses[2] for losses in played if not isinstance(losses, str)] or [5]
    one_cascade = _cascade_seconds(problem, sum(trips) / len(trips))
    return Workload(seconds, one_cascade, outages.count * len(over) / probes.count)


def _cascade_seconds(problem: Problem, trips: float) -> float:
    settings, flow = problem.settings, 2e-6 * problem.model.flow_cost
    if settings.reserve or problem.priorities or problem.grid.has_links:
        flow += 2e-4  # Python rebalances
    flows = trips if settings.trips == "relay" else min(trips, settings.T)
    return _ROW_SECONDS + (1 + flows) * flow


def plan_seconds(problem: Problem) -> float:
    """Of one plan. One with yes-or-no choices may take its whole time limit."""
    settings = problem.settings
    if settings.open or settings.keep_pmin or settings.max_actions is not None:
        return min(problem.time_limit, 10.0)
    return 0.01 + 5e-5 * len(problem.grid.flow_mw)


def warn_if_long(what: str, seconds: float, problem: Problem) -> bool:
    """Whether it takes hours. To the log only: it is no part of the result."""
    if seconds < _HOUR:
        if seconds >= _WORTH_SAYING:
            log.info("%s may take some %.0f minutes of CPU.", what, seconds / 60)
        return False
    hours = seconds / _HOUR
    length = f"{hours / 24:,.0f} days" if hours > 72 else f"{max(hours, 2):.0f} hours"
    log.warning(
        "%s may take some %s of CPU, shared by %d cores here. Ctrl-C keeps what is finished. "
        "--sample draws fewer outages, and --scheduler uses a cluster.",
        *(what, length, problem.jobs),
    )
    return True
