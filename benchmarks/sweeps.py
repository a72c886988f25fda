"""Sweeps with a plan for each outage. The peer is the same LP, whole, in SciPy's linprog."""

import csv
import io
import sys
import tempfile

import numpy as np
from instances import LIMITS, MATPOWER_DATA
from measure import CASCADECTL, run, show
from whole_lp import whole_lp

from cascadectl._settings import flag
from cascadectl._study.problem import prepare

# Case, options, outages to sweep (None for all), and how many of these the peer solves.
SWEEPS = [
    ("case_ACTIVSg2000", {"dispatch": "scale"}, None, 5),
    ("case_ACTIVSg2000", LIMITS, 400, 5),
    ("case9241pegase", LIMITS, 80, 2),
]


def sweep(case, options):
    flags = [f"{flag(key)}={value}" for key, value in options.items() if value is not None]
    flags += ["--control=bus", "--no-trips", "--jobs=1", "--format=csv"]
    with tempfile.TemporaryDirectory() as folder:
        return run(*CASCADECTL, "sweep", case, *flags, "--out", folder)


def peer_seconds(path, options, rows):
    """The mean over these rows of a sweep, whose yields the peer must confirm."""
    intact, seconds = prepare(path, options), []
    for row in rows:
        names = (row["outage"],)
        served, taken = whole_lp(intact.after(names, intact.elements.event(names)), "highs-ipm")
        if not abs(served - float(row["yield"])) < 1e-6:
            sys.exit(f"{path.stem}, {row['outage']}: SciPy serves {served}, we {row['yield']}")
        seconds.append(taken)
    return np.mean(seconds)


def measured(name, options, sample, checked):
    path = MATPOWER_DATA / f"{name}.m"
    done = sweep(path, options | {"sample": sample})
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    each = done.seconds / len(rows)
    peer = peer_seconds(path, options, rows[:: len(rows) // checked][:checked])
    return [
        name,
        "headroom" if "headroom" in options else "its ratings",
        f"{sum(row['status'] == 'optimal' for row in rows):,} of {len(rows):,}",
        f"{done.seconds:.0f}",
        f"{1000 * each:.0f}",
        f"{1000 * peer:,.0f} ({peer / each:.0f}×)",
        f"{done.megabytes:.0f}",
    ]


if __name__ == "__main__":
    sweep("tiny", {})  # compiles
    header = ["Case", "Limits", "Outages proved", "Seconds", "ms each", "SciPy, ms", "MB"]
    show(header, [measured(*each) for each in SWEEPS])
