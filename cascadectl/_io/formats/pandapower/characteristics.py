"""pandapower 2's curves of impedance against tap position, evaluated from their points alone."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator, interp1d

from cascadectl._io.formats.pandapower.files import Unread, attributes
from cascadectl._io.formats.pandapower.tables import Net, garbled, in_use, numbers, refuse

_CLASSES = ("Characteristic", "SplineCharacteristic", "LogSplineCharacteristic")


def fix_impedances(source: str, net: Net, name: str) -> int:
    """Write each transformer's impedance at its tap position into its row; count those changed."""
    table = net[name]
    depends = (numbers(table, "tap_dependent_impedance", 0.0) != 0) & in_use(net, name)
    curves = dict(net.get("characteristic", {}).get("object", {}))
    has_curve = np.zeros(len(table), dtype=bool)
    for pointer in [x for x in table if str(x).startswith("vk") and x.endswith("_characteristic")]:
        column, index = pointer.removesuffix("_characteristic"), numbers(table, pointer)
        if column not in table or "0" in column:  # vk0 is the zero sequence
            continue
        chosen = depends & (~np.isnan(index) | garbled(table, pointer))
        values, position = numbers(table, column), numbers(table, "tap_pos")
        for row in np.flatnonzero(chosen):
            values[row] = _value(curves.get(index[row]), position[row])
        cause = f"{pointer} is not one of pandapower's own curves with a value at tap_pos"
        refuse(source, name, table, chosen & ~np.isfinite(values), cause)
        table[column] = values
        has_curve |= chosen
    cause = "tap_dependent_impedance is set, but no characteristic is given"
    refuse(source, name, table, depends & ~has_curve, cause)
    if depends.any():
        table["tap_dependent_impedance"] = False
    return int(depends.sum())


def _value(curve: Any, position: float) -> float:
    """NaN if the curve cannot be read."""
    if isinstance(curve, Unread):
        module, kind, data = curve.module, curve.kind, attributes(curve)
    else:
        module, kind = type(curve).__module__, type(curve).__name__
        data = getattr(curve, "__dict__", {})
    if not module.startswith("pandapower.") or kind not in _CLASSES:
        return np.nan
    try:
        if kind == "LogSplineCharacteristic":  # its points are stored as logarithms
            return 10 ** _spline(data["_x_vals"], data["_y_vals"], data, np.log10(position))
        if kind == "SplineCharacteristic":
            return _spline(data["x_vals"], data["y_vals"], data, position)
        return float(np.interp(position, data["x_vals"], data["y_vals"]))
    except (KeyError, TypeError, ValueError, NotImplementedError, OverflowError):
        return np.nan


def _spline(x: Any, y: Any, data: dict[str, Any], position: float) -> float:
    options = dict(data.get("kwargs", data))  # early versions kept these as attributes
    method = data.get("interpolator_kind", "interp1d")
    if method == "Pchip":
        return float(PchipInterpolator(x, y, extrapolate=options.get("extrapolate"))(position))
    if method != "interp1d":
        return np.nan
    beyond = options.get("fill_value", "extrapolate")
    beyond = tuple(beyond) if isinstance(beyond, list) else beyond
    kind = options.get("kind", "quadratic")
    return float(interp1d(x, y, kind, bounds_error=False, fill_value=beyond)(position))
