"""What a plan changes in one cascade, action by action."""

from cascadectl._cascade.history import History
from cascadectl._errors import counted, listing
from cascadectl._network.state import LEVELS
from cascadectl._notes import note
from cascadectl._plan import Plan
from cascadectl._study.controls.interface import Record
from cascadectl._study.controls.plan.rows import action_count, to_actions
from cascadectl._study.problem import Problem

_ROUNDING_MW = 1e-6


def changes(problem: Problem, plan: Plan, history: History) -> list[Record]:
    """By step, and within a kind of action the largest first."""
    case, rows = problem.grid.case, []
    for number, (action, step) in enumerate(
        zip(to_actions(problem, plan), history.steps, strict=True), 1
    ):
        factors = {"lambda": action.factor, "shift": action.shift}
        found: list[Record] = [{"action": k, "value": v} for k, v in factors.items() if v != 1]
        for kind in LEVELS:
            before, levels = action.factor * getattr(step.found, kind), getattr(action, kind)
            table = case.links if kind == "link_mw" else case.buses
            for row in sorted(levels, key=lambda row: -abs(before[row] - levels[row])):
                record: Record = {
                    "action": kind,
                    "element": table.labels[row],
                    "value": levels[row],
                    "name": table.names[row] if table.names else "",
                    "before_mw": float(before[row]),
                }
                if kind == "demand_mw" and (share := problem.contingency.pump_share[row]):
                    cut = max(before[row] - levels[row], 0.0)
                    record["pump_mw"] = float(min(cut, share * before[row]))  # pumps go first
                found.append(record)
        for kind, lost in (("open", action.opened), ("let_trip", [t.row for t in step.trips])):
            found += [
                {
                    "action": kind,
                    "element": case.branches.labels[r],
                    "name": problem.grid.branch_name(r, brief=True),
                }
                for r in lost
            ]
        rows += [{"step": number} | each for each in found]
    return rows


def note_idle_actions(problem: Problem, plan: Plan, history: History) -> None:
    """A plan that was edited, or made for another problem, may ask for what cannot be."""
    grid, actions, allowed = problem.grid, to_actions(problem, plan), problem.settings.max_actions
    if allowed is not None and (count := action_count(problem, plan)) > allowed:
        note(f"{plan._where} has {counted(count, 'action')}, more than --max-actions {allowed}.")
    for number, (action, step) in enumerate(zip(actions, history.steps, strict=True), 1):
        found, where = step.found, f"{plan._where}, step {number}"
        most = {
            "demand": (action.demand_mw, action.factor * found.demand_mw),
            "supply": (action.supply_mw, action.factor * found.supply_mw + found.ramp_mw),
        }
        for kind, (levels, reach) in most.items():
            if above := [grid.bus_name(r) for r in levels if levels[r] > reach[r] + _ROUNDING_MW]:
                rule = "demand never rises" if kind == "demand" else "it rises only within --ramp"
                note(f"{where}: bus {listing(above)} cannot reach that {kind}; {rule}.")
        reach = action.factor * found.link_mw + _ROUNDING_MW
        if above := [grid.link_name(r) for r, mw in action.link_mw.items() if mw > reach[r]]:
            note(f"{where}: {listing(above)} cannot reach that power; a link is only turned down.")
        if gone := [grid.branch_name(row) for row in action.opened if not found.closed[row]]:
            note(f"{where}: {listing(gone)} is open already.")
