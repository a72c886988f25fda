"""Telling our own report files by their content, in a folder that has no record of them."""

import csv
import re
import struct
from pathlib import Path
from typing import Any

_TITLE = re.compile(
    r"# (Load shedding|Evaluation|Cascade|Yield tables|Yield against λ at step \d+|Flows|Sweep): "
)
_SECTIONS = re.compile(
    r"## (Schedule|Yield|Comparison|Notes|Plots|The |Step \d|Table I|[\d,]+ failure|What to do"
    r"|Setting|Limits|Check|AC check)|### (Likeliest|Worst)"
)
# How each table's header begins.
_HEADERS = {
    "schedule.csv": ("step,lambda,scale,shed_mw,served_mw,yield,", "step,action,element,"),
    "comparison.csv": ("policy,yield,n,mean,ci_low,ci_high,",),
    "evaluation.csv": ("yield,ci_low,ci_high,quantile_05,worst,unseen_chance,",),
    "steps.csv": ("step,lambda,trips,islands,shed_mw,islanded_mw,",),
    "trips.csv": ("step,branch,from_bus,to_bus,flow_mw,", "branch,T,no_control,schedule"),
    "islands.csv": ("step,served_mw,buses",),
    "curve.csv": ("step,lambda,yield,upper_bound,status,schedule",),
    "table.csv": ("row,T,N,yield,ci_low,ci_high,",),
    "flow.csv": ("branch,from_bus,to_bus,flow_mw,limit_mw,loading",),
    "sweep.csv": ("outage,yield,upper_bound,status,T,no_control,",),
    "limits.csv": ("branch,limit_mw,served_per_mw", "branch,T,outages,"),
    "plans.csv": ("outage,T,step,action,element,",),
    "cuts.csv": ("bus,T,outages,total_mw,",),
}
_PLOT_WIDTH = 936  # of the first release's plots, which name no software
_HEAD_BYTES = 2**16


def looks_ours(path: Path, result: dict[str, Any] | None) -> bool:
    """A report's files are written together, so without its `result` only a sweep's are ours."""
    if path.name == "result.json":
        return result is not None
    if result is None and not path.with_name("sweep.json").exists():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if path.suffix == ".png":
        is_sized = head[16:20] == struct.pack(">I", _PLOT_WIDTH)
        return b"Software\0cascadectl" in head or (is_sized and b"Software" not in head[:200])
    if path.suffix == ".html":
        return b'<meta name="generator" content="cascadectl"' in head
    text = head.decode(errors="replace")
    if path.suffix == ".md":
        headings = re.findall(r"^#.*", text, re.MULTILINE)
        return bool(_TITLE.match(text)) and all(map(_SECTIONS.match, headings[1:]))
    is_table = text.startswith(_HEADERS.get(path.name, ()))
    return is_table and (path.name != "schedule.csv" or _is_unedited(path, result or {}))


def _is_unedited(path: Path, result: dict[str, Any]) -> bool:
    """A schedule is the table that people change by hand."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        steps = result["schedule"]
        if "action" in rows[0]:
            found = sorted(float(row["value"]) for row in rows if row["action"].endswith("_mw"))
            kinds = ("demand_mw", "supply_mw")
            return found == sorted(mw for s in steps for kind in kinds for mw in s[kind].values())
        found = [float(row["lambda"]) for row in rows if row["lambda"]]
        parts = [step if isinstance(step, list) else [{"lambda": step}] for step in steps]
        return found == [part["lambda"] for step in parts for part in step]
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error):
        return False
