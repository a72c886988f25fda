"""pandapower's own model of a net: the only module that reads its private attributes.

`to_ppc` drops DC lines and nets generation off loads, so this runs `rundcpp` on a copy instead.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandapower
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus

from cascadectl._arrays import Bools, Complexes, Floats, Ints
from cascadectl._errors import InputError
from cascadectl._io.formats.pandapower.cleaning import empty_net
from cascadectl._io.formats.pandapower.fields import FIELDS, NAMED, harmless
from cascadectl._io.formats.pandapower.tables import Net, in_use, numbers
from cascadectl._notes import log

_NEGLIGIBLE = 1e-9  # stands in for a reactance of 0, which pandapower would divide by


class DcModel(NamedTuple):
    node_of_bus: Ints  # by the net's bus index; closed bus-bus switches fuse buses into one node
    star_nodes: Ints  # by three-winding transformer
    energised: Bools  # by node
    net_load_mw: Floats
    ext_grid_mw: Floats  # by ext_grid: they have no setpoint, so this is what they balance
    branch_rows: dict[str, slice]  # by table
    ends: Ints  # shape (branches, 2); an open switch moves an end to a node of its own
    closed: Bools
    reactance: Floats
    tap: Floats
    shift_deg: Floats


class PiModel(NamedTuple):
    """Every branch as a π section, in the terms of `AcBranches`. Nodes are the DC model's."""

    node_of_bus: Ints
    case_rows: Ints  # the branches that a Case has
    ends: Ints
    closed: Bools
    impedance: Complexes
    reverse_impedance: Complexes
    shunt: Complexes
    ratio: Floats


@contextmanager
def guarded(source: str, doing: str) -> Iterator[None]:
    """Keep pandapower quiet, and turn whatever it raises on bad data into our error."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        log.debug("pandapower failed", exc_info=True)
        # pandapower words the faults that it knows of as a UserWarning.
        known = isinstance(error, UserWarning)
        cause = str(error)[:300].rstrip(".") if known else "pandapower does not accept its tables"
        raise InputError(
            f"{source}: cannot {doing}: {cause}. pandapower.diagnostic may say more."
        ) from None
    finally:
        logger.setLevel(level)


def _dc_part(net: Net) -> Net:
    """Only what DC flows depend on, so that no other data can stop pandapower."""
    part = empty_net()
    part.sn_mva = net.sn_mva
    for name, fields in FIELDS.items():
        table = net[name]
        if not len(table) or name.startswith("asymmetric"):
            continue
        columns: dict[str, Any] = {
            column: {"O": None, "b": False, "f": np.nan}.get(dtype.kind, 0)
            for column, dtype in part[name].dtypes.items()
        }
        columns |= {
            column: table[column].to_numpy() for column in fields.of_dc_model if column in table
        }
        columns |= {column: harmless(column) for column in [*fields.ac.split(), "df"]}
        columns |= {"slack_weight": float(name == "ext_grid"), "max_p_mw": np.nan}
        part[name] = pd.DataFrame(
            columns, index=table.index if name in NAMED else range(len(table))
        )
    part.shunt = part.shunt.iloc[:0]  # read from its own table
    for name in ("trafo", "trafo3w"):
        table, idle = part[name], ~in_use(net, name)
        for column in table if idle.any() else ():
            if column.endswith(("_side", "_changer_type")):
                table.loc[idle, column] = None
            elif column.startswith("vk"):
                table.loc[idle, column] = harmless(column)
        table.loc[idle, "tap_dependency_table"] = False
        if table.tap_dependency_table.any():
            steps = net.trafo_characteristic_table
            part["trafo_characteristic_table"] = pd.DataFrame({x: numbers(steps, x) for x in steps})
    return part


def _untie(net: Net) -> dict[str, Bools]:
    """pandapower divides by the reactance, so ties get a stand-in while it runs."""
    line, trafo, impedance = net.line, net.trafo, net.impedance
    ties = {
        "line": (line.x_ohm_per_km * line.length_km == 0).to_numpy(),
        "trafo": (trafo.vk_percent.abs() == trafo.vkr_percent.abs()).to_numpy()
        & ~trafo.tap_dependency_table.to_numpy(dtype=bool),
        "impedance": (impedance.xft_pu == 0).to_numpy(),
    }
    line.loc[ties["line"], ["x_ohm_per_km", "length_km"]] = 1.0
    trafo.loc[ties["trafo"], ["vk_percent", "vkr_percent"]] = 1.0, 0.0
    impedance.loc[ties["impedance"], "xft_pu"] = 0.01
    return ties


def dc_model(net: Net, trafo_model: str) -> DcModel:
    net = _dc_part(net)
    ties = _untie(net)
    pandapower.rundcpp(net, trafo_model=trafo_model)
    lookups, bus, branch = net._pd2ppc_lookups, net._ppc["bus"].real, net._ppc["branch"].real
    rows = {table: slice(*span) for table, span in dict(lookups["branch"]).items()}
    reactance = branch[:, idx_brch.BR_X].copy()
    for name, tied in ties.items():
        reactance[rows.get(name, slice(0))][tied] = 0.0
    return DcModel(
        lookups["bus"],
        lookups["bus"][lookups["aux"].get("trafo3w", [])],
        bus[:, idx_bus.BUS_TYPE] != idx_bus.NONE,
        bus[:, idx_bus.PD],
        net.res_ext_grid.p_mw.reindex(net.ext_grid.index).fillna(0.0).to_numpy(),
        rows,
        branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64),
        branch[:, idx_brch.BR_STATUS] > 0,
        reactance,
        np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP]),
        branch[:, idx_brch.SHIFT],
    )


def pi_model(net: Net, trafo_model: str) -> PiModel:
    """rundcpp builds the whole branch table, and unlike runpp it cannot fail to converge."""
    part = _dc_part(net)
    part.f_hz = net.f_hz
    for name in ("line", "impedance"):
        for column in FIELDS[name].ac.split():
            part[name][column] = numbers(net[name], column, 0.0)
    line, trafo, impedance = part.line, part.trafo, part.impedance
    line.loc[line.length_km == 0, "length_km"] = _NEGLIGIBLE
    line.loc[line.x_ohm_per_km == 0, "x_ohm_per_km"] = _NEGLIGIBLE
    ties = trafo.vk_percent.abs() == trafo.vkr_percent.abs()
    trafo.loc[ties, "vk_percent"] = np.hypot(trafo.vkr_percent, 1e3 * _NEGLIGIBLE)[ties]
    impedance.loc[impedance.xft_pu == 0, "xft_pu"] = _NEGLIGIBLE
    pandapower.rundcpp(part, trafo_model=trafo_model)
    lookups, branch = part._pd2ppc_lookups, part._ppc["branch"].real

    def pair(real: str, imaginary: str) -> Complexes:
        return branch[:, getattr(idx_brch, real)] + 1j * branch[:, getattr(idx_brch, imaginary)]

    series, charging = pair("BR_R", "BR_X"), pair("BR_G", "BR_B")
    spans = [range(*span) for name, span in dict(lookups["branch"]).items() if name != "xward"]
    return PiModel(
        lookups["bus"],
        np.array([row for span in spans for row in span], dtype=np.int64),
        branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64),
        branch[:, idx_brch.BR_STATUS] > 0,
        series,
        series + pair("BR_R_ASYM", "BR_X_ASYM"),
        np.column_stack([charging, charging + pair("BR_G_ASYM", "BR_B_ASYM")]) / 2,
        np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP]),
    )
