"""Every file that a report may consist of, and how each table's header begins."""

from collections.abc import Mapping
from typing import Any, NamedTuple

MARKDOWN, RESULT, HTML = "report.md", "result.json", "report.html"
OUTAGE_LIST, OUTAGE_LIST_HEAD = "outages.txt", "# The outages that cascade, the worst first"
# The commands that keep their work in a folder, with their settings in COMMAND.json.
RESUMING = ("sweep", "screen")


class CsvFile(NamedTuple):
    name: str  # without .csv; also the key in `frames()`
    columns: str  # those that it always begins with
    plans_only: bool


_OTHER_FILES = {
    "solve": ["map.png", "curve.png", "distribution.png", "served.png", HTML],
    "simulate": ["map.png", "served.png", HTML],
    "curve": ["curve.png"],
    "sweep": ["ranking.png", HTML],
    "screen": [OUTAGE_LIST, "map.png", "exceedance.png", HTML],
}
TABLES: dict[str, list[CsvFile]] = {}  # by command; the first is what --format csv prints


def _table(commands: str, name: str, columns: str, plans_only: bool = False) -> CsvFile:
    file = CsvFile(name, columns, plans_only)
    for command in commands.split():
        TABLES.setdefault(command, []).append(file)
    return file


_ACTION = "step action element value name before_mw"
# The last columns of a table of plans: options that replaying needs, empty where they are not set.
PLAN_SETTINGS = ("reserve", "trip_at", "keep_pmin", "max_actions")
# Under --flows ac these follow, since they decide what is secure.
AC_SETTINGS = ("flows", "voltage_band", "deterministic")
AC_PLAN_COLUMNS = (*AC_SETTINGS, "before_pu")

EVALUATION = _table(
    "evaluate", "evaluation", "yield ci_low ci_high quantile_05 worst unseen_chance"
)
SCHEDULE = _table("solve evaluate", "schedule", "step lambda scale shed_mw served_mw yield")
PLAN = _table("solve evaluate", "schedule", f"{_ACTION} yield", plans_only=True)
COMPARISON = _table(
    "solve",
    "comparison",
    "policy yield n mean ci_low ci_high quantile_05 worst difference difference_ci_low "
    "difference_ci_high schedule case outage T N seed betting_ci_low betting_ci_high",
)
LIMITS = _table("solve", "limits", "branch limit_mw served_per_mw", plans_only=True)
STEPS = _table(
    "simulate", "steps", "step lambda trips islands shed_mw islanded_mw final_mw served_mw"
)
TRIPS = _table("simulate", "trips", "step branch from_bus to_bus flow_mw limit_mw noise second")
ISLANDS = _table("simulate", "islands", "step served_mw buses")
CURVE = _table("curve", "curve", "step lambda yield upper_bound status schedule")
TABLE = _table(
    "table",
    "table",
    "row T N yield ci_low ci_high n std upper_bound status schedule betting_ci_low betting_ci_high",
)
FLOW = _table("flow", "flow", "branch from_bus to_bus flow_mw limit_mw loading")
SWEEP = _table(
    "sweep",
    "sweep",
    "outage yield upper_bound status T no_control validation_mean ci_low ci_high elements "
    "schedule error",
)
SWEEP_TRIPS = _table("sweep", "trips", "branch T no_control schedule")
SCREEN = _table(
    "screen",
    "screen",
    "outage loading event_mw cascade_mw trips first_trip folded_under plan_lost_mw saved_mw "
    "elements contingency error",
)
SCREEN_BRANCHES = _table(
    "screen",
    "branches",
    "branch outages severe total_mw most_mw first_trips folded alone_mw elements",
)
SWEEP_PLANS = _table("sweep screen", "plans", f"outage T {_ACTION} ramp delay", plans_only=True)
SWEEP_CUTS = _table("sweep", "cuts", "bus T outages total_mw most_mw name", plans_only=True)
SWEEP_LIMITS = _table(
    "sweep",
    "limits",
    "branch T outages total_served_per_mw most_served_per_mw name",
    plans_only=True,
)
CASES = _table("cases", "cases", "name kind about")

# How the headings of report.md begin. In a folder with no record of its files, a report with any
# other heading is taken to be the user's, and is not replaced.
TITLES = (
    r"# (Load shedding|Evaluation|Cascade|Yield tables|Yield against λ at step \d+|Flows|Sweep"
    r"|Screen): "
)
SECTIONS = (
    r"## (Schedule|Yield|Comparison|Notes|Plots|The |Step \d|Table I|[\d,]+ failure|What to do"
    r"|Setting|Limits|Check|AC check|AC security)|### (Likeliest|Worst)"
)


def file_names(command: str, settings: Mapping[str, Any] | None = None) -> list[str]:
    """All that a command may write under these settings, or without them under any."""
    has_plans = settings is None or settings.get("control") == "bus" or command == "screen"
    tables = [f"{each.name}.csv" for each in TABLES[command] if has_plans or not each.plans_only]
    return [MARKDOWN, RESULT, *dict.fromkeys(tables), *_OTHER_FILES.get(command, ())]
