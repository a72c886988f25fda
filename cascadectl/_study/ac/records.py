"""An AC check as JSON, and as columns of a table."""

from dataclasses import asdict
from typing import Any

from cascadectl._study.ac.results import (
    AcBefore,
    AcCheck,
    AcIsland,
    AcOutcome,
    AcOverload,
    AcVoltage,
)

_PARTS: dict[str, Any] = {
    "islands": AcIsland,
    "voltages": AcVoltage,
    "overloads": AcOverload,
    "worse_voltages": AcVoltage,
    "worse_overloads": AcOverload,
    "outside_normal": AcVoltage,
}


def ac_json(check: AcCheck) -> dict[str, Any]:
    def record(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in fields}

    return asdict(check, dict_factory=record)


def ac_from_json(data: dict[str, Any]) -> AcCheck:
    outcomes = []
    for outcome in data["outcomes"]:
        parts = {
            key: tuple(kind(**each) for each in outcome.get(key, ()))
            for key, kind in _PARTS.items()
        }
        parts["beyond_reactive_limits"] = tuple(outcome["beyond_reactive_limits"])
        outcomes.append(AcOutcome(**outcome | parts))
    before = AcBefore(**data["before"]) if data["before"] else None
    return AcCheck(data["status"], tuple(outcomes), before, tuple(data["notes"]))


def ac_columns(check: AcCheck) -> dict[str, Any]:
    """The same keys for every check. Each figure is the worst over the outcomes."""
    outcomes = check.outcomes
    solved = [each for each in outcomes if each.count("converged")]
    voltages = [bus.voltage_pu for each in solved for bus in each.voltages]
    figures: dict[str, list[Any]] = {
        "ac_not_converged": [each.count("not_converged") for each in outcomes],
        "ac_no_voltage_source": [each.count("no_voltage_source") for each in outcomes],
        "ac_voltages": [len(each.voltages) for each in solved],
        "ac_overloads": [len(each.overloads) for each in solved],
        "ac_worsened": [len(each.worse_voltages + each.worse_overloads) for each in solved],
        "ac_worst_loading": [branch.loading for each in solved for branch in each.overloads],
        "ac_losses_mw": [each.losses_mw for each in solved],
    }
    return {
        "ac_status": check.status,
        **{key: max(values, default=None) for key, values in figures.items()},
        "ac_worst_voltage_pu": max(voltages, key=lambda pu: abs(pu - 1), default=None),
    }
