"""A case's AC data, read and checked when it is first needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cascadectl._arrays import Bools
from cascadectl._errors import listing
from cascadectl._network.ac.data import AcData, NoAcData
from cascadectl._network.case import LARGEST, Case


def ac_data(case: Case) -> AcData:
    """Whatever is in service has usable values in the result. Raises `NoAcData` otherwise."""
    if case.ac is None:
        raise NoAcData("it holds a DC model only")
    data = case.ac if isinstance(case.ac, AcData) else case.ac(case)
    buses, branches, generators = data.buses, data.branches, data.generators

    names, live = [f"bus {label}" for label in case.buses.labels], case.buses.in_service
    reactive = np.c_[buses.demand_mvar, buses.embedded_mvar, buses.fixed_mvar]
    _require("the reactive demand", reactive, live, names)
    _require("the shunt", np.c_[buses.shunt_mva, buses.impedance_load_mw], live, names)
    regulating = live & ~np.isnan(buses.regulator_pu)
    _require("the voltage set-point", _positive(buses.regulator_pu), regulating, names)

    labels, closed = case.branches.labels, case.branches.in_service
    _require("the impedance", branches.impedance, closed, labels)
    if branches.reverse_impedance is not None:
        _require("the impedance", branches.reverse_impedance, closed, labels)
    _require("the charging", branches.shunt, closed, labels)
    _require("the voltage ratio", _positive(branches.ratio), closed, labels)
    _require("the rating", branches.end_weight, closed, labels)

    labels, running = case.generators.labels, case.generators.in_service
    holding = ~np.isnan(generators.setpoint_pu)
    _require("the voltage set-point", _positive(generators.setpoint_pu), running & holding, labels)
    _require("the reactive power", generators.output_mvar, running & ~holding, labels)

    evidence = branches.impedance.real[closed], branches.shunt[closed], reactive[live]
    if not any(values.any() for values in evidence):
        raise NoAcData("it has no resistance, line charging or reactive demand")
    return data


def _positive(values: Any) -> Any:
    return np.where(values > 0, values, np.nan)


def _require(quantity: str, values: Any, used: Bools, names: Sequence[str]) -> None:
    faulty = ~(np.abs(values) <= LARGEST)
    rows = np.flatnonzero(used & (faulty.any(axis=1) if faulty.ndim > 1 else faulty))
    if len(rows):
        places = listing([names[row] for row in rows.tolist()])
        raise NoAcData(f"{quantity} is not a usable number at {places}")
