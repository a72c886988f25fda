"""A plan as JSON, and as a table with one action a row."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from cascadectl._errors import InputError, suggestion
from cascadectl._io.report_files import AC_SETTINGS, PLAN_SETTINGS
from cascadectl._io.schedule_file import Given, check_row_schema
from cascadectl._io.user_files.csv_table import Row, Table, number, whole
from cascadectl._notes import note
from cascadectl._plan import Plan, PlanStep, StatePlan
from cascadectl._settings import MAX_T, PLAN_OPTIONS, checked, is_inline

Record = dict[str, Any]

_FACTORS = ("lambda", "shift")
_LEVELS = ("demand_mw", "supply_mw", "link_mw")
_BY_ELEMENT = (*_LEVELS, "voltage_pu")
_KEYS = (*_FACTORS, *_BY_ELEMENT, "open")
# The last two only inform.
_ACTIONS = (*_KEYS, "let_trip", "none")
_NEEDED = ("step", "action", "element", "value")
_MOST_MW = 1e15
_LEAST_PU, _MOST_PU = 0.5, 1.5


def claims(given: Given) -> bool:
    if given.table is not None:
        return "action" in given.table.header
    if not given.items:
        return isinstance(given.items, Plan) or given.settings.get("control") == "bus"
    return any(isinstance(item, Mapping | PlanStep) for item in given.items)


def read(given: Given, options: Mapping[str, Any]) -> tuple[Plan, Record]:
    plan = _from_items(given) if given.table is None else _from_table(given.table)
    needed = {name: value for name, value in plan._settings.items() if name not in options}
    needed |= _ac_options(given, plan, options)
    if (path := needed.get("priorities")) and not (is_inline(path) or os.path.exists(path)):
        note(f"{path}, the plan's priorities, is gone. The plan is played without them.")
        del needed["priorities"]
    if needed.get("delay") and not plan.plans:
        note(
            f"{given.where} holds only the plan for scenario 0, which is played in every "
            "scenario. result.json has the plan for each state."
        )
    if isinstance(steps := options.get("T"), int) and not plan.plans:  # later steps are idle
        idle = [PlanStep()] * (steps - 1 - len(plan))
        plan = Plan([*plan, *idle], (), plan._settings, plan._where)
    return plan, needed


def _ac_options(given: Given, plan: Plan, options: Mapping[str, Any]) -> Record:
    """A plan that has set-points is an AC plan, even if it does not say so."""
    is_ac = plan._settings.get("flows") == "ac" or any(step.voltage_pu for step in plan)
    if str(options.get("flows", "ac" if is_ac else "dc")).lower() == "ac":
        return {"flows": "ac", "no_trips": True}
    if is_ac:
        note(
            f"{given.where} is an AC plan. Under --flows dc its set-points are left out, and its "
            "supply includes losses that DC flows lack."
        )
    return {}


def to_json(schedule: Plan) -> list[Any]:
    return list(map(step_json, schedule))


def step_json(step: PlanStep) -> Record:
    links = {"link_mw": dict(step.link_mw)} if step.link_mw else {}
    return {
        "lambda": step.factor,
        "shift": step.shift,
        "demand_mw": dict(step.demand_mw),
        "supply_mw": dict(step.supply_mw),
        **links,
        "open": list(step.open),
        **({"voltage_pu": dict(step.voltage_pu)} if step.voltage_pu else {}),
    }


def state_json(plan: StatePlan) -> Record:
    return {
        "trips": [list(step) for step in plan.trips],
        "share": plan.share,
        "yield": plan.yield_,
        "upper_bound": plan.upper_bound,
        "schedule": list(map(step_json, plan.schedule)),
        "scenarios": list(plan.scenarios),
    }


def _from_items(given: Given) -> Plan:
    steps = [_step(*each) for each in given.steps()]
    if isinstance(held := given.items, Plan):
        return Plan(steps, held.plans, held._settings)
    kept = {name: given.settings[name] for name in PLAN_OPTIONS if name in given.settings}
    if kept.get("flows") == "ac":
        kept |= {name: given.settings[name] for name in AC_SETTINGS if name in given.settings}
    stored = given.result.get("plans") or []
    try:
        plans = [_state(f"{given.where}, plan {k}", each) for k, each in enumerate(stored, 1)]
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{given.where}: its 'plans' are not as solve wrote them.") from None
    if any(len(plan.schedule) != len(steps) for plan in plans):
        raise InputError(f"{given.where}: its 'plans' and its 'schedule' differ in length.")
    if plans and all(plan.schedule != tuple(steps) for plan in plans):
        raise InputError(
            f"{given.where}: its 'schedule' is none of its 'plans', which are what is played. "
            "Edit those, or remove them to play the schedule in every scenario."
        )
    return Plan(steps, plans, checked(kept, given.where), given.where)


def _state(where: str, item: Mapping[str, Any]) -> StatePlan:
    steps = (_step(*each) for each in Given(where, list(item["schedule"])).steps())
    return StatePlan(
        tuple(tuple(map(str, step)) for step in item["trips"]),
        Plan(steps, _where=where),
        float(item["share"]),
        tuple(item["scenarios"]),
        float(item["yield"]),
        float(item["upper_bound"]),
    )


def _step(where: str, item: Any) -> PlanStep:
    if isinstance(item, PlanStep):
        item = asdict(item)
        item["lambda"] = item.pop("factor")
    if not isinstance(item, Mapping):
        raise InputError(f"{where}: a plan's step is an object with any of {', '.join(_KEYS)}.")
    for key in item:
        if key not in _KEYS:
            raise InputError(
                f"{where}: '{key}' is not part of a step.{suggestion(str(key), _KEYS)}"
            )
    levels = []
    for key in _LEVELS:
        kind, example = ("link", "dcline:1") if key == "link_mw" else ("bus", "11")
        if not isinstance(given := item.get(key, {}), Mapping):
            raise InputError(f'{where}: {key} gives MW by {kind}, such as {{"{example}": 42.5}}.')
        levels.append(
            {str(at): _amount(where, f"{key} of {kind} {at}", mw) for at, mw in given.items()}
        )
    opened = item.get("open", ())
    if isinstance(opened, str) or not isinstance(opened, Sequence):
        raise InputError(f'{where}: open is a list of branches, such as ["branch:14"].')
    factor, shift = (_amount(where, key, item.get(key, 1.0), 1.0) for key in _FACTORS)
    voltages = _set_points(where, item.get("voltage_pu", {}))
    demand, supply, links = levels
    return PlanStep(factor, shift, demand, supply, tuple(map(str, opened)), links, voltages)


def _set_points(where: str, given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f'{where}: voltage_pu gives p.u. by bus, such as {{"31": 1.02}}.')
    voltages = {}
    for bus, value in given.items():
        if (found := number(value)) is None or not _LEAST_PU <= found <= _MOST_PU:
            raise InputError(
                f"{where}: voltage_pu of bus {bus} must be from {_LEAST_PU} to {_MOST_PU} p.u., "
                f"not {value!r}."
            )
        voltages[str(bus)] = found
    return voltages


def _amount(where: str, name: str, value: Any, most: float = _MOST_MW) -> float:
    if (found := number(value)) is None or not 0 <= found <= most:
        allowed = "from 0 to 1" if most == 1 else "of at least 0"
        raise InputError(f"{where}: {name} must be a number {allowed}, not {value!r}.")
    return found


def _from_table(table: Table) -> Plan:
    if missing := [name for name in _NEEDED if name not in table.header]:
        raise InputError(f"{table.path}: a plan needs a column headed '{missing[0]}'.")
    rows = table.rows(short_from=1 + max(map(table.header.index, _NEEDED)))
    if not rows:
        raise InputError(f"{table.path}: there are no rows under the header.")
    items: dict[int, Record] = {}
    for row in rows:
        check_row_schema(table, row)
        if any(row.cells[name] not in ("", "none") for name in _NEEDED):
            step = whole(row.where, "step", row.cells["step"])
            if not 1 <= step < MAX_T:
                raise InputError(f"{row.where}: step must be from 1 to {MAX_T - 1}, not {step}.")
            _add(table, row, items.setdefault(step, {}))
    settings: Record = {}
    for name in ("t", "delay", "ramp", *PLAN_SETTINGS, *AC_SETTINGS):
        found = {_setting(table, row, name) for row in rows if row.cells.get(name)}
        if len(found) > 1:
            raise InputError(f"{table.path}: the rows disagree on {name}: {sorted(found)}.")
        if found:
            settings[name] = found.pop()
    count = max([settings.pop("t", 1) - 1, *items])
    steps = (_step(str(table.path), items.get(step, {})) for step in range(1, count + 1))
    return Plan(steps, (), settings, str(table.path))


def _setting(table: Table, row: Row, name: str) -> Any:
    cell = row.cells[name].lstrip("'").lower()
    if name in ("flows", "voltage_band"):
        return checked({name: cell}, row.where)[name]
    if name == "trip_at":
        return cell.replace(",", ".")
    if name == "max_actions":
        return whole(row.where, name, cell)
    if name in ("keep_pmin", "deterministic"):
        if cell not in ("true", "false", "1", "0"):
            raise InputError(f"{row.where}: {name} must be true or false, not {cell!r}.")
        return cell in ("true", "1")
    return (
        int(table.amount(row, name, MAX_T))
        if name in ("t", "delay")
        else table.amount(row, name, 1)
    )


def _add(table: Table, row: Row, item: Record) -> None:
    action, element = row.cells["action"].lower(), row.cells["element"].lstrip("'")
    if action not in _ACTIONS:
        raise InputError(
            f"{row.where}: the action '{action}' is not one of {', '.join(_ACTIONS)}."
            + suggestion(action, _ACTIONS)
        )
    if action in (*_BY_ELEMENT, "open") and not element:
        raise InputError(f"{row.where}: {action} needs an element.")
    if action == "open":
        item.setdefault(action, []).append(element)
    elif action in _KEYS:
        holder, key = (
            (item.setdefault(action, {}), element) if action in _BY_ELEMENT else (item, action)
        )
        if key in holder:
            raise InputError(f"{row.where}: this step already has a row for {action} {element}.")
        holder[key] = table.amount(row, "value", _MOST_MW if action in _BY_ELEMENT else 1)
