"""What only the optimal dispatch reads. No fault in it stops a file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats
from cascadectl._errors import listing
from cascadectl._io.formats.matpower.matlab.values import Unknown
from cascadectl._io.formats.matpower.table import Table, matrix_of
from cascadectl._network.case import LARGEST, Case, Constraints, Cost, PiecewiseCost, PolynomialCost

_LEFT_OUT = {
    "N": "user costs",
    "user_constraints": "nonlinear constraints",
    "if": "interface limits",
    "reserves": "reserve requirements",
    "softlims": "soft limits",
    "dclinecost": "DC link costs",
    "userfcn": "callbacks",
}
FIELDS = (*_LEFT_OUT, "A", "l", "u", "H", "Cw", "fparm", "z0", "zl", "zu")


def with_opf_data(case: Case, fields: Mapping[str, Any], branch: Table) -> Case:
    costs, fault = None, None
    try:
        costs = _costs(fields.get("gencost"), case.generators.in_service)
    except ValueError as error:
        fault = str(error)
    notes: list[str] = []
    constraints = [_angle_limits(case, branch), _user_constraints(case, fields, notes)]
    if rest := [f"{what} ({name})" for name, what in _LEFT_OUT.items() if _given(fields, name)]:
        notes.append(f"The optimal power flow leaves out the case's {listing(rest, 10)}.")
    return replace(
        case,
        generators=replace(case.generators, costs=costs, cost_fault=fault),
        constraints=tuple(each for each in constraints if each),
        opf_notes=tuple(notes),
    )


def _given(fields: Mapping[str, Any], name: str) -> bool:
    return name in fields and 0 not in getattr(fields[name], "shape", ())


def _costs(value: Any, live: Bools) -> tuple[Cost | None, ...] | None:
    if isinstance(value, Unknown):
        raise ValueError(f"gencost cannot be read (line {value.line}: {value.cause})")
    table = matrix_of(value)
    if value is None or (table is not None and not table.size):
        return None
    if table is None or table.shape[1] < 5:
        raise ValueError("gencost is not a table of at least 5 columns")
    if len(table) not in (len(live), 2 * len(live)):
        raise ValueError(f"gencost has {len(table)} rows for {len(live)} generators")
    rows = enumerate(table[: len(live)].tolist())
    return tuple(_cost(index + 1, row) if live[index] else None for index, row in rows)


def _cost(number: int, row: list[float]) -> Cost:
    model, _, _, count, *data = row
    needed = count * (2 if model == 1 else 1)
    if model not in (1, 2) or not count.is_integer() or not 0 <= needed <= len(data):
        raise ValueError(f"gencost row {number}: MODEL {model:g} with NCOST {count:g} does not fit")
    data = data[: int(needed)]
    if model == 2:
        return PolynomialCost(tuple(reversed(data)))
    return PiecewiseCost(tuple(zip(data[::2], data[1::2], strict=True)))


def _angle_limits(case: Case, table: Table) -> Constraints | None:
    branches, low, high = case.branches, table.raw("ANGMIN"), table.raw("ANGMAX")
    limited = ((low > -360) | (high < 360)) & ((low != 0) | (high != 0))
    rows = np.flatnonzero(limited & branches.in_service)
    if not len(rows):
        return None
    ends = np.r_[branches.from_bus[rows], branches.to_bus[rows]]
    entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(np.arange(len(rows)), 2), ends)
    shape = len(rows), len(case.buses.labels) + len(case.generators.labels)
    return Constraints(
        "angle limits (ANGMIN, ANGMAX)",
        sparse.csr_array(entries, shape),
        np.radians(np.where(low >= -360, low, -np.inf))[rows],
        np.radians(np.where(high <= 360, high, np.inf))[rows],
    )


def _user_constraints(
    case: Case, fields: Mapping[str, Any], notes: list[str]
) -> Constraints | None:
    """l ≤ A·x ≤ u, where x is (Va, Pg) or (Va, Vm, Pg, Qg) per unit, then the user's own."""
    if not _given(fields, "A"):
        return None
    buses, generators = len(case.buses.labels), len(case.generators.labels)
    try:
        matrix = _user_matrix(fields["A"], buses + generators)
        low, high = (_bound(fields, name, matrix.shape[0]) for name in "lu")
    except ValueError as error:
        notes.append(f"The optimal power flow leaves out the constraints A, l, u: {error}.")
        return None
    first_output = 2 * buses if matrix.shape[1] >= 2 * (buses + generators) else buses
    modelled = np.zeros(matrix.shape[1], dtype=bool)
    modelled[:buses] = modelled[first_output : first_output + generators] = True
    kept = abs(matrix) @ (~modelled).astype(float) == 0
    if not kept.all():
        notes.append(
            f"The optimal power flow leaves out row {listing(list(np.flatnonzero(~kept) + 1))} of "
            "the constraints A, l, u, on voltages, reactive power or the user's own variables."
        )
    per_unit = np.r_[case.buses.in_service, case.generators.in_service / case.base_mva]
    matrix = matrix[kept][:, modelled] @ sparse.diags_array(per_unit)
    return Constraints("constraints A, l, u", matrix.tocsr(), low[kept], high[kept])


def _user_matrix(value: Any, columns: int) -> sparse.csr_array:
    value = value if sparse.issparse(value) else matrix_of(value)
    if value is None or value.dtype.kind == "c":
        raise ValueError("A is not a table of real numbers")
    matrix = sparse.csr_array(value, dtype=float)
    if matrix.shape[1] < columns:
        raise ValueError(f"A has {matrix.shape[1]} columns and needs {columns}")
    if not np.all(np.abs(matrix.data) <= LARGEST):
        raise ValueError("A holds a number that is not usable")
    return matrix


def _bound(fields: Mapping[str, Any], name: str, rows: int) -> Floats:
    if not _given(fields, name):
        return np.full(rows, -np.inf if name == "l" else np.inf)
    bound = matrix_of(fields[name])
    if bound is None or bound.size != rows or np.isnan(bound).any():
        raise ValueError(f"{name} does not give one number for each row of A")
    return bound.ravel()
