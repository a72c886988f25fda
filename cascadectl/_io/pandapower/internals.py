"""pandapower's own DC model of a net: the only module that reads its private attributes.

`to_ppc` drops DC lines and nets generation off loads, so this runs `rundcpp` on a copy instead.
"""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandapower
from pandapower.pypower import idx_brch, idx_bus

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError

Net = Any


class DcModel(NamedTuple):
    node_of_bus: Ints  # by the net's bus index; closed bus-bus switches fuse buses into one node
    star_nodes: Ints  # by three-winding transformer
    energised: Bools  # by node
    net_load_mw: Floats
    shunt_mw: Floats
    ext_grid_mw: Floats  # by ext_grid: they have no setpoint, so this is what they balance
    branch_rows: dict[str, slice]  # by table
    ends: Ints  # shape (branches, 2); an open switch moves an end to a node of its own
    closed: Bools
    reactance: Floats
    tap: Floats
    shift_deg: Floats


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
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{source}: cannot {doing} ({cause[:300]}).") from None
    finally:
        logger.setLevel(level)


def dc_model(net: Net, trafo_model: str) -> DcModel:
    net = copy.deepcopy(net)
    net.user_pf_options = {}
    # pandapower divides by the reactance, so ties get a stand-in while it runs.
    ties = (net.line.x_ohm_per_km * net.line.length_km == 0).to_numpy()
    net.line.loc[ties, ["x_ohm_per_km", "length_km"]] = 1.0
    pandapower.rundcpp(net, trafo_model=trafo_model)
    lookups, bus, branch = net._pd2ppc_lookups, net._ppc["bus"].real, net._ppc["branch"].real
    rows = {table: slice(*span) for table, span in dict(lookups["branch"]).items()}
    reactance = branch[:, idx_brch.BR_X].copy()
    reactance[rows.get("line", slice(0))][ties] = 0.0
    return DcModel(
        lookups["bus"],
        lookups["bus"][lookups["aux"].get("trafo3w", [])],
        bus[:, idx_bus.BUS_TYPE] != idx_bus.NONE,
        bus[:, idx_bus.PD],
        bus[:, idx_bus.GS],
        net.res_ext_grid.p_mw.reindex(net.ext_grid.index).fillna(0.0).to_numpy(),
        rows,
        branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64),
        branch[:, idx_brch.BR_STATUS] > 0,
        reactance,
        np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP]),
        branch[:, idx_brch.SHIFT],
    )
