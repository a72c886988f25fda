"""From a pandapower net to a Case. Power and limits come from the element tables."""

import math
from typing import Any

import numpy as np
import pandas as pd

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError, counted, listing
from cascadectl._grid.case import (
    Branches,
    Buses,
    Case,
    Cost,
    Generators,
    Loads,
    PiecewiseCost,
    Placed,
    PolynomialCost,
)
from cascadectl._io.pandapower.checks import check_net
from cascadectl._io.pandapower.internals import DcModel, Net, dc_model, guarded

# What pandapower's MATPOWER converter writes for "unrated": kA on lines, MVA on transformers.
_PLACEHOLDERS = (99999.0, 99.999)


def case_from_net(source: str, net: Net, trafo_model: str, notes: list[str]) -> Case:
    with guarded(source, "build its DC model"):
        check_net(source, net, notes)
        reader = _Reader(source, net, dc_model(net, trafo_model), notes)
        parts = reader.buses(), reader.branches(), reader.generators(), reader.loads()
        return Case(source, float(net.sn_mva), *parts, tuple(notes), original=net)


def _column(table: Any, name: str, default: float) -> Floats:
    values = table[name] if name in table else pd.Series(default, index=table.index)
    return values.astype(float).fillna(default).to_numpy()


def _power(table: Any, column: str = "p_mw") -> Floats:
    return _column(table, column, 0.0) * _column(table, "scaling", 1.0)


