"""A state's islands, which never interact again and so can each be a state of their own."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Records
from cascadectl._cascade.states import States


class Island(NamedTuple):
    root: int  # its last bus in the order of elimination, which names it within a step
    served: float  # MW at scale 1
    loading: float  # the highest of its branches at risk, or 0
    limit_loading: float  # the highest |flow| / limit, where --trip-at makes that matter, or 0

    def served_at_end(self, scale: float) -> float:
        """MW, once termination has brought it within its limits from a scale that trips nothing."""
        return scale * self.served / max(1.0, scale * self.limit_loading)


class Islands:
    """The islands of one state that serve any demand. The state must not be final."""

    def __init__(self, states: States, index: int) -> None:
        self._states, self._index = states, index
        tables, circuit = states.tables, states.model.circuit
        state = tables.states[index]
        self._runs: Records = tables.runs[state["run_start"] : state["run_stop"]].copy()
        self._at_risk: Records = tables.at_risk[state["risk_start"] : state["risk_stop"]].copy()
        starts, roots = self._runs["start"], self._runs["root"]
        served = np.bincount(roots, self._runs["demand"] * np.add.reduceat(circuit.demand, starts))
        from_bus = circuit.pattern.from_bus[self._at_risk["branch"]]
        self._risk_root = roots[starts.searchsorted(from_bus, side="right") - 1]
        loading = np.zeros(len(served))
        np.maximum.at(loading, self._risk_root, self._at_risk["loading"])
        of_limit, grid = np.zeros(len(served)), states.model.grid
        if grid.options.trip_at and state["limit_loading"] > 1.0:
            whole = states.snapshot(index)  # a branch can be over its limit and not at risk
            root = whole.island[grid.network.from_bus]
            rows = np.flatnonzero(np.abs(whole.flow_mw) > grid.limit_mw)
            np.maximum.at(of_limit, root[rows], np.abs(whole.flow_mw[rows]) / grid.limit_mw[rows])
        live = np.flatnonzero(served)
        columns = live, served[live], loading[live], of_limit[live]
        self.live = list(map(Island, *(column.tolist() for column in columns)))

    def isolate(self, island: Island) -> int:
        """Add a state in which every other island is dead, and return its index."""
        known = self._states.tables.states
        state = known[self._index : self._index + 1].copy()
        state["key"] += state["shares_hash"] - known["shares_hash"][state["parent"]]
        state["shares_hash"] ^= np.uint64(island.root + 1)
        # It follows the whole state by a step at scale 0, which trips nothing.
        state["parent"], state["scale"], state["tripped"] = self._index, 0.0, 0
        state["served"], state["loading"] = island.served, island.loading
        runs = self._runs.copy()
        runs["supply"] *= runs["root"] == island.root
        runs["demand"] *= runs["root"] == island.root
        return self._states.add(state, self._at_risk[self._risk_root == island.root], runs)
