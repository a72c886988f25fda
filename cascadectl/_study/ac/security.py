"""Whether a state is secure in AC, by the names that users know."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from cascadectl._control.ac_plan.problem import AcProblem
from cascadectl._errors import counted
from cascadectl._network.ac.flow import AcFlow

_UNSOLVED = {
    "not_converged": "no AC solution is found",
    "no_voltage_source": "nothing holds the voltage",
    "solver_error": "the AC solver breaks down",
}


@dataclass(frozen=True)
class Violation:
    kind: Literal["island", "branch", "voltage"]
    element: str  # a branch, a bus, or an island's first bus
    value: float | None  # a share of the branch's limit, or p.u.
    allowed: float | None
    text: str


@dataclass(frozen=True)
class AcSecurity:
    secure: bool
    connected_mw: float  # the demand of the state, which counts as served only if it is secure
    violations: tuple[Violation, ...] = field(repr=False)  # of each kind, the worst first
    # Over the islands that have a solution, and None if none has.
    highest_loading: float | None
    lowest_pu: float | None
    highest_pu: float | None
    losses_mw: float | None

    @property
    def finding(self) -> str:
        """The worst violation of each kind, as a clause. Empty if the state is secure."""
        worst = {each.kind: each.text for each in reversed(self.violations)}
        text = " and ".join(reversed(worst.values()))
        more = len(self.violations) - len(worst)
        return text + f", with {counted(more, 'more violation')}" * bool(more)


@dataclass(frozen=True)
class BindingVoltage:
    """An end of the band that holds a plan back."""

    bus: str
    limit_pu: float
    served_per_pu: float  # MW, or weighted MW under priorities, for each p.u. that it is widened


def security_of(problem: AcProblem, flow: AcFlow) -> AcSecurity:
    grid, found, loading = problem.ac.grid, problem.security(flow), flow.loading
    buses, branches = grid.case.buses.labels, grid.case.branches.labels
    violations = []
    for island in flow.islands:
        if cause := _UNSOLVED.get(island.status):
            first = int(island.buses[0])
            text = cause + f" in the island of bus {grid.bus_name(first)}" * (len(flow.islands) > 1)
            violations.append(Violation("island", buses[first], None, None, text))
    for row in found.branches.tolist():
        value = float(loading[row])
        allowed = float(value * problem.bound_mw[row] / flow.carried[:, row].max())
        shown = _apart(100 * value, 100 * allowed, 1)
        text = f"{grid.branch_name(row)} is at {shown}% of its limit ({100 * allowed:.4g}% allowed)"
        violations.append(Violation("branch", branches[row], value, allowed, text))
    for row in found.buses.tolist():
        value = float(flow.voltage_pu[row])
        allowed = nearest_end(problem, flow, row)
        side = "at least" if value < allowed else "at most"
        shown = _apart(value, allowed, 3)
        text = f"bus {grid.bus_name(row)} is at {shown} p.u. ({side} {allowed:.4g} allowed)"
        violations.append(Violation("voltage", buses[row], value, allowed, text))
    figures: list[float | None] = [None] * 4
    if len(voltage := flow.voltage_pu[flow.solved]):
        extremes = np.nan_to_num(loading).max(initial=0.0), voltage.min(), voltage.max()
        figures = [*map(float, extremes), float(np.nansum(flow.losses_mw))]
    return AcSecurity(found.is_secure, flow.circuit.state.served_mw, tuple(violations), *figures)


def nearest_end(problem: AcProblem, flow: AcFlow, bus: int) -> float:
    """Of the band, to this bus's voltage."""
    return float(min(problem.band[bus], key=lambda end: abs(end - flow.voltage_pu[bus])))


def _apart(value: float, allowed: float, decimals: int) -> str:
    """In enough digits to differ from what is allowed."""
    while decimals < 7 and round(value, decimals) == round(allowed, decimals):
        decimals += 1
    return f"{value:.{decimals}f}"


def security_json(security: AcSecurity) -> dict[str, Any]:
    violations = list(map(asdict, security.violations))
    return vars(security) | {"violations": violations, "finding": security.finding}


def security_from_json(record: dict[str, Any] | None) -> AcSecurity | None:
    if record is None:
        return None
    values = {key: value for key, value in record.items() if key != "finding"}
    values["violations"] = tuple(Violation(**each) for each in record["violations"])
    return AcSecurity(**values)


def security_columns(record: dict[str, Any]) -> dict[str, Any]:
    """For a table's row, from `security_json`."""
    return {"secure": record["secure"], "violation": record["finding"]}
