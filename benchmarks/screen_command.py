"""The whole `screen` command. The peer plays only its cascades, on SciPy's splu.

python benchmarks/screen_command.py [CASE ...]
"""

import json
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import CASCADECTL, run, show
from relay import with_scipy

from cascadectl._cascade.relay import RelayRule
from cascadectl._network.contingency import after_outage
from cascadectl._study.problem import prepare

CASES = ["case_ACTIVSg500", "case_ACTIVSg2000"]
CHECKED = 100


def screen(case):
    with tempfile.TemporaryDirectory() as folder:
        return run(*CASCADECTL, "screen", case, "--format=json", "--out", folder)


def peer_seconds(case, result):
    """For all the cascades, from some spread over the ranking, whose losses it must confirm."""
    problem, rows = prepare(case, {}), result["rows"]
    is_unwatched = np.isin(problem.grid.case.branches.labels, result["unwatched"])
    grid = replace(problem.grid, limit_mw=np.where(is_unwatched, np.inf, problem.grid.limit_mw))
    places, seconds = (np.arange(CHECKED) + 0.5) * len(rows) // CHECKED, 0.0
    for row in (rows[int(place)] for place in places):
        start = after_outage(grid, problem.elements.event([row["outage"]]))
        before = time.process_time()
        lost_mw = start.served_mw - with_scipy(grid, start, RelayRule())[1]
        seconds += time.process_time() - before
        if not abs(lost_mw - row["cascade_mw"]) < 1e-3:
            sys.exit(f"{case}, {row['outage']}: SciPy loses {lost_mw}, we {row['cascade_mw']}")
    return seconds * len(rows) / CHECKED


def measured(case):
    done = screen(case)
    result = json.loads(done.stdout)
    peer = peer_seconds(case, result)
    return [
        Path(case).stem,
        *(f"{result['funnel'][key]:,}" for key in ("outages", "overloading", "cascading")),
        f"{done.seconds:.0f}",
        f"{peer:,.0f} ({peer / done.seconds:.0f}×)",
        f"{done.megabytes:.0f}",
    ]


if __name__ == "__main__":
    screen("valley")  # compiles
    header = ["Case", "Outages", "Overload", "Cascade", "Seconds", "SciPy's cascades", "MB"]
    show(header, [measured(case) for case in sys.argv[1:] or CASES])
