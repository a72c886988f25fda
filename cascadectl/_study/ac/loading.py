"""What a branch carries in a solved net, in the measure of its limit."""

import math

import numpy as np

from cascadectl._arrays import Floats, Ints
from cascadectl._io.formats.pandapower.tables import Net, numbers
from cascadectl._study.ac.results import Measure


def carried(net: Net, name: str, index: Ints, ends: tuple[str, ...], measure: Measure) -> Floats:
    """A rating holds at both ends. A DC flow has no losses, so it stands for their mean."""
    table, results = net[name].loc[index], net[f"res_{name}"].reindex(index)
    active = np.array([numbers(results, f"p_{end}_mw") for end in ends])
    if measure == "mw":
        return np.abs(active[0] - active[1:].sum(axis=0)) / len(ends)
    if measure == "mva":
        return np.hypot(active, [numbers(results, f"q_{end}_mvar") for end in ends]).max(axis=0)
    if name.startswith("trafo"):
        rated_kv = np.array([numbers(table, f"vn_{end}_kv") for end in ends])
    else:
        rated_kv = net.bus.vn_kv.loc[table["from_bus" if name == "line" else "bus"]].to_numpy()
    current = [numbers(results, "i_ka" if name == "switch" else f"i_{end}_ka") for end in ends]
    return math.sqrt(3) * (rated_kv * np.array(current)).max(axis=0)