class _Reader:
    def __init__(self, source: str, net: Net, model: DcModel, notes: list[str]) -> None:
        self._source, self._net, self._model, self._notes = source, net, model, notes
        self._numbers = self._bus_numbers()
        self._labels = [f"aux{node}" for node in range(len(model.energised))]
        self._real = np.zeros(len(self._labels), dtype=bool)
        self._nodes = {label: int(model.node_of_bus[bus]) for bus, label in self._numbers.items()}
        named = [(node, label) for label, node in self._nodes.items()]
        stars = zip(model.star_nodes, net.trafo3w.index, strict=True)
        for node, label in [*named[::-1], *((node, f"star{index}") for node, index in stars)]:
            self._labels[node], self._real[node] = label, True
        self._live = self._real & model.energised

    def _bus_numbers(self) -> dict[int, str]:
        bus = self._net.bus
        names = [str(name).removesuffix(".0") for name in bus.name]
        indices = [str(index) for index in bus.index]
        by_name = len(set(names)) == len(names) and all(map(str.isdecimal, names))
        if by_name and names != indices:
            self._notes.append("Buses are numbered by net.bus.name, not by their index.")
        if "pegase" in f"{self._source} {self._net.name}":
            self._notes.append("pandapower's PEGASE bus numbers are one below MATPOWER's.")
        return dict(zip(bus.index, names if by_name else indices, strict=True))

    def _place(self, table: Any, column: str = "bus") -> tuple[Ints, Bools]:
        """Each element's node, and whether it is in service there."""
        nodes = self._model.node_of_bus[table[column].to_numpy(dtype=np.int64)]
        bus_live = self._net.bus.in_service.loc[table[column]].to_numpy(dtype=bool)
        return nodes, table.in_service.to_numpy(dtype=bool) & bus_live & self._live[nodes]

    def _placed(self, table: Any, power: Floats, column: str = "bus") -> Placed:
        nodes, live = self._place(table, column)
        return nodes[live], power[live]

    def _summed(self, table: Any, power: Floats) -> Floats:
        return np.bincount(*self._placed(table, power), len(self._live)).astype(float)

    def _marked(self, table: Any, chosen: Floats) -> Bools:
        return self._summed(table, chosen) > 0

    def loads(self) -> Loads:
        net, model = self._net, self._model
        motor = _power(net.motor, "pn_mech_mw") * _column(net.motor, "loading_percent", 100.0)
        loads = [self._placed(net.motor, motor / _column(net.motor, "efficiency_percent", 100.0))]
        for table in (net.load, net.storage, net.ward, net.xward):
            loads.append(
                self._placed(table, _power(table, "ps_mw" if "ps_mw" in table else "p_mw"))
            )
        load = sum(np.bincount(*each, len(self._live)) for each in loads)
        netted = load - self._summed(net.sgen, _power(net.sgen))
        differs = self._live & ~np.isclose(netted, model.net_load_mw, rtol=1e-6, atol=1e-9)
        if differs.any() or not np.isfinite(model.shunt_mw[self._live]).all():
            names = listing([self._labels[node] for node in np.flatnonzero(differs)])
            raise InputError(
                f"{self._source}: pandapower's load differs from the tables': {names}."
            )
        shunts = np.flatnonzero(self._live), model.shunt_mw[self._live]
        return Loads.of([*loads, shunts], self._transfers())

    def buses(self) -> Buses:
        net, nodes = self._net, self._nodes
        aliases = {label: node for label, node in nodes.items() if self._labels[node] != label}
        if aliases:
            self._notes.append(
                f"{counted(len(aliases), 'bus')} joined to others by closed switches; an outage "
                "of one takes out all that are joined."
            )
        wired = zip(nodes.items(), net.bus.in_service, strict=True)
        if dark := [label for (label, node), is_on in wired if is_on and not self._live[node]]:
            self._notes.append(f"Bus {listing(dark)}: no path to a slack, so left out.")
        sources = self._summed(net.ext_grid, np.ones(len(net.ext_grid)))
        angle = self._summed(net.ext_grid, _column(net.ext_grid, "va_degree", 0.0))
        return Buses(
            tuple(self._labels),
            self._live,
            (sources > 0) | self._marked(net.gen, _column(net.gen, "slack", 0.0)),
            self._marked(net.gen, np.ones(len(net.gen))),
            angle / np.maximum(sources, 1.0),
            aliases,
        )

    def _transfers(self) -> list[Placed]:
        table = self._net.dcline
        sent, forward = np.abs(_power(table)), _power(table) > 0
        kept = 1.0 - _column(table, "loss_percent", 0.0) / 100
        received = sent * kept - _column(table, "loss_mw", 0.0)
        if count := int(table.in_service.sum()):
            self._notes.append(f"{counted(count, 'dcline')} taken as fixed injections.")
        return [
            self._placed(table, np.where(forward, sent, -received), "from_bus"),
            self._placed(table, np.where(forward, -received, sent), "to_bus"),
        ]

    def branches(self) -> Branches:
        model = self._model
        rows: list[int] = []
        labels: list[str] = []
        ends: list[tuple[str, str]] = []
        ratings = [np.zeros(0)]
        for name, span in model.branch_rows.items():
            if name != "xward":  # its branch is a dead end that carries no active power
                rows += range(span.start, span.stop)
                more_labels, more_ends = self._branch_names(name)
                labels, ends = labels + more_labels, ends + more_ends
                ratings.append(self._ratings(name, more_labels))
        live = model.closed[rows] & self._live[model.ends[rows]].all(axis=1)
        # An end behind an open switch is still named after its bus.
        nodes = self._nodes | {self._labels[node]: node for node in model.star_nodes}
        start, end = (np.array([nodes[pair[k]] for pair in ends], dtype=np.int64) for k in (0, 1))
        values = model.reactance[rows], model.tap[rows], model.shift_deg[rows]
        if (faulty := live & ~np.isfinite(values).all(axis=0)).any():
            names = listing([labels[row] for row in np.flatnonzero(faulty)])
            raise InputError(f"{self._source}: {names}: its data give no finite reactance or tap.")
        table = np.outer(np.concatenate(ratings), [1.0, 0.0, 0.0])
        return Branches(tuple(labels), live, start, end, *values, table, tuple(ends))

    def _branch_names(self, name: str) -> tuple[list[str], list[tuple[str, str]]]:
        table, number = self._net[name], self._numbers
        if name == "trafo3w":
            windings = [(index, side) for side in ("hv", "mv", "lv") for index in table.index]
            pairs = [(number[table.at[i, f"{side}_bus"]], f"star{i}") for i, side in windings]
            ends = pairs[: len(table)] + [pair[::-1] for pair in pairs[len(table) :]]
            return [f"{name}:{index}:{side}" for index, side in windings], ends
        if name == "switch":
            table = table[table.closed & (table.et == "b") & (table.z_ohm > 0)]
            live = self._net.bus.index[self._net.bus.in_service]
            table = table[table.bus.isin(live) & table.element.isin(live)]
        columns = {"trafo": ["hv_bus", "lv_bus"], "switch": ["bus", "element"]}
        buses = table[columns.get(name, ["from_bus", "to_bus"])].to_numpy().tolist()
        return [f"{name}:{i}" for i in table.index], [(number[a], number[b]) for a, b in buses]

    def _ratings(self, name: str, labels: list[str]) -> Floats:
        table = self._net[name]
        share = _column(table, "max_loading_percent", 100.0) / 100
        share = share * _column(table, "df", 1.0) * _column(table, "parallel", 1.0)
        if name == "line":
            given = _column(table, "max_i_ka", 0.0)
            share = share * math.sqrt(3) * self._net.bus.vn_kv.loc[table.from_bus].to_numpy()
        elif name == "trafo":
            given = _column(table, "sn_mva", 0.0)
        elif name == "trafo3w":
            sides = [_column(table, f"sn_{side}_mva", 0.0) for side in ("hv", "mv", "lv")]
            given, share = np.concatenate(sides), np.tile(share, 3)
        else:
            given, share = np.zeros(len(labels)), np.ones(len(labels))
        if (faulty := (given < 0) | (share < 0)).any():
            names = listing([labels[row] for row in np.flatnonzero(faulty)])
            raise InputError(f"{self._source}: {names}: the rating is negative.")
        unrated = np.isin(given.round(6), _PLACEHOLDERS) | np.isin(given * share, (0, np.inf))
        if unrated.any():
            self._notes.append(
                f"No rating, or a placeholder, on {int(unrated.sum()):,} of net.{name}: unlimited."
            )
        # Rounding undoes the round trip through kA, so that 9900 MW is seen as 9900.
        return np.where(unrated, 0.0, given * share).round(9)

    def generators(self) -> Generators:
        labels: list[str] = []
        columns = []
        for name in ("ext_grid", "gen", "sgen"):
            table, is_grid = self._net[name], name == "ext_grid"
            output = self._model.ext_grid_mw if is_grid else _power(table)
            free = is_grid | (_column(table, "controllable", name == "gen") > 0)
            low = np.where(free, _column(table, "min_p_mw", -np.inf if is_grid else 0.0), output)
            high = np.where(free, _column(table, "max_p_mw", np.inf), output)
            labels += [f"{name}:{index}" for index in table.index]
            columns.append((*self._place(table)[::-1], output, low, high))
        live, bus, output, low, high = map(np.concatenate, zip(*columns, strict=True))
        costs = self._costs()
        listed = tuple(map(costs.get, labels)) if costs else None
        return Generators(tuple(labels), live, bus, output, low, high, listed)

    def _costs(self) -> dict[str, Cost]:
        costs: dict[str, Cost] = {}
        for row in self._net.poly_cost.itertuples():
            terms = row.cp0_eur, row.cp1_eur_per_mw, row.cp2_eur_per_mw2
            costs[f"{row.et}:{row.element}"] = PolynomialCost(terms)
        for row in self._net.pwl_cost.itertuples():
            if row.power_type == "p" and len(row.points):  # each is (from MW, to MW, price)
                points = [(row.points[0][0], 0.0)]
                for _, stop, price in row.points:
                    points.append((stop, points[-1][1] + price * (stop - points[-1][0])))
                costs[f"{row.et}:{row.element}"] = PiecewiseCost(tuple(points))
        return costs
